"""Sizes fixed when the kernels are compiled. Free of imports, since `evofit --help` reads them."""

INDEX_BITS = 4
MAX_STATES = 2**INDEX_BITS
