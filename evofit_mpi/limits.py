"""Sizes that several layers must agree on. Free of imports, since `evofit --help` reads them."""

# These are fixed when the kernels are compiled.
INDEX_BITS = 4
MAX_STATES = 2**INDEX_BITS

# All elements of a matrix are fitted at once up to this many operators. That work grows as about the fifth power.
MOST_FITTED_TOGETHER = 10
# A larger matrix is rotated first. Where that cannot be done, the second limit holds.
MOST_OPERATORS, MOST_UNROTATED = 256, 64
