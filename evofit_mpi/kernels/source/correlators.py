"""The curves and the Jacobian of `model/correlators.py`, with one fit in each lane."""

import math

import numpy as np
from numba import from_dtype

from ..layout import CORRELATOR, CORRELATORS, COUPLING, STATE
from .dense import clear, multiply
from .lanes import (
    Lanes,
    LanesPointer,
    Record,
    advance,
    as_floats,
    as_lanes,
    kernel,
    power_of_two,
    splat,
    view_as,
    where,
)

as_state = view_as(from_dtype(STATE))
as_coupling = view_as(from_dtype(COUPLING))
as_correlator = view_as(from_dtype(CORRELATOR))
as_correlators = view_as(from_dtype(CORRELATORS))

_TAYLOR = np.array([1 / math.factorial(k) for k in range(13, -1, -1)])
# ln 2 in two parts, of which the first times a whole number is exact.
_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
# Adding this rounds a number to a whole one.
_ROUNDER = 1.5 * 2.0**52
# An infinite energy times zero would be NaN.
_LARGEST = 1e100


@kernel
def exp(x: Lanes) -> Lanes:
    """To rounding, as 2^k exp(r) with a small r. It overflows to infinity, and never falls to a denormal."""
    bounded = where(x > 710.0, 710.0, where(x < -700.0, -700.0, x))
    k = (bounded * (1 / math.log(2.0)) + _ROUNDER) - _ROUNDER
    r = (bounded - k * _LN2_HIGH) - k * _LN2_LOW
    square = r * r
    even = odd = splat(0.0)
    for i in range(0, len(_TAYLOR), 2):
        odd, even = odd * square + _TAYLOR[i], even * square + _TAYLOR[i + 1]
    return (even + r * odd) * power_of_two(k)


@kernel
def at_least(value: Lanes, least: float) -> Lanes:
    return where(value < least, least, value)


@kernel
def find_states(model: Record, parameters: LanesPointer) -> None:
    """Each state's energy, strength and exp(-E), and the derivative of its step."""
    n, steps, energy = model.n_states, as_lanes(model.steps), as_lanes(model.energy)
    for s in range(n):
        state = advance(as_state(model.states), s)
        shape, slope = parameters[state.step], splat(1.0)
        if state.exponential:
            shape = slope = exp(shape)
        elif state.logistic_rate:
            shape = 1.0 / (1.0 + exp(-state.logistic_rate * shape))
            slope = state.logistic_rate * shape * (1.0 - shape)
        step = state.offset + state.scale * shape
        steps[s], as_lanes(model.step_slopes)[s] = where(step > _LARGEST, _LARGEST, step), state.scale * slope
    multiply(energy, as_lanes(model.zeros), 1.0, as_floats(model.follows), n, n, steps, n)
    for s in range(n):
        state = advance(as_state(model.states), s)
        as_lanes(model.strength)[s] = exp(parameters[state.strength] + state.span * energy[s])
        as_lanes(model.decay)[s] = at_least(exp(-1.0 * energy[s]), model.faintest)


@kernel
def amplitude_of(model: Record, parameters: LanesPointer, d: int, s: int) -> tuple[Lanes, Lanes]:
    """Of state s in correlator d, and its derivative by its own parameter."""
    place = d * model.n_states + s
    coupling, x = advance(as_coupling(model.couplings), place), parameters[2 * model.n_states + place]
    size = as_lanes(model.strength)[s] * coupling.size
    if not coupling.positive:
        return size * (coupling.centre + x), size
    if model.scatter:
        size *= exp(model.scatter * x)
    if coupling.open_sign:
        size *= where(x > 0.0, 1.0, where(x < 0.0, -1.0, x))
    return size, model.scatter * size


