"""The curves, gradient and curvature of `model/matrix.py` and `model/products.py`, with one fit in each lane.

An element's amplitude is strength × size × Σ factor x_p x_q, with x a state's direction. So every column of its
Jacobian is a multiple of one of its whitened terms or of their slopes, and JᵀJ needs only the products of those.
Derivatives are first taken by each state's ln strength and energy, in that order, and then by the parameters.
"""

import math

from numba import from_dtype

from ..layout import LEG, MOST_LEGS, PRODUCTS, TILE
from .correlators import add_term, as_correlators, as_state, find_states, whiten
from .dense import clear, multiply, multiply_two
from .lanes import (
    Lanes,
    LanesPointer,
    Record,
    advance,
    as_floats,
    as_integers,
    as_lanes,
    kernel,
    log,
    splat,
    sqrt,
    view_as,
    where,
)

as_leg = view_as(from_dtype(LEG))
as_products = view_as(from_dtype(PRODUCTS))


@kernel
def direction_penalty(
    model: Record, vectors: LanesPointer, centres: LanesPointer, slope: LanesPointer
) -> Lanes:
    """That of `model/prior.py`, for [component, state]. `slope` gets half of its gradient."""
    n = as_correlators(model.spectrum).n_states
    radius = math.sqrt(model.n_components)
    cost = splat(0.0)
    for s in range(n):
        square = along = centre_square = splat(0.0)
        for p in range(model.n_components):
            at = p * n + s
            square += vectors[at] * vectors[at]
            along += vectors[at] * centres[at]
            centre_square += centres[at] * centres[at]
        length = sqrt(square)
        inverse = 1.0 / length
        sign = where(along < 0.0, -1.0, 1.0)
        along = abs(along) * inverse
        stretch = radius * log(length / radius)
        cost += 2.0 * radius * (sqrt(centre_square) - along) + stretch * stretch
        for p in range(model.n_components):
            at = p * n + s
            slope[at] = (vectors[at] * inverse * (along + stretch) - sign * centres[at]) * radius * inverse
    return cost


@kernel
def _tabulate(model: Record, with_slopes: bool) -> None:
    """For each time form: its terms [time, state], or else its terms and then their slopes [state, time]."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    n_times = spectrum.n_times
    curve = as_lanes(spectrum.curve)
    slope = as_lanes(spectrum.curve_slope)
    for form in range(model.n_forms):
        table = advance(as_lanes(model.table), 2 * form * n * n_times)
        for s in range(n):
            clear(curve, n_times)
            clear(slope, n_times)
            add_term(spectrum, as_integers(model.first_of_form)[form], s, splat(1.0), with_slopes)
            for t in range(n_times):
                if with_slopes:
                    table[s * n_times + t] = curve[t]
                    table[(n + s) * n_times + t] = slope[t]
                else:
                    table[t * n + s] = curve[t]


@kernel
def _table_of(model: Record, e: int) -> LanesPointer:
    spectrum = as_correlators(model.spectrum)
    return advance(
        as_lanes(model.table), 2 * as_integers(model.form)[e] * spectrum.n_states * spectrum.n_times
    )


@kernel
def _find_amplitudes(model: Record, directions: LanesPointer, e: int, found: LanesPointer) -> None:
    """[state]: element e's amplitudes, and after them each leg's derivatives of those."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    clear(found, n)
    for number in range(as_integers(model.n_legs)[e]):
        leg = advance(as_leg(model.legs), e * MOST_LEGS + number)
        for s in range(n):
            size = as_lanes(spectrum.strength)[s] * (leg.factor * as_floats(model.sizes)[e * n + s])
            derivative = size * directions[leg.partner * n + s]
            found[(1 + number) * n + s] = derivative
            # A product of two components has two legs.
            found[s] += 0.5 * derivative * directions[leg.component * n + s]


@kernel
def products_curves(model: Record, parameters: LanesPointer, out: LanesPointer) -> None:
    """Whitened, [element, row]."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    zeros = as_lanes(model.zeros)
    amplitudes = as_lanes(model.row)
    curve = as_lanes(spectrum.curve)
    find_states(spectrum, parameters)
    _tabulate(model, False)
    for e in range(model.n_elements):
        _find_amplitudes(model, advance(parameters, 2 * n), e, amplitudes)
        multiply(curve, zeros, 1.0, _table_of(model, e), n, spectrum.n_times, amplitudes, n)
        whiten(spectrum, e, advance(out, e * spectrum.n_rows), zeros, curve)


@kernel
def _by_parameters(model: Record, values: LanesPointer, stride: int) -> None:
    """Turn derivatives by the ln strengths and the energies into those by the spectrum's parameters, in place."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    by_strength = as_lanes(model.row)
    by_energy = advance(by_strength, n)
    by_step = advance(by_energy, n)
    for s in range(n):
        by_strength[s] = values[s * stride]
        by_energy[s] = values[(n + s) * stride] + advance(as_state(spectrum.states), s).span * by_strength[s]
    multiply(by_step, as_lanes(model.zeros), 1.0, as_floats(model.leads_to), n, n, by_energy, n)
    for s in range(n):
        state = advance(as_state(spectrum.states), s)
        values[state.strength * stride] = by_strength[s]
        values[state.step * stride] = by_step[s] * as_lanes(model.step_slopes)[s]


