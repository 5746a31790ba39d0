"""The curves and the Jacobian of `model/three_point.py`, with one fit in each lane.

Its two-point functions are `correlators.py`'s, with weights that reach every row. An end's *leg* is a_i f_i at the
current, and its *rest* is what multiplies that: V times the other end's leg. Both are [point, state].
"""

from numba import from_dtype

from ..layout import END, ENTRY
from .correlators import (
    add_by_energy,
    add_whitened_curve,
    as_correlators,
    as_coupling,
    as_state,
    at_least,
    differentiate,
    exp,
    find_states,
)
from .dense import clear, multiply
from .lanes import (
    LanesPointer,
    Record,
    advance,
    as_floats,
    as_integers,
    as_lanes,
    kernel,
    splat,
    sqrt,
    view_as,
)

as_end = view_as(from_dtype(END))
as_entry = view_as(from_dtype(ENTRY))


@kernel
def end_of(model: Record, n: int) -> Record:
    return as_end(model.sink if n else model.source)


@kernel
def find_leg(end: Record, n_points: int) -> None:
    side, table, distances = as_correlators(end.side), as_lanes(end.table), as_integers(end.distances)
    for s in range(side.n_states):
        square = as_lanes(side.strength)[s] * advance(as_coupling(side.couplings), s).size
        overlap, term = sqrt(square) * exp(end.half_origin * as_lanes(side.energy)[s]), splat(1.0)
        step_sign = -1.0 if advance(as_state(side.states), s).oscillating else 1.0
        for distance in range(end.farthest + 1):
            table[distance] = overlap * term
            overlap, term = step_sign * overlap, at_least(term * as_lanes(side.decay)[s], side.faintest)
        for p in range(n_points):
            as_lanes(end.leg)[p * side.n_states + s] = table[distances[p]]


@kernel
def add_whitened(model: Record, out: LanesPointer) -> None:
    """Of `raw`, the values at the three-point functions' points. The rows before `first_row` have none of them."""
    rows, n = advance(out, model.first_row), model.n_points
    count = model.n_rows - model.first_row
    multiply(rows, rows, 1.0, as_floats(model.weights), n, count, as_lanes(model.raw), n)


@kernel
def three_point_curves(model: Record, parameters: LanesPointer, out: LanesPointer) -> None:
    """Add the whitened curves to `out`."""
    for n in range(model.n_sides):
        end = end_of(model, n)
        side, own = as_correlators(end.side), as_lanes(end.parameters)
        for p in range(3 * side.n_states):
            own[p] = parameters[as_integers(end.places)[p]]
        find_states(side, own)
        add_whitened_curve(side, own, 0, out)
    source, sink, vertex = end_of(model, 0), end_of(model, 1), as_lanes(model.vertex)
    n_source, n_sink = as_correlators(source.side).n_states, as_correlators(sink.side).n_states
    find_leg(source, model.n_points)
    find_leg(sink, model.n_points)
    clear(vertex, n_source * n_sink)
    for k in range(model.n_entries):
        entry = advance(as_entry(model.entries), k)
        vertex[entry.source * n_sink + entry.sink] += (
            entry.factor * parameters[model.first_v + entry.parameter]
        )
    for p in range(model.n_points):
        leg, rest = advance(as_lanes(source.leg), p * n_source), advance(as_lanes(source.rest), p * n_source)
        other = advance(as_lanes(sink.leg), p * n_sink)
        multiply(rest, as_lanes(model.zeros), 1.0, vertex, n_sink, n_source, other, n_sink)
        value = splat(0.0)
        for i in range(n_source):
            value += leg[i] * rest[i]
        as_lanes(model.raw)[p] = value
    add_whitened(model, out)


@kernel
def add_by_end(model: Record, end: Record, out: LanesPointer) -> None:
    """Add the three-point functions' derivatives by the parameters of that end's spectrum."""
    side, raw, by_energy = as_correlators(end.side), as_lanes(model.raw), as_lanes(model.column)
    for s in range(side.n_states):
        state = advance(as_state(side.states), s)
        for p in range(model.n_points):
            raw[p] = (
                0.5 * as_lanes(end.leg)[p * side.n_states + s] * as_lanes(end.rest)[p * side.n_states + s]
            )
        add_whitened(model, advance(out, state.strength * model.n_rows))
        for p in range(model.n_points):
            raw[p] *= 2.0 * (end.half_origin - as_integers(end.distances)[p]) + state.span
        clear(by_energy, model.n_rows)
        add_whitened(model, by_energy)
        add_by_energy(side, s, by_energy, out)


@kernel
def differentiate_three_point(model: Record, n_mattering: int, out: LanesPointer) -> None:
    """[parameter, row], where the curves were last found: by the sides' own that matter, by V's, by the spectra's."""
    source, sink, raw, n_rows = end_of(model, 0), end_of(model, 1), as_lanes(model.raw), model.n_rows
    n_source, n_sink = as_correlators(source.side).n_states, as_correlators(sink.side).n_states
    clear(as_lanes(sink.rest), model.n_points * n_sink)
    for p in range(model.n_points):
        rest = advance(as_lanes(sink.rest), p * n_sink)
        for i in range(n_source):
            leg = as_lanes(source.leg)[p * n_source + i]
            for j in range(n_sink):
                rest[j] += leg * as_lanes(model.vertex)[i * n_sink + j]
    for n in range(2):
        end = end_of(model, n)
        by_spectrum = advance(out, (n_mattering + as_integers(end.places)[0]) * n_rows)
        if n < model.n_sides:
            by_own = advance(out, end.first_column * n_rows)
            differentiate(as_correlators(end.side), as_lanes(end.parameters), 0, by_own, by_spectrum)
        add_by_end(model, end, by_spectrum)
    k = 0
    for v in range(model.n_v):
        clear(raw, model.n_points)
        while k < model.n_entries and advance(as_entry(model.entries), k).parameter == v:
            entry, k = advance(as_entry(model.entries), k), k + 1
            near, far = advance(as_lanes(source.leg), entry.source), advance(as_lanes(sink.leg), entry.sink)
            for p in range(model.n_points):
                raw[p] += entry.factor * near[p * n_source] * far[p * n_sink]
        column = advance(out, (n_mattering - model.n_v + v) * n_rows)
        clear(column, n_rows)
        add_whitened(model, column)
