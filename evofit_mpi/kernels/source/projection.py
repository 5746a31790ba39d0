"""Variable projection: at given energies, the best amplitudes, χ², and its derivatives."""

import math

from ..layout import MAX_STATES
from .basis import (
    as_block,
    as_dataset,
    dot,
    subtract_then_dot,
    tabulate_powers,
    whiten,
    write_shape,
    write_slope,
)
from .lanes import (
    Lanes,
    LanesPointer,
    Record,
    advance,
    any_lane,
    as_floats,
    as_integers,
    as_lanes,
    kernel,
    splat,
    where,
)

# A column that keeps less of its squared norm than this repeats the earlier ones.
DEPENDENT = 1e-22


@kernel
def build_basis(problem: Record, work: Record, block: Record, n_states: int) -> int:
    """One whitened column for each term that any lane allows. Returns their number."""
    weights = advance(as_floats(problem.weights), block.weight_offset)
    raw, n_columns = as_lanes(work.raw), 0
    for d in range(block.first, block.end):
        dataset = advance(as_dataset(problem.datasets), d)
        for state in range(n_states):
            allowed = as_lanes(work.allowed)[d * MAX_STATES + state]
            as_lanes(work.trial_amplitude)[d * MAX_STATES + state] = splat(0.0)
            if not any_lane(allowed > 0.0):
                continue
            write_shape(dataset, advance(as_lanes(work.powers), state * problem.n_powers), allowed, raw)
            column = advance(as_lanes(work.basis), n_columns * block.n_rows)
            whiten(
                weights, block.n_rows, raw, dataset.first_row, dataset.first_row + dataset.n_points, column
            )
            as_integers(work.column_term)[n_columns] = d * MAX_STATES + state
            as_lanes(work.column_signed)[n_columns] = where(
                as_lanes(work.sign)[state] < 0.0, 1.0, dataset.signed
            )
            as_lanes(work.active)[n_columns] = allowed
            n_columns += 1
    return n_columns


@kernel
def project_out(
    work: Record, n_columns: int, n_rows: int, source: LanesPointer, out: LanesPointer, overlaps: LanesPointer
) -> tuple[Lanes, Lanes]:
    """Modified Gram-Schmidt against the first orthogonal columns. Returns the squared norms left and removed."""
    overlap = removed = splat(0.0)
    pending = source
    started = False
    for j in range(n_columns):
        overlaps[j] = inverse_norm = as_lanes(work.inverse_norm)[j]
        if not any_lane(inverse_norm > 0.0):
            continue
        column = advance(as_lanes(work.orthogonal), j * n_rows)
        if started:
            product = subtract_then_dot(source, overlap, pending, out, column, n_rows)
            source = out
        else:
            product = dot(source, column, n_rows)
        overlaps[j] = overlap = product * inverse_norm
        removed += overlap * product
        pending, started = column, True
    return subtract_then_dot(source, overlap, pending, out, out, n_rows), removed


@kernel
def solve_active(work: Record, n_columns: int, n_rows: int, data: LanesPointer) -> Lanes:
    """QR of the active columns, leaving the amplitudes in `solution` and the rest in `residual`. Returns χ²."""
    active, triangle, solution = as_lanes(work.active), as_lanes(work.triangle), as_lanes(work.solution)
    for j in range(n_columns):
        source, out = (
            advance(as_lanes(work.basis), j * n_rows),
            advance(as_lanes(work.orthogonal), j * n_rows),
        )
        overlaps = advance(triangle, j * n_columns)
        norm, removed = project_out(
            work, j if any_lane(active[j] > 0.0) else 0, n_rows, source, out, overlaps
        )
        kept = (active[j] > 0.0) & (norm > DEPENDENT * removed)
        active[j] = where(kept, 1.0, 0.0)
        as_lanes(work.inverse_norm)[j] = where(kept, 1.0 / norm, 0.0)
        for i in range(j):
            overlaps[i] = where(kept, overlaps[i], 0.0)
    chi2, _ = project_out(work, n_columns, n_rows, data, as_lanes(work.residual), solution)
    for j in range(n_columns - 1, 0, -1):
        for i in range(j):
            solution[i] -= triangle[j * n_columns + i] * solution[j]
    return chi2


@kernel
def amplitude_covariance(work: Record, n: int) -> None:
    """The covariance of the amplitudes at fixed energies, from the triangular factor."""
    triangle, inverse, covariance = as_lanes(work.triangle), as_lanes(work.inverse), as_lanes(work.covariance)
    for i in range(n * n):
        covariance[i] = splat(0.0)
    for j in range(n):
        for i in range(j):
            inverse[i] = splat(0.0)
        inverse[j] = splat(1.0)
        for k in range(j, 0, -1):
            for i in range(k):
                inverse[i] -= triangle[k * n + i] * inverse[k]
        for k in range(j + 1):
            scaled = inverse[k] * as_lanes(work.inverse_norm)[j]
            for i in range(j + 1):
                covariance[k * n + i] += scaled * inverse[i]


