"""The Cholesky factor of a matrix too large for the processor's nearest cache, with one fit in each lane.

It is made tile by tile, so that each number that is fetched serves several sums. The size is a multiple of TILE.
"""

import math

from ..layout import TILE
from .dense import Four, four_by_two, multiply
from .lanes import Lanes, LanesPointer, advance, kernel, splat, sqrt, where


@kernel
def _subtract(row: LanesPointer, sums: Four) -> None:
    row[0] -= sums[0]
    row[1] -= sums[1]
    row[2] -= sums[2]
    row[3] -= sums[3]


@kernel
def _subtract_earlier_columns(matrix: LanesPointer, size: int, top: int, left: int) -> None:
    """From the tile at row `top` and column `left`: A_ij - Σ_k L_ik L_jk, over the columns k before it."""
    first = advance(matrix, left * size)
    others = first, advance(first, size), advance(first, 2 * size), advance(first, 3 * size)
    for half in range(TILE // 2):
        upper = advance(matrix, (top + 2 * half) * size)
        lower = advance(upper, size)
        of_upper, of_lower = four_by_two(others, upper, lower, left)
        _subtract(advance(upper, left), of_upper)
        _subtract(advance(lower, left), of_lower)


@kernel
def factorise_in_place(matrix: LanesPointer, size: int) -> None:
    """The lower triangle becomes L, with its diagonal inverted. That is NaN where the matrix is not positive."""
    for tile_row in range(size // TILE):
        top = TILE * tile_row
        for tile_column in range(tile_row + 1):
            left = TILE * tile_column
            _subtract_earlier_columns(matrix, size, top, left)
            for j in range(left, left + TILE):
                pivots = advance(matrix, j * size)
                for i in range(max(top, j), top + TILE):
                    row = advance(matrix, i * size)
                    value = row[j]
                    for k in range(left, j):
                        value -= row[k] * pivots[k]
                    if i == j:
                        row[j] = where(value > 0.0, 1.0 / sqrt(value), math.nan)
                    else:
                        row[j] = value * pivots[j]


@kernel
def solve_forward(factor: LanesPointer, size: int, vector: LanesPointer) -> Lanes:
    """`vector` becomes L⁻¹ vector. Returns its sum of squares."""
    squares = splat(0.0)
    for tile_row in range(size // TILE):
        top = TILE * tile_row
        own = advance(vector, top)
        multiply(own, own, -1.0, advance(factor, top * size), size, TILE, vector, top)
        for i in range(top, top + TILE):
            row = advance(factor, i * size)
            value = vector[i]
            for k in range(top, i):
                value -= row[k] * vector[k]
            vector[i] = value * row[i]
            squares += vector[i] * vector[i]
    return squares