@kernel
def add_term(model: Record, d: int, s: int, amplitude: Lanes, with_slope: bool) -> None:
    """Add one state to `curve`, and its derivative by the energy to `curve_slope`.

    Each part of it is followed in the direction in which it falls, two slices at a stride.
    """
    correlator, least = advance(as_correlator(model.correlators), d), model.faintest
    decay, flips = as_lanes(model.decay)[s], advance(as_state(model.states), s).oscillating
    twice = at_least(decay * decay, least)
    for backward in range(2 if correlator.backward else 1):
        first, at, direction, factor = model.first_step, 0, 1, amplitude
        if backward:
            first, at, direction = correlator.first_step_back, model.n_times - 1, -1
            factor = amplitude * correlator.backward
        this = at_least(exp(-first * as_lanes(model.energy)[s]), least) if first else splat(1.0)
        following = at_least(this * decay, least)
        if flips & first:
            factor = -1.0 * factor
        next_factor, steps = -1.0 * factor if flips else factor, splat(first)
        curve, slope = advance(as_lanes(model.curve), at), advance(as_lanes(model.curve_slope), at)
        # An odd number of slices spills into the spare vector on either side of an array.
        for _ in range((model.n_times + 1) >> 1):
            a, b = factor * this, next_factor * following
            curve[0] += a
            curve[direction] += b
            if with_slope:
                slope[0] -= steps * a
                slope[direction] -= (steps + 1.0) * b
                steps += 2.0
            this, following = at_least(this * twice, least), at_least(following * twice, least)
            curve, slope = advance(curve, 2 * direction), advance(slope, 2 * direction)


@kernel
def whiten(model: Record, d: int, out: LanesPointer, base: LanesPointer, curve: LanesPointer) -> None:
    n_rows, n_times = model.n_rows, model.n_times
    weights = advance(as_floats(model.weights), d * n_rows * n_times)
    multiply(out, base, 1.0, weights, n_times, n_rows, curve, n_times)


@kernel
def add_whitened_curve(model: Record, parameters: LanesPointer, d: int, out: LanesPointer) -> None:
    """Of correlator d, from the states that were last found."""
    clear(as_lanes(model.curve), model.n_times)
    for s in range(model.n_states):
        add_term(model, d, s, amplitude_of(model, parameters, d, s)[0], False)
    whiten(model, d, out, out, as_lanes(model.curve))


@kernel
def add_by_energy(model: Record, s: int, by_energy: LanesPointer, by_spectrum: LanesPointer) -> None:
    """Add a derivative by the energy of state s to those by the steps that it follows from."""
    n, n_rows = model.n_states, model.n_rows
    for k in range(n):
        share = as_floats(model.follows)[s * n + k]
        if share:
            by_step = advance(by_spectrum, advance(as_state(model.states), k).step * n_rows)
            slope = share * as_lanes(model.step_slopes)[k]
            for i in range(n_rows):
                by_step[i] += slope * by_energy[i]


@kernel
def differentiate(
    model: Record, parameters: LanesPointer, d: int, by_own: LanesPointer, by_spectrum: LanesPointer
) -> None:
    """[parameter, row] of correlator d: by its own parameters that matter, and by the spectrum's.

    These must be the parameters whose states were last found.
    """
    n, n_rows, by_energy, zeros = model.n_states, model.n_rows, as_lanes(model.column), as_lanes(model.zeros)
    clear(by_spectrum, 2 * n * n_rows)
    for s in range(n):
        state = advance(as_state(model.states), s)
        amplitude, slope = amplitude_of(model, parameters, d, s)
        by_strength = advance(by_spectrum, state.strength * n_rows)
        clear(as_lanes(model.curve), model.n_times)
        clear(as_lanes(model.curve_slope), model.n_times)
        add_term(model, d, s, splat(1.0), True)
        whiten(model, d, by_strength, zeros, as_lanes(model.curve))
        whiten(model, d, by_energy, zeros, as_lanes(model.curve_slope))
        if advance(as_coupling(model.couplings), d * n + s).matters:
            for i in range(n_rows):
                by_own[i] = slope * by_strength[i]
            by_own = advance(by_own, n_rows)
        for i in range(n_rows):
            by_strength[i] *= amplitude
            by_energy[i] = amplitude * by_energy[i] + state.span * by_strength[i]
        add_by_energy(model, s, by_energy, by_spectrum)
