"""The Cholesky factor of a matrix too large for the processor's nearest cache, for eight fits at once.

It is made tile by tile, so that each number that is fetched serves several sums. The size is a multiple of TILE.
"""

import math

from ..layout import TILE
from .dense import multiply
from .lanes import Lanes, LanesPointer, advance, kernel, splat, sqrt, where

Four = tuple[Lanes, Lanes, Lanes, Lanes]


@kernel
def _added(sums: Four, value: Lanes, others: Four) -> Four:
    return (
        sums[0] + value * others[0],
        sums[1] + value * others[1],
        sums[2] + value * others[2],
        sums[3] + value * others[3],
    )


@kernel
def _subtract(row: LanesPointer, sums: Four) -> None:
    row[0] -= sums[0]
    row[1] -= sums[1]
    row[2] -= sums[2]
    row[3] -= sums[3]


@kernel
def _subtract_earlier_columns(matrix: LanesPointer, size: int, top: int, left: int) -> None:
    """From the tile at row `top` and column `left`: A_ij - Σ_k L_ik L_jk, over the columns k before it."""
    rows = advance(matrix, top * size)
    others = advance(matrix, left * size)
    zero = splat(0.0)
    first = second = third = fourth = (zero, zero, zero, zero)
    for k in range(left):
        column = (others[k], others[size + k], others[2 * size + k], others[3 * size + k])
        first = _added(first, rows[k], column)
        second = _added(second, rows[size + k], column)
        third = _added(third, rows[2 * size + k], column)
        fourth = _added(fourth, rows[3 * size + k], column)
    _subtract(advance(rows, left), first)
    _subtract(advance(rows, size + left), second)
    _subtract(advance(rows, 2 * size + left), third)
    _subtract(advance(rows, 3 * size + left), fourth)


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
