"""The paper's expensive error estimate: a whole evolution on each resample."""

import functools
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..evolve.archipelago import evolve_alone
from ..kernels import layout
from ..kernels.organisms import to_form, to_organism
from ..prepare.problem import Problem
from ..streams import Purpose, key
from .averaging import Level
from .bootstrap import spread
from .resampling import CHUNK, Resampler, whitened_shifts

MOST_FORMS_LISTED = 10


class Rerun:
    """Each chunk is one resample, the same as in the fixed-form bootstrap."""

    def __init__(self, problem: Problem, rates: np.ndarray, resampler: Resampler) -> None:
        self._problem, self._rates = problem, rates
        self._shifts = functools.lru_cache(1)(lambda chunk: whitened_shifts(problem, resampler.shifts(chunk)))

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


def recurrence(organisms: np.ndarray, levels: Sequence[Level], names: Sequence[str]) -> dict[str, Any]:
    """How often each level and each form came back. A state counts for the level that it is nearest to."""
    forms = [to_form(organism) for organism in organisms]
    energies = np.array([level.energy for level in levels])
    kinds = np.array([level.oscillating for level in levels])
    found = np.full((len(forms), len(levels)), np.nan)
    for row, form in zip(found, forms, strict=True):
        distance = np.abs(np.log(form.energy[:, None] / energies))
        distance[form.oscillating[:, None] != kinds] = np.inf
        for n, level in enumerate(levels if form.n_states else ()):
            state = distance[:, n].argmin()
            near = abs(form.energy[state] - level.energy) < 5 * level.error
            if distance[state].argmin() == n and np.isfinite(distance[state, n]) and near:
                row[n] = form.energy[state]
    counts = Counter((tuple(form.oscillating), tuple(map(tuple, form.amplitude != 0))) for form in forms)
    return {
        "resamples": len(forms),
        "states": [
            {"energy": level.energy, "frequency": np.isfinite(column).mean(), "error": spread(column)}
            for level, column in zip(levels, found.T, strict=True)
        ],
        "forms": [
            {
                "frequency": count / len(forms),
                "oscillating": oscillating,
                "holds": {name: np.flatnonzero(row) for name, row in zip(names, held, strict=True)},
            }
            for (oscillating, held), count in counts.most_common(MOST_FORMS_LISTED)
        ],
    }