@kernel
def drop_weak_columns(work: Record, n: int, term_cost: float) -> bool:
    """Deactivate, worst first, the terms that have a forbidden sign or gain less χ² than `term_cost`."""
    active, signed, solution = as_lanes(work.active), as_lanes(work.column_signed), as_lanes(work.solution)
    covariance, pivot = as_lanes(work.covariance), as_lanes(work.pivot)
    suspect = term_cost > 0.0
    for j in range(n):
        suspect = suspect or any_lane((solution[j] < 0.0) & (signed[j] == 0.0))
    if not suspect:
        return False
    amplitude_covariance(work, n)
    for dropped in range(n):
        least, worst = splat(term_cost), splat(-1.0)
        variance, value = splat(math.inf), splat(0.0)
        for j in range(n):
            own = covariance[j * n + j]
            gain = solution[j] * where(signed[j] > 0.0, solution[j], abs(solution[j])) / own
            worse = (active[j] > 0.0) & (own > 0.0) & (gain < least)
            least, worst = where(worse, gain, least), where(worse, j, worst)
            variance, value = where(worse, own, variance), where(worse, solution[j], value)
        if not any_lane(worst >= 0.0):
            return dropped > 0
        for i in range(n):
            pivot[i] = splat(0.0)
        for j in range(n):
            chosen = worst == j
            if any_lane(chosen):
                active[j] = where(chosen, 0.0, active[j])
                for i in range(n):
                    pivot[i] = where(chosen, covariance[j * n + i], pivot[i])
        for j in range(n):
            ratio = pivot[j] / variance
            solution[j] -= ratio * value
            for i in range(n):
                covariance[j * n + i] -= ratio * pivot[i]
    return n > 0


@kernel
def add_derivatives(problem: Record, work: Record, block: Record, n_states: int, n_columns: int) -> None:
    """Add this block's JᵀJ and Jᵀr, with Kaufman's Jacobian J of the model by the log-energies."""
    weights = advance(as_floats(problem.weights), block.weight_offset)
    n_rows, raw, jacobian = block.n_rows, as_lanes(work.raw), as_lanes(work.jacobian)
    present = 0
    for state in range(n_states):
        powers = advance(as_lanes(work.powers), state * problem.n_powers)
        end = 0
        for d in range(block.first, block.end):
            dataset = advance(as_dataset(problem.datasets), d)
            amplitude = as_lanes(work.trial_amplitude)[d * MAX_STATES + state]
            if any_lane(abs(amplitude) > 0.0):
                present |= 1 << state
            write_slope(dataset, powers, (0.0 - amplitude) * as_lanes(work.trial_energy)[state], raw)
            end = dataset.first_row + dataset.n_points
        if not present >> state:
            continue
        column = advance(jacobian, state * n_rows)
        whiten(weights, n_rows, raw, 0, end, column)
        project_out(work, n_columns, n_rows, column, column, as_lanes(work.pivot))
        as_lanes(work.trial_gradient)[state] += dot(column, as_lanes(work.residual), n_rows)
        for other in range(state + 1):
            if present >> other & 1:
                product = dot(column, advance(jacobian, other * n_rows), n_rows)
                as_lanes(work.trial_curvature)[state * n_states + other] += product


@kernel
def evaluate(
    problem: Record, work: Record, n_states: int, term_cost: float, derivatives: bool
) -> tuple[Lanes, Lanes]:
    """χ² and the number of terms in use at the trial energies; the `trial_` arrays get the rest."""
    tabulate_powers(problem, work, as_lanes(work.trial_energy), n_states)
    for i in range(n_states):
        as_lanes(work.trial_gradient)[i] = splat(0.0)
    for i in range(n_states * n_states):
        as_lanes(work.trial_curvature)[i] = splat(0.0)
    chi2 = n_terms = splat(0.0)
    for b in range(problem.n_blocks):
        block = advance(as_block(problem.blocks), b)
        n_columns = build_basis(problem, work, block, n_states)
        while True:
            left = solve_active(
                work, n_columns, block.n_rows, advance(as_lanes(work.data), block.data_offset)
            )
            if not drop_weak_columns(work, n_columns, term_cost):
                break
        for j in range(n_columns):
            as_lanes(work.trial_amplitude)[as_integers(work.column_term)[j]] = as_lanes(work.solution)[j]
            n_terms += as_lanes(work.active)[j]
        chi2 += left
        if derivatives:
            add_derivatives(problem, work, block, n_states, n_columns)
    return chi2, n_terms
