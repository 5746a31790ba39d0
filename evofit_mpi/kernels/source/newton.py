"""The cost, the curvature and the Gauss-Newton step of the fit with all its states, with one fit in each lane.

Each block's own parameters are eliminated first, so the work grows as the number of blocks. A matrix has none, and one
large curvature. A point is its cost, its parameters, half the gradient of its prior, and its residuals, in that order.
"""

import math

from numba import from_dtype

from ..layout import THREE_POINT
from .cholesky import factorise_in_place, solve_forward
from .correlators import add_whitened_curve, as_correlators, differentiate, find_states
from .dense import clear, factorise_column, multiply, multiply_two, substitute_back, substitute_forward
from .lanes import (
    Lanes,
    LanesPointer,
    Record,
    advance,
    as_integers,
    as_lanes,
    kernel,
    log,
    splat,
    view_as,
    where,
)
from .products import as_products, direction_penalty, products_curvature, products_curves, products_gradient
from .three_point import differentiate_three_point, three_point_curves

as_three_point = view_as(from_dtype(THREE_POINT))


@kernel
def evaluate(fit: Record, work: Record, point: LanesPointer) -> None:
    """Fill in a point from its parameters."""
    n, size, n_data = fit.n_shared, fit.size, fit.n_blocks * fit.n_rows
    parameters, slope, offset = advance(point, 1), advance(point, 1 + size), as_lanes(work.column)
    for p in range(size):
        offset[p] = slope[p] = parameters[p] - as_lanes(work.centre)[p]
    multiply(slope, as_lanes(work.zeros), 1.0, as_lanes(work.precision), n, n, offset, n)
    cost, residuals = splat(0.0), advance(point, 1 + 2 * size)
    for p in range(n if fit.products else size):
        cost += offset[p] * slope[p]
    clear(residuals, n_data)
    if fit.products:
        products = as_products(fit.products)
        centres = advance(as_lanes(work.centre), n)
        cost += direction_penalty(products, advance(parameters, n), centres, advance(slope, n))
        products_curves(products, parameters, residuals)
    elif fit.three_point:
        three_point_curves(as_three_point(fit.three_point), parameters, residuals)
    else:
        correlators = as_correlators(fit.correlators)
        find_states(correlators, parameters)
        for d in range(fit.n_blocks):
            add_whitened_curve(correlators, parameters, d, advance(residuals, d * fit.n_rows))
    for i in range(n_data):
        residuals[i] = as_lanes(work.data)[i] - residuals[i]
        cost += residuals[i] * residuals[i]
    point[0] = where(cost < math.inf, cost, math.inf)


@kernel
def block_of(fit: Record, work: Record, d: int) -> tuple[int, LanesPointer, LanesPointer]:
    """Of block d: how many own parameters matter, its Jacobian, and its columns of the Cholesky factor."""
    first = d * (fit.widest + fit.n_shared)
    return (
        as_integers(fit.n_mattering)[d],
        advance(as_lanes(work.jacobian), first * fit.n_rows),
        advance(as_lanes(work.own_factor), first * fit.widest),
    )


@kernel
def factorise(fit: Record, work: Record, parameters: LanesPointer, weight: Lanes) -> None:
    """JᵀJ + weight × the prior's precision, at the parameters that were last evaluated."""
    if fit.products:
        factorise_products(fit, work, parameters, weight)
        return
    n, n_rows = fit.n_shared, fit.n_rows
    schur = as_lanes(work.schur)
    following = as_lanes(work.step)
    for j in range(n):
        for i in range(j, n):
            schur[j * n + i] = weight * as_lanes(work.precision)[i * n + j]
    for d in range(fit.n_blocks):
        n_own, jacobian, factor = block_of(fit, work, d)
        if fit.three_point:
            differentiate_three_point(as_three_point(fit.three_point), n_own, jacobian)
        else:
            by_spectrum = advance(jacobian, n_own * n_rows)
            differentiate(as_correlators(fit.correlators), parameters, d, jacobian, by_spectrum)
        for j in range(n_own + n):
            later, count = advance(jacobian, j * n_rows), n_own + n - j
            if j & 1:
                column = advance(following, 1)
            else:
                # The next column comes with this one.
                column = as_lanes(work.column)
                vectors = later, advance(later, n_rows * (count > 1))
                multiply_two((column, following), later, count, vectors, n_rows)
            column[0] *= 1.0 + fit.rounding
            if j < n_own:
                column[0] += weight
                factorise_column(factor, n_own + n, n_own, j, column)
                continue
            if n_own:
                rows = advance(factor, j * n_own)
                multiply(column, column, -1.0, rows, n_own, count, rows, n_own)
            for i in range(count):
                schur[(j - n_own) * (n + 1) + i] += column[i]
    for j in range(n):
        factorise_column(as_lanes(work.factor), n, n, j, advance(schur, j * (n + 1)))


