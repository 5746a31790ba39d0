"""Time dependence and whitening, with one fit in each lane."""

import math

import numpy as np
from numba import from_dtype

from .. import machine
from ..layout import BLOCK, DATASET, MAX_STATES, PANEL
from .lanes import (
    Lanes,
    LanesPointer,
    Pointer,
    Record,
    advance,
    as_floats,
    as_lanes,
    kernel,
    splat,
    view_as,
    where,
)

as_block = view_as(from_dtype(BLOCK))
as_dataset = view_as(from_dtype(DATASET))

# Far below any signal, and far enough above the denormals, which are a hundred times slower.
NEGLIGIBLE = 1e-140
_TAYLOR = np.array([1 / math.factorial(k) for k in range(15, -1, -1)])


@kernel
def decay(energy: Lanes) -> Lanes:
    """exp(-E) to 1e-14 for E up to 20, without leaving the vector registers for the C library."""
    x = energy * (-1.0 / 32.0)
    x2 = x * x
    even = odd = splat(0.0)
    for i in range(0, len(_TAYLOR), 2):
        odd, even = odd * x2 + _TAYLOR[i], even * x2 + _TAYLOR[i + 1]
    value = even + x * odd
    for _ in range(5):
        value *= value
    return value


@kernel
def tabulate_powers(problem: Record, work: Record, energy: LanesPointer, n_states: int) -> None:
    """powers[state, j] = (±exp(-E))^j, by a recurrence that takes a panel of eight at a stride."""
    sign = as_lanes(work.sign)
    for state in range(n_states):
        powers = advance(as_lanes(work.powers), state * problem.n_powers)
        q = sign[state] * decay(energy[state])
        q2 = q * q
        q3, q4 = q2 * q, q2 * q2
        q8, base = q4 * q4, splat(1.0)
        for panel in range(problem.n_powers >> 3):
            out, half = advance(powers, 8 * panel), base * q4
            out[0], out[1], out[2], out[3] = base, base * q, base * q2, base * q3
            out[4], out[5], out[6], out[7] = half, half * q, half * q2, half * q3
            base *= q8
            base = where(base > NEGLIGIBLE, base, 0.0)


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
def _whiten_by_eights(
    weights: Pointer, n_rows: int, raw: LanesPointer, first: int, end: int, out: LanesPointer
) -> None:
    """out = W[:, first:end] @ raw[first:end], for lower triangular W stored as [panel, column, row]."""
    for number in range(n_rows >> 3):
        top = number * PANEL
        a = b = c = d = e = f = g = h = splat(0.0)
        panel = advance(weights, top * n_rows)
        middle = max(first, min(end, top + 4))
        for column in range(first, middle):
            value, w = raw[column], advance(panel, column * PANEL)
            a += value * w[0]
            b += value * w[1]
            c += value * w[2]
            d += value * w[3]
            e += value * w[4]
            f += value * w[5]
            g += value * w[6]
            h += value * w[7]
        # The last four columns lie above the diagonal for the first four rows.
        for column in range(middle, min(end, top + PANEL)):
            value, w = raw[column], advance(panel, column * PANEL)
            e += value * w[4]
            f += value * w[5]
            g += value * w[6]
            h += value * w[7]
        out[top], out[top + 1], out[top + 2], out[top + 3] = a, b, c, d
        out[top + 4], out[top + 5], out[top + 6], out[top + 7] = e, f, g, h


@kernel
def _whiten_by_fours(
    weights: Pointer, n_rows: int, raw: LanesPointer, first: int, end: int, out: LanesPointer
) -> None:
    for number in range(n_rows >> 2):
        top = number * 4
        a = b = c = d = splat(0.0)
        panel = advance(weights, (top & -PANEL) * n_rows + (top & 4))
        for column in range(first, min(end, top + 4)):
            value, w = raw[column], advance(panel, column * PANEL)
            a += value * w[0]
            b += value * w[1]
            c += value * w[2]
            d += value * w[3]
        out[top], out[top + 1], out[top + 2], out[top + 3] = a, b, c, d


# The sums are the same. Eight at once do not fit into AVX2's registers.
whiten = _whiten_by_eights if "+avx512f" in machine.host()[2] else _whiten_by_fours


@kernel
def dot(x: LanesPointer, y: LanesPointer, n_rows: int) -> Lanes:
    a = b = c = d = splat(0.0)
    for quarter in range(n_rows >> 2):
        i = 4 * quarter
        a += x[i] * y[i]
        b += x[i + 1] * y[i + 1]
        c += x[i + 2] * y[i + 2]
        d += x[i + 3] * y[i + 3]
    return (a + b) + (c + d)


@kernel
def subtract_then_dot(
    source: LanesPointer,
    factor: Lanes,
    column: LanesPointer,
    out: LanesPointer,
    other: LanesPointer,
    n_rows: int,
) -> Lanes:
    """out = source - factor × column, and its product with `other`, which may be `out`: one pass for both."""
    a = b = c = d = splat(0.0)
    for quarter in range(n_rows >> 2):
        i = 4 * quarter
        w, x = source[i] - factor * column[i], source[i + 1] - factor * column[i + 1]
        y, z = source[i + 2] - factor * column[i + 2], source[i + 3] - factor * column[i + 3]
        out[i], out[i + 1], out[i + 2], out[i + 3] = w, x, y, z
        a += w * other[i]
        b += x * other[i + 1]
        c += y * other[i + 2]
        d += z * other[i + 3]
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
