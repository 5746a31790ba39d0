"""The paper's expensive error estimate: a whole evolution on each resample."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from ...evolve.archipelago import evolve_alone
from ...kernels import layout
from ...kernels.organisms import to_form, to_organism
from ...seeds import Purpose, key
from ...statistics.blocks import joined
from ...statistics.problem import Problem
from ...statistics.resampling import CHUNK, Resampler, spread
from ..level import Level

MOST_FORMS_LISTED = 10


class RecurringLevel(TypedDict):
    energy: float | None
    frequency: float
    error: float | None


class RecurringForm(TypedDict):
    frequency: float
    oscillating: list[bool]
    holds: dict[str, list[int]]


class RecurrenceEntry(TypedDict):
    resamples: int
    states: list[RecurringLevel]
    forms: list[RecurringForm]


class Rerun:
    """Each chunk is one resample, the same as in the fixed-form bootstrap."""

    def __init__(self, problem: Problem, rates: np.ndarray, resampler: Resampler) -> None:
        self._problem = problem
        self._rates = rates
        self._shifts = functools.lru_cache(1)(lambda chunk: joined(resampler.shifts(chunk)))

    def run_chunk(self, resample: int) -> np.ndarray:
        problem = self._problem
        data = problem.data + self._shifts(resample // CHUNK)[resample % CHUNK]
        best = evolve_alone(
            problem, self._rates, key(problem.settings.seed or 0, Purpose.RERUN, resample), data
        )
        start = [to_form(best).reduced()]
        fits = problem.solver.fit(data, start)
        organism = to_organism(fits.forms(start)[0])
        organism[layout.CHI2] = fits.chi2[0]
        return organism[None]


def recurrence(problem: Problem, organisms: np.ndarray, levels: Sequence[Level]) -> RecurrenceEntry:
    """How often each level and each form came back. A state counts for the level that it is nearest to."""
    forms = [to_form(organism) for organism in organisms]
    energies = np.array([level.energy for level in levels])
    kinds = np.array([level.kind for level in levels])
    found = np.full((len(forms), len(levels)), np.nan)
    for row, form in zip(found, forms, strict=True):
        distance = np.abs(np.log(form.energy[:, None] / energies))
        distance[form.kind[:, None] != kinds] = np.inf
        for n, level in enumerate(levels if form.n_states else ()):
            state = distance[:, n].argmin()
            near = abs(form.energy[state] - level.energy) < 5 * level.error
            if distance[state].argmin() == n and np.isfinite(distance[state, n]) and near:
                row[n] = form.energy[state]
    counts = Counter((tuple(form.oscillating), tuple(map(tuple, form.amplitude != 0))) for form in forms)
    commonest: list[RecurringForm] = [
        {
            "frequency": count / len(forms),
            "oscillating": list(oscillating),
            "holds": {
                d.name: np.flatnonzero(row).tolist() for d, row in zip(problem.datasets, held, strict=True)
            },
        }
        for (oscillating, held), count in counts.most_common(MOST_FORMS_LISTED)
    ]
    states: list[RecurringLevel] = [
        {"energy": energy, "frequency": np.isfinite(column).mean(), "error": float(spread(column))}
        for energy, column in zip(energies, found.T, strict=True)
    ]
    return {"resamples": len(forms), "states": states, "forms": commonest}