@kernel
def factorise_products(fit: Record, work: Record, parameters: LanesPointer, weight: Lanes) -> None:
    """As `factorise`. The rows that fill the last tile are those of the prior alone."""
    n = fit.n_shared
    width = fit.widest
    curvature = as_lanes(work.factor)
    products_curvature(as_products(fit.products), parameters, curvature, width)
    for i in range(width):
        row = advance(curvature, i * width)
        row[i] *= 1.0 + fit.rounding
        if i >= n:
            row[i] += weight
            continue
        for j in range(i + 1):
            row[j] += weight * as_lanes(work.precision)[i * n + j]
    factorise_in_place(curvature, width)


@kernel
def descend_products(fit: Record, work: Record, origin: LanesPointer, damping: Lanes) -> Lanes:
    """As `descend`. The prior of a direction is no Gaussian, so its slope does not tell how far it has moved."""
    size = fit.size
    step = as_lanes(work.column)
    here = as_lanes(work.here)
    products_gradient(as_products(fit.products), advance(origin, 1 + 2 * size), step)
    for p in range(size):
        at = 1 + size + p if p < fit.n_shared else 1 + p
        step[p] += damping * (here[at] - origin[at]) - origin[1 + size + p] + as_lanes(work.push)[p]
    clear(advance(step, size), fit.widest - size)
    predicted = solve_forward(as_lanes(work.factor), fit.widest, step)
    substitute_back(as_lanes(work.factor), fit.widest, fit.widest, step)
    for p in range(size):
        as_lanes(work.trial)[1 + p] = origin[1 + p] + step[p]
    return predicted


@kernel
def swap_own(fit: Record, d: int, step: LanesPointer, packed: LanesPointer) -> None:
    """Exchange those of block d's entries of `step` that matter with the first ones of `packed`."""
    own, j = advance(step, fit.n_shared), 0
    for place in range(d * fit.n_own, (d + 1) * fit.n_own):
        if as_integers(fit.matters)[place]:
            packed[j], own[place] = own[place], packed[j]
            j += 1


@kernel
def descend(fit: Record, work: Record, origin: LanesPointer, damping: Lanes) -> Lanes:
    """`trial` gets the parameters one step on from `origin`, damped about `here`. Returns the predicted gain."""
    if fit.products:
        return descend_products(fit, work, origin, damping)
    n, size, step = fit.n_shared, fit.size, as_lanes(work.step)
    slope, slope_here = advance(origin, 1 + size), advance(as_lanes(work.here), 1 + size)
    for p in range(size):
        step[p] = damping * (slope_here[p] - slope[p]) - slope[p] + as_lanes(work.push)[p]
    predicted, inverse_weight = splat(0.0), 1.0 / (1.0 + damping)
    for p in range(n, size):
        if not as_integers(fit.matters)[p - n]:
            predicted += step[p] * step[p] * inverse_weight
            step[p] *= inverse_weight
    # One block's own entries at a time are put just before the shared ones, as its factor has them.
    shared = advance(as_lanes(work.column), fit.widest)
    for p in range(n):
        shared[p] = step[p]
    for d in range(fit.n_blocks):
        n_own, jacobian, factor = block_of(fit, work, d)
        packed, residuals = advance(shared, -n_own), advance(origin, 1 + 2 * size + d * fit.n_rows)
        swap_own(fit, d, step, packed)
        multiply(packed, packed, 1.0, jacobian, fit.n_rows, n_own + n, residuals, fit.n_rows)
        predicted += substitute_forward(factor, n_own + n, n_own, packed)
        swap_own(fit, d, step, packed)
    predicted += substitute_forward(as_lanes(work.factor), n, n, shared)
    substitute_back(as_lanes(work.factor), n, n, shared)
    for d in range(fit.n_blocks):
        n_own, _, factor = block_of(fit, work, d)
        packed = advance(shared, -n_own)
        swap_own(fit, d, step, packed)
        substitute_back(factor, n_own + n, n_own, packed)
        swap_own(fit, d, step, packed)
    for p in range(size):
        as_lanes(work.trial)[1 + p] = origin[1 + p] + (shared[p] if p < n else step[p])
    return predicted


@kernel
def _log_diagonal(factor: LanesPointer, width: int) -> Lanes:
    """NaN unless the whole diagonal is positive."""
    total = splat(0.0)
    for j in range(width):
        entry = factor[j * (width + 1)]
        total += where(entry > 0.0, log(entry), math.nan)
    return total


@kernel
def log_determinant(fit: Record, work: Record) -> Lanes:
    """Of the curvature that was last factorised, with a weight of 1. The factors hold their diagonals inverted."""
    if fit.products:
        return -2.0 * _log_diagonal(as_lanes(work.factor), fit.widest)
    total = _log_diagonal(as_lanes(work.factor), fit.n_shared)
    for d in range(fit.n_blocks):
        n_own, _, factor = block_of(fit, work, d)
        total += _log_diagonal(factor, n_own)
    return -2.0 * total
