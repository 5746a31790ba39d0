"""The data's share of the ladder prior's score, for eight members at once. statistics/ladder_fit.py has the algebra."""

import math

from numba import from_dtype

from ..layout import LANES, PROBLEM
from .basis import as_block, as_dataset, dot, tabulate_powers, whiten, write_shape, write_slope
from .lanes import (
    LanesPointer,
    Pointer,
    Record,
    advance,
    any_lane,
    as_floats,
    as_integers,
    as_lanes,
    kernel,
    splat,
    view_as,
)
from .projection import project_out

as_problem = view_as(from_dtype(PROBLEM))


@kernel
def gather(source: Pointer, stride: int, places: Pointer, n_lanes: int, count: int, target: int) -> None:
    """`count` numbers from each of these rows. Spare lanes repeat the last."""
    for lane in range(LANES):
        row = advance(source, places[min(lane, n_lanes - 1)] * stride)
        for i in range(count):
            as_floats(target)[i * LANES + lane] = row[i]


@kernel
def clear(vector: LanesPointer, first: int, end: int) -> None:
    for i in range(first, end):
        vector[i] = splat(0.0)


@kernel
def add_block(problem: Record, work: Record, b: int, data: Pointer, n: int, n_parameters: int) -> None:
    """The rows are the points, then the priors. `amplitude` and `allowed` hold the priors' means and widths."""
    block, dataset = advance(as_block(problem.blocks), b), advance(as_dataset(problem.datasets), b)
    weights, n_points = advance(as_floats(problem.weights), block.weight_offset), block.n_rows
    n_rows, raw, residual = n_points + (n + 3) // 4 * 4, as_lanes(work.raw), as_lanes(work.residual)
    mean, width, overlaps = as_lanes(work.amplitude), as_lanes(work.allowed), as_lanes(work.pivot)
    for i in range(n_points):
        residual[i] = splat(data[block.data_offset + i])
    clear(residual, n_points, n_rows)
    for c in range(n):
        as_lanes(work.inverse_norm)[c] = splat(0.0)
        if not any_lane(width[c] > 0.0):
            continue
        column = advance(as_lanes(work.orthogonal), c * n_rows)
        write_shape(dataset, advance(as_lanes(work.powers), c * problem.n_powers), splat(1.0), raw)
        whiten(weights, n_points, raw, 0, dataset.n_points, column)
        for i in range(n_points):
            residual[i] -= mean[c] * column[i]
            column[i] *= width[c]
        clear(column, n_points, n_rows)
        column[n_points + c] = splat(1.0)
        as_lanes(work.inverse_norm)[c] = 1.0 / project_out(work, c, n_rows, column, column, overlaps)[0]
    as_lanes(work.outcome)[0] += project_out(work, n, n_rows, residual, residual, overlaps)[0]
    for lane in range(LANES):
        product = 1.0
        for c in range(n):
            product *= as_floats(work.inverse_norm)[c * LANES + lane] or 1.0
            if product < 1e-100 or c == n - 1:
                as_floats(work.outcome)[LANES + lane] -= math.log(product)
                product = 1.0
    for c in range(n):
        slope = advance(as_lanes(work.basis), c * n_points)
        write_slope(
            dataset,
            advance(as_lanes(work.powers), c * problem.n_powers),
            width[c] * residual[n_points + c] - mean[c],
            slope,
        )
    for p in range(n_parameters):
        clear(raw, 0, n_points)
        for c in range(n):
            slope, share = (
                advance(as_lanes(work.basis), c * n_points),
                as_lanes(work.factor)[c * n_parameters + p],
            )
            for i in range(dataset.n_points if any_lane(share > 0.0) else 0):
                raw[i] += share * slope[i]
        column = advance(as_lanes(work.jacobian), p * n_rows)
        whiten(weights, n_points, raw, 0, dataset.n_points, column)
        clear(column, n_points, n_rows)
        project_out(work, n, n_rows, column, column, overlaps)
        as_lanes(work.gradient)[p] += dot(column, residual, n_rows)
        for other in range(p + 1):
            product_of_slopes = dot(column, advance(as_lanes(work.jacobian), other * n_rows), n_rows)
            as_lanes(work.curvature)[p * n_parameters + other] += product_of_slopes


@kernel
def project_ladders(
    work: Record,
    n_members: int,
    n: int,
    n_parameters: int,
    schedule: int,
    sign: Pointer,
    energy: Pointer,
    derivatives: Pointer,
    mean: Pointer,
    width: Pointer,
    out: Pointer,
) -> None:
    """`schedule` has three rows: the members, sorted by window, and the addresses of their problems and data.

    A member's row of `out` gets χ², ln det, the gradient, and the curvature.
    """
    first, size = 0, 2 + n_parameters * (n_parameters + 1)
    while first < n_members:
        places, n_lanes = advance(as_integers(schedule), first), 1
        while n_lanes < min(LANES, n_members - first) and places[n_members + n_lanes] == places[n_members]:
            n_lanes += 1
        problem, data = as_problem(places[n_members]), as_floats(places[2 * n_members])
        gather(sign, 0, places, n_lanes, n, work.sign)
        gather(energy, n, places, n_lanes, n, work.energy)
        gather(derivatives, n * n_parameters, places, n_lanes, n * n_parameters, work.factor)
        tabulate_powers(problem, work, as_lanes(work.energy), n)
        clear(as_lanes(work.outcome), 0, 2)
        clear(as_lanes(work.gradient), 0, n_parameters)
        clear(as_lanes(work.curvature), 0, n_parameters**2)
        for b in range(problem.n_blocks):
            gather(advance(mean, b * n), problem.n_blocks * n, places, n_lanes, n, work.amplitude)
            gather(advance(width, b * n), problem.n_blocks * n, places, n_lanes, n, work.allowed)
            add_block(problem, work, b, data, n, n_parameters)
        for lane in range(n_lanes):
            row = advance(out, places[lane] * size)
            row[0], row[1] = as_floats(work.outcome)[lane], as_floats(work.outcome)[LANES + lane]
            for p in range(n_parameters):
                row[2 + p] = as_floats(work.gradient)[p * LANES + lane]
                for other in range(n_parameters):
                    lower = max(p, other) * n_parameters + min(p, other)
                    row[2 + (p + 1) * n_parameters + other] = as_floats(work.curvature)[lower * LANES + lane]
        first += n_lanes