@kernel
def _add_multiple(out: LanesPointer, factor: Lanes, values: LanesPointer, count: int) -> None:
    for k in range(count):
        out[k] += factor * values[k]


@kernel
def _linearised(model: Record, e: int) -> tuple[LanesPointer, LanesPointer]:
    """Element e's whitened terms and slopes [state, row], and what `_find_amplitudes` gave."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    return (
        advance(as_lanes(model.basis), e * 2 * n * spectrum.n_rows),
        advance(as_lanes(model.amplitudes), e * (1 + MOST_LEGS) * n),
    )


@kernel
def _find_products(model: Record, basis: LanesPointer) -> None:
    """`products` becomes the symmetric basis @ basisᵀ."""
    spectrum = as_correlators(model.spectrum)
    size = 2 * spectrum.n_states
    n_rows = spectrum.n_rows
    products = as_lanes(model.products)
    for pair in range(spectrum.n_states):
        i = 2 * pair
        outs = advance(products, i * size), advance(products, (i + 1) * size)
        vectors = advance(basis, i * n_rows), advance(basis, (i + 1) * n_rows)
        multiply_two(outs, basis, i + 2, vectors, n_rows)
    for i in range(spectrum.n_states):
        for k in range(i + 1, size):
            products[i * size + k] = products[k * size + i]


@kernel
def _add_element(model: Record, e: int, curvature: LanesPointer, width: int) -> None:
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    basis, amplitudes = _linearised(model, e)
    legs = advance(as_leg(model.legs), e * MOST_LEGS)
    n_legs = as_integers(model.n_legs)[e]
    scaled = as_lanes(model.row)
    _find_products(model, basis)
    for s in range(n):
        products = advance(as_lanes(model.products), (n + s) * 2 * n + n)
        for k in range(s + 1):
            curvature[(n + s) * width + n + k] += amplitudes[s] * amplitudes[k] * products[k]
        products = advance(as_lanes(model.products), s * 2 * n)
        for k in range(n):
            scaled[k] = amplitudes[k] * products[k]
            scaled[n + k] = amplitudes[k] * products[n + k]
        _add_multiple(advance(curvature, s * width), amplitudes[s], scaled, 2 * n)
        for first in range(n_legs):
            derivative = amplitudes[(1 + first) * n + s]
            row = advance(curvature, ((2 + advance(legs, first).component) * n + s) * width)
            _add_multiple(row, derivative, scaled, 2 * n)
            # The legs ascend by their components, so these blocks lie on the diagonal or below it.
            for second in range(first + 1):
                block = advance(row, (2 + advance(legs, second).component) * n)
                others = advance(amplitudes, (1 + second) * n)
                for k in range(n):
                    block[k] += derivative * others[k] * products[k]


@kernel
def products_curvature(model: Record, parameters: LanesPointer, curvature: LanesPointer, width: int) -> None:
    """The lower triangle of JᵀJ, at the parameters whose curves were last found."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    n_rows = spectrum.n_rows
    n_times = spectrum.n_times
    for i in range(width):
        clear(advance(curvature, i * width), min(max(i + max(n, TILE), 2 * n), width))
    for s in range(n):
        as_lanes(model.step_slopes)[s] = as_lanes(spectrum.step_slopes)[s]
    _tabulate(model, True)
    for e in range(model.n_elements):
        basis, amplitudes = _linearised(model, e)
        _find_amplitudes(model, advance(parameters, 2 * n), e, amplitudes)
        weights = advance(as_floats(spectrum.weights), e * n_rows * n_times)
        for s in range(n):
            term = advance(_table_of(model, e), s * n_times)
            whitened = advance(basis, s * n_rows)
            outs = whitened, advance(whitened, n * n_rows)
            multiply_two(outs, weights, n_rows, (term, advance(term, n * n_times)), n_times)
        _add_element(model, e, curvature, width)
    # The spectrum's corner is turned from both sides, so it must be whole.
    for s in range(n):
        for k in range(n):
            curvature[(n + k) * width + s] = curvature[s * width + n + k]
        for k in range(s):
            curvature[(n + k) * width + n + s] = curvature[(n + s) * width + n + k]
    for i in range((2 + model.n_components) * n):
        _by_parameters(model, advance(curvature, i * width), 1)
    for j in range(2 * n):
        _by_parameters(model, advance(curvature, j), width)


@kernel
def products_gradient(model: Record, residuals: LanesPointer, out: LanesPointer) -> None:
    """Jᵀr, with the J of the last curvature."""
    spectrum = as_correlators(model.spectrum)
    n = spectrum.n_states
    n_rows = spectrum.n_rows
    along = as_lanes(model.row)
    clear(out, (2 + model.n_components) * n)
    for e in range(model.n_elements):
        basis, amplitudes = _linearised(model, e)
        multiply(
            along, as_lanes(model.zeros), 1.0, basis, n_rows, 2 * n, advance(residuals, e * n_rows), n_rows
        )
        for s in range(n):
            out[s] += amplitudes[s] * along[s]
            out[n + s] += amplitudes[s] * along[n + s]
        for number in range(as_integers(model.n_legs)[e]):
            own = advance(out, (2 + advance(as_leg(model.legs), e * MOST_LEGS + number).component) * n)
            for s in range(n):
                own[s] += amplitudes[(1 + number) * n + s] * along[s]
    _by_parameters(model, out, 1)
