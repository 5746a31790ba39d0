"""Sizes that several layers must agree on. Free of imports, since `evofit --help` reads them."""

# These are fixed when the kernels are compiled.
INDEX_BITS = 4
MAX_STATES = 2**INDEX_BITS

# All elements of a matrix are fitted at once up to this many operators. That work grows as about the fifth power.
MOST_FITTED_TOGETHER = 10
# The limit for every matrix, at its sink and at its source.
MOST_OPERATORS = 256
# A larger one than MOST_FITTED_TOGETHER is rotated. Where that cannot be done, one fit takes the elements of a square
# of this side at most.
MOST_UNROTATED = 64
