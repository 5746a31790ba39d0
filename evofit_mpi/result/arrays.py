"""From the outcome of a fit to the arrays of its result file."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..data.exceptional import Chain
from ..findings import Findings
from ..infer.outcome import Named, Outcome
from ..statistics.dataset import as_arrays
from ..statistics.influence import Quantity
from . import released
from .queries import amplitude_names

# By the name of their array. None stands where the summary has no quantity.
_Groups = Mapping[str, Sequence[Quantity | None]]


def _groups(outcome: Outcome, named: Mapping[str, list[Named]]) -> _Groups:
    levels = outcome.levels
    groups: dict[str, Sequence[Quantity | None]] = {"spectrum": [level.quantity for level in levels]}
    for d, name in enumerate(amplitude_names([level.amplitudes for level in levels])):
        groups[f"amplitudes/{d}"] = [level.amplitudes.get(name) for level in levels]
    for i, operator in enumerate(levels[0].overlaps):
        groups[f"overlaps/{i}"] = [level.overlaps[operator].size for level in levels]
    if "hadrons" in named:
        groups["shift"] = [level.shift for level in levels]
    for group, members in named.items():
        groups[released.array_name(group, len(members))] = [member.quantity for member in members]
    return groups


def _as_columns(columns: Sequence[np.ndarray], n_rows: int) -> np.ndarray:
    return np.nan_to_num(np.reshape(columns, (len(columns), n_rows)).T)


def _influences(outcome: Outcome, groups: _Groups) -> dict[str, np.ndarray]:
    """Each array is [configuration or draw, quantity], with zeros for what is absent."""
    arrays = {}
    for e, ensemble in enumerate(outcome.ensembles):
        absent = np.zeros(ensemble.n_config)
        for key, group in groups.items():
            columns = [q.influence.get(ensemble.label, absent) if q else absent for q in group]
            arrays[f"influence/{e}/{key}"] = _as_columns(columns, ensemble.n_config)
    # The draws of all fits that enter, one after another.
    quantities = [q for group in groups.values() for q in group if q]
    fits = {name: np.zeros(len(shifts)) for q in quantities for name, shifts in q.systematic.items()}
    for key, group in groups.items() if fits else ():
        columns = [np.concatenate(list((fits | dict(q.systematic if q else {})).values())) for q in group]
        arrays[f"systematic/{key}"] = _as_columns(columns, sum(map(len, fits.values())))
    return arrays


def arrays_of(outcome: Outcome, chains: Sequence[Chain], findings: Findings) -> dict[str, np.ndarray]:
    arrays = {"spectrum/samples": np.zeros((0, 0)), **outcome.arrays}
    if outcome.parts:
        named = released.grouped(outcome.named, findings)
        arrays["spectrum/samples"] = np.column_stack([level.samples for level in outcome.levels])
        arrays |= _influences(outcome, _groups(outcome, named)) | as_arrays("data", outcome.datasets)
        arrays |= as_arrays("dependent", [dataset for dataset, _ in outcome.dependent])
        arrays |= released.Released(outcome).arrays() | released.named_arrays(named)
    for n, chain in enumerate(chains):
        arrays |= {f"monte_carlo/{n}/values": chain.values, f"monte_carlo/{n}/exceptional": chain.exceptional}
    return arrays
