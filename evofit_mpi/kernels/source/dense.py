"""Products and Cholesky factors of small matrices, with one fit in each lane. A matrix is stored row by row."""

import math

from .lanes import Lanes, LanesPointer, Pointer, advance, kernel, splat, sqrt, where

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
def clear(values: LanesPointer, count: int) -> None:
    for i in range(count):
        values[i] = splat(0.0)


@kernel
def multiply(
    out: LanesPointer,
    base: LanesPointer,
    sign: float,
    matrix: Pointer,
    stride: int,
    n_rows: int,
    vector: LanesPointer,
    length: int,
) -> None:
    """out = base + sign × matrix @ vector. `out` may be `base`. The matrix holds lanes, or numbers that all share."""
    last = n_rows - 1
    for quarter in range((n_rows + 3) >> 2):
        # Four sums at once keep the processor busy. Past the end, the last row is simply done again.
        i = 4 * quarter
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a = b = c = d = splat(0.0)
        for column in range(length):
            value, entries = vector[column], advance(matrix, column)
            a += value * entries[i * stride]
            b += value * entries[j * stride]
            c += value * entries[k * stride]
            d += value * entries[m * stride]
        a, b, c, d = base[i] + sign * a, base[j] + sign * b, base[k] + sign * c, base[m] + sign * d
        out[i], out[j], out[k], out[m] = a, b, c, d


@kernel
def four_by_two(
    rows: tuple[Pointer, Pointer, Pointer, Pointer], first: LanesPointer, second: LanesPointer, length: int
) -> tuple[Four, Four]:
    """The products of four rows with each of two vectors. Eight sums hide the latency, and still fit in registers."""
    zero = splat(0.0)
    of_first = of_second = (zero, zero, zero, zero)
    for k in range(length):
        entries = (rows[0][k], rows[1][k], rows[2][k], rows[3][k])
        of_first = _added(of_first, first[k], entries)
        of_second = _added(of_second, second[k], entries)
    return of_first, of_second


@kernel
def multiply_two(
    outs: tuple[LanesPointer, LanesPointer],
    matrix: Pointer,
    n_rows: int,
    vectors: tuple[LanesPointer, LanesPointer],
    length: int,
) -> None:
    """Each of `outs` becomes matrix @ its vector, nearly twice as fast as one after the other."""
    last = n_rows - 1
    for quarter in range((n_rows + 3) >> 2):
        i = 4 * quarter
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        rows = (
            advance(matrix, i * length),
            advance(matrix, j * length),
            advance(matrix, k * length),
            advance(matrix, m * length),
        )
        first, second = outs
        of_first, of_second = four_by_two(rows, vectors[0], vectors[1], length)
        first[i], first[j], first[k], first[m] = of_first
        second[i], second[j], second[k], second[m] = of_second


@kernel
def factorise_column(factor: LanesPointer, n_rows: int, width: int, j: int, column: LanesPointer) -> None:
    """Column j of a Cholesky factor, from the matrix's `column`, which begins at the diagonal and is overwritten.

    The factor's diagonal is stored as its inverse. It is NaN where the matrix is not positive.
    """
    rows = advance(factor, j * width)
    multiply(column, column, -1.0, rows, width, n_rows - j, rows, j)
    inverse = where(column[0] > 0.0, 1.0 / sqrt(column[0]), math.nan)
    rows[j] = inverse
    for i in range(1, n_rows - j):
        rows[i * width + j] = column[i] * inverse


@kernel
def substitute_forward(factor: LanesPointer, n_rows: int, width: int, vector: LanesPointer) -> Lanes:
    """Solve for the first `width` entries, and take their part out of the others. Returns their sum of squares."""
    squares = splat(0.0)
    for j in range(width):
        solved = vector[j] * factor[j * width + j]
        vector[j] = solved
        squares += solved * solved
        for i in range(j + 1, n_rows):
            vector[i] -= factor[i * width + j] * solved
    return squares


@kernel
def substitute_back(factor: LanesPointer, n_rows: int, width: int, vector: LanesPointer) -> None:
    """Solve the transposed system for the first `width` entries. The others are known already."""
    for i in range(n_rows - 1, -1, -1):
        row, solved = advance(factor, i * width), vector[i]
        if i < width:
            solved *= row[i]
            vector[i] = solved
        for j in range(min(i, width)):
            vector[j] -= row[j] * solved
