"""Lawson and Hanson's least squares with no negative weight. SciPy's takes longer to import than a fit to run."""

import math

from .lanes import Pointer, advance, as_integers, kernel

# Of a unit column: less than this is rounding.
TINY = 1e-13


@kernel
def inner(x: Pointer, y: Pointer, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[i] * y[i]
    return total


@kernel
def orthogonalise(
    basis: Pointer, count: int, n: int, source: Pointer, out: Pointer, overlaps: Pointer
) -> float:
    """Gram-Schmidt, twice, since the columns are nearly parallel. Returns the norm that is left."""
    for i in range(n):
        out[i] = source[i]
    for again in range(2):
        for j in range(count):
            unit = advance(basis, j * n)
            overlap = inner(unit, out, n)
            overlaps[j] = overlaps[j] + overlap if again else overlap
            for i in range(n):
                out[i] -= overlap * unit[i]
    return math.sqrt(inner(out, out, n))


@kernel
def solve_used(
    columns: Pointer, data: Pointer, used: Pointer, first: int, count: int, n: int, scratch: Pointer
) -> None:
    """The residual and the free solution go to the start of `scratch`. The columns before `first` are factorised."""
    solution, basis, triangle = advance(scratch, n), advance(scratch, 2 * n), advance(scratch, (n + 2) * n)
    for j in range(first, count):
        unit = advance(basis, j * n)
        norm = max(
            orthogonalise(basis, j, n, advance(columns, used[j] * n), unit, advance(triangle, j * n)), TINY
        )
        triangle[j * n + j] = norm
        for i in range(n):
            unit[i] /= norm
    orthogonalise(basis, count, n, data, scratch, solution)
    for j in range(count - 1, -1, -1):
        solution[j] /= triangle[j * n + j]
        for i in range(j):
            solution[i] -= triangle[j * n + i] * solution[j]


@kernel
def fit_nonnegative(
    n_columns: int, n: int, columns: Pointer, data: Pointer, weights: Pointer, places: int, scratch: Pointer
) -> None:
    """For unit `columns` [column, n] and `weights` of zero. `places` has room for n + n_columns zeros.

    `scratch` has 2n(n + 1) numbers, and begins with the residual in the end.
    """
    used, refused, solution, count = (
        as_integers(places),
        advance(as_integers(places), n),
        advance(scratch, n),
        0,
    )
    solve_used(columns, data, used, 0, 0, n, scratch)
    # A column that was refused is tried again once another has been taken in.
    era = 1
    for _ in range(30 * n_columns):
        steepest, chosen = TINY * math.sqrt(inner(scratch, scratch, n)), -1
        for c in range(n_columns if count < n else 0):
            slope = inner(advance(columns, c * n), scratch, n)
            if slope > steepest and weights[c] == 0.0 and refused[c] < era:
                steepest, chosen = slope, c
        if chosen < 0:
            return
        used[count] = chosen
        solve_used(columns, data, used, count, count + 1, n, scratch)
        # The second is the diagonal of the triangle.
        if not (solution[count] > 0.0 and scratch[(n + 2 + count) * n + count] > TINY):
            refused[chosen] = era
            solve_used(columns, data, used, count, count, n, scratch)
            continue
        count, era = count + 1, era + 1
        while True:
            share, blocking = 1.0, -1
            for j in range(count):
                reach = weights[used[j]] / (weights[used[j]] - solution[j])
                if solution[j] <= 0.0 and reach <= share:
                    share, blocking = reach, j
            for j in range(count):
                weights[used[j]] += share * (solution[j] - weights[used[j]])
            if blocking < 0:
                break
            weights[used[blocking]], count = 0.0, count - 1
            for j in range(blocking, count):
                used[j] = used[j + 1]
            solve_used(columns, data, used, blocking, count, n, scratch)
