"""`ThreePoint` as the plain arrays that `source/three_point.py` follows."""

import numpy as np

from ..model.three_point import ThreePoint
from .correlators import correlators_record, mattering
from .layout import END, ENTRY, THREE_POINT
from .memory import Record


def _by_correlator(weights: np.ndarray) -> np.ndarray:
    """[correlator, row, time], with the rows of all blocks."""
    n_blocks, n_members, n_rows, n_times = weights.shape
    whole = np.zeros((n_blocks, n_members, n_blocks, n_rows, n_times))
    whole[np.arange(n_blocks), :, np.arange(n_blocks)] = weights
    return whole.reshape(n_blocks * n_members, -1, n_times)


def _entries(model: ThreePoint) -> np.ndarray:
    """V is linear in its parameters, so unit vectors show what each adds."""
    units = model.vertex(np.eye(model.prior.size)[model.first_own :])[:, 0]
    entries = np.zeros(np.count_nonzero(units), ENTRY)
    entries["parameter"], entries["source"], entries["sink"] = np.nonzero(units)
    entries["factor"] = units[units != 0]
    return entries


def three_point_record(model: ThreePoint, weights: np.ndarray) -> tuple[Record, np.ndarray, np.ndarray]:
    """Also which own parameters matter, and which rows are no padding. All those rows are one block."""
    whole, n_sides = _by_correlator(weights), len(model.sides)
    rows = np.flatnonzero(whole.any(axis=(0, 2)))
    two, three = whole[:n_sides, rows], whole[n_sides:, rows]
    # Taking out the shared noise is linear in the two-point functions, so it goes into their weights.
    units = np.eye(n_sides * two.shape[2]).reshape(1, n_sides, two.shape[2], -1)
    shared = np.einsum("srt,stv->rv", three, model.shared.of(units)[0], optimize=True)
    two = two - shared.reshape(len(shared), n_sides, -1).swapaxes(0, 1)
    points, first_row = three.any(axis=1), int(three.any(axis=(0, 2)).argmax())
    sides = [correlators_record(side, own[None]) for side, own in zip(model.sides, two, strict=True)]
    matters, n_points, ends = [mattering(side)[0] for side in model.sides], int(points.sum()), {}
    for name, end, to_current in ("source", 0, model.distances[0]), ("sink", n_sides - 1, model.distances[1]):
        side, distances = model.sides[end], to_current[points].astype(np.int64)
        n = side.spectrum.n_states
        ends[name] = Record(
            END,
            {"parameters": 3 * n, "table": int(distances.max()) + 1, "leg rest": n_points * n},
            side=sides[end],
            places=model.places[end].astype(np.int64),
            first_column=int(end * matters[0].sum()),
            distances=distances,
            farthest=int(distances.max()),
            half_origin=side.origin / 2,
        )
    (n_source, n_sink), entries = (model.sides[end].spectrum.n_states for end in (0, -1)), _entries(model)
    record = Record(
        THREE_POINT,
        {"vertex": n_source * n_sink, "raw": n_points, "zeros column": max(len(shared), n_sink, n_source)},
        n_sides=n_sides,
        n_points=n_points,
        n_rows=len(shared),
        first_row=first_row,
        first_v=model.first_own,
        n_v=model.prior.size - model.first_own,
        n_entries=len(entries),
        entries=entries,
        weights=three.swapaxes(0, 1)[first_row:, points],
        **ends,
    )
    return record, np.concatenate([*matters, np.ones(model.prior.size - model.first_own, bool)])[None], rows
