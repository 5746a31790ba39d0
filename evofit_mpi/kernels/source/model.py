"""Time dependence and whitening, for eight fits at once."""

from numba import from_dtype

from ..layout import BLOCK, DATASET, MAX_STATES, PANEL
from .lanes import (
    Lanes,
    LanesPointer,
    Pointer,
    Record,
    advance,
    as_floats,
    as_lanes,
    exp_lanes,
    kernel,
    splat,
    view_as,
    where,
)

as_block = view_as(from_dtype(BLOCK))
as_dataset = view_as(from_dtype(DATASET))

# Far below any signal, and far enough above the denormals, which are a hundred times slower.
NEGLIGIBLE = 1e-140


@kernel
def tabulate_powers(problem: Record, work: Record, energy: LanesPointer, n_states: int) -> None:
    """powers[state, j] = (±exp(-E))^j, by four interleaved recurrences."""
    sign = as_lanes(work.sign)
    for state in range(n_states):
        powers = advance(as_lanes(work.powers), state * problem.n_powers)
        decay = sign[state] * exp_lanes(0.0 - energy[state])
        square = decay * decay
        powers[0], powers[1], powers[2], powers[3] = splat(1.0), decay, square, square * decay
        fourth = square * square
        for j in range(4, problem.n_powers):
            value = powers[j - 4] * fourth
            powers[j] = where(abs(value) > NEGLIGIBLE, value, 0.0)


@kernel
def write_shape(dataset: Record, powers: LanesPointer, factor: Lanes, raw: LanesPointer) -> None:
    """The dataset's rows of `raw` become `factor` times one state's time dependence."""
    forward = dataset.tmin - dataset.origin
    rows = advance(raw, dataset.first_row)
    if dataset.backward == 0.0:
        for i in range(dataset.n_points):
            rows[i] = factor * powers[forward + i]
    else:
        backward, sign = dataset.period - dataset.tmin - dataset.origin, dataset.backward
        for i in range(dataset.n_points):
            rows[i] = factor * (powers[forward + i] + sign * powers[backward - i])


@kernel
def write_slope(dataset: Record, powers: LanesPointer, factor: Lanes, raw: LanesPointer) -> None:
    """As `write_shape`, for minus the derivative by the energy."""
    forward = dataset.tmin - dataset.origin
    rows = advance(raw, dataset.first_row)
    steps = splat(forward)
    if dataset.backward == 0.0:
        for i in range(dataset.n_points):
            rows[i] = factor * steps * powers[forward + i]
            steps += 1.0
    else:
        backward, sign = dataset.period - dataset.tmin - dataset.origin, dataset.backward
        steps_back = splat(sign * backward)
        for i in range(dataset.n_points):
            rows[i] = factor * (steps * powers[forward + i] + steps_back * powers[backward - i])
            steps += 1.0
            steps_back -= sign


@kernel
def whiten(weights: Pointer, n_rows: int, raw: LanesPointer, first: int, end: int, out: LanesPointer) -> None:
    """out = W[:, first:end] @ raw[first:end], for lower triangular W stored as [panel, column, row]."""
    for top in range(0, n_rows, PANEL):
        a = b = c = d = e = f = g = h = splat(0.0)
        panel = advance(weights, top * n_rows)
        for column in range(first, min(end, top + PANEL)):
            value, w = raw[column], advance(panel, column * PANEL)
            a += value * w[0]
            b += value * w[1]
            c += value * w[2]
            d += value * w[3]
            e += value * w[4]
            f += value * w[5]
            g += value * w[6]
            h += value * w[7]
        out[top], out[top + 1], out[top + 2], out[top + 3] = a, b, c, d
        out[top + 4], out[top + 5], out[top + 6], out[top + 7] = e, f, g, h


@kernel
def dot(x: LanesPointer, y: LanesPointer, n_rows: int) -> Lanes:
    a = b = c = d = splat(0.0)
    for i in range(0, n_rows, 4):
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
    return (a + b) + (c + d)


@kernel
def chi2_as_given(problem: Record, work: Record, n_states: int) -> Lanes:
    """χ² at the loaded energies and amplitudes, with nothing solved for."""
    tabulate_powers(problem, work, as_lanes(work.energy), n_states)
    amplitude, raw, term = as_lanes(work.amplitude), as_lanes(work.raw), as_lanes(work.basis)
    residual = as_lanes(work.residual)
    chi2 = splat(0.0)
    for b in range(problem.n_blocks):
        block = advance(as_block(problem.blocks), b)
        end = 0
        for d in range(block.first, block.end):
            dataset = advance(as_dataset(problem.datasets), d)
            end = dataset.first_row + dataset.n_points
            for i in range(dataset.first_row, end):
                raw[i] = splat(0.0)
            for state in range(n_states):
                powers = advance(as_lanes(work.powers), state * problem.n_powers)
                write_shape(dataset, powers, amplitude[d * MAX_STATES + state], term)
                for i in range(dataset.first_row, end):
                    raw[i] += term[i]
        whiten(advance(as_floats(problem.weights), block.weight_offset), block.n_rows, raw, 0, end, residual)
        data = advance(as_lanes(work.data), block.data_offset)
        for i in range(block.n_rows):
            residual[i] -= data[i]
        chi2 += dot(residual, residual, block.n_rows)
    return chi2
