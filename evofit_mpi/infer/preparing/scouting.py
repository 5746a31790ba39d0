"""A short evolution on one correlator, to learn what a window or a time form allows."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...evolve.island import Island
from ...evolve.polishing import fittest_minimum
from ...evolve.rates import make_rates
from ...kernels.layout import COST, MAX_STATES
from ...model.form import Form
from ...model.terms import Kind
from ...settings import Settings
from ...statistics.dataset import Dataset
from ...statistics.goodness import single_p_value
from ...statistics.problem import Problem
from ..searching.wrap_around import with_wrap_around_marked

STATIC_GENERATIONS, MOST_GENERATIONS = 4, 30
# Scouting is the same whatever the seed and the search settings, so the windows depend on the data alone.
_KEY = 2007
_OBEYED = ("min_energy", "max_energy", "covariance", "svdcut", "shrinkage", "finite_sample")


@dataclass(frozen=True)
class Scouted:
    problem: Problem
    form: Form
    cost: float
    chi2: float
    p_value: float

    @property
    def score(self) -> float:
        """Akaike's criterion with a charge of 2 for each slice left out, in a form that allows merged slices."""
        fitted = self.problem.chi2_scale * self.chi2 if self.cost < math.inf else math.inf
        return fitted + 4 * self.form.n_states - self.problem.n_points + self.dataset.tmin

    @property
    def light_terms(self) -> np.ndarray:
        """The amplitudes of the terms that only the last slices ask for."""
        return self.form.amplitude[
            0, with_wrap_around_marked(self.problem, self.form).kind == Kind.WRAP_AROUND
        ]

    @property
    def dataset(self) -> Dataset:
        return self.problem.datasets[0]


@functools.lru_cache(maxsize=16)
def _scouting_settings(**kept: Any) -> Settings:
    return Settings(
        n_elite=3, n_diversity=0, n_mutants=23, local_steps=10, p_local=1.0, p_recouple=0.0, **kept
    )


def scout(dataset: Dataset, settings: Settings) -> Scouted:
    kept = {name: getattr(settings, name) for name in _OBEYED}
    problem = Problem(
        [dataset], _scouting_settings(max_states=min(settings.most_states, settings.max_terms), **kept)
    )
    rates = make_rates(problem)
    island = Island(problem, rates, _KEY)
    record, last_gain = math.inf, 0
    for generation in range(MOST_GENERATIONS):
        island.step(generation)
        if (cost := island.best[COST]) < record - max(1.0, 0.01 * cost):
            record, last_gain = cost, generation
        if generation - last_gain >= STATIC_GENERATIONS + 2 * dataset.oscillating:
            break
    form, chi2, cost = fittest_minimum(problem, rates, island.archive[:MAX_STATES])
    return Scouted(problem, form, cost, chi2, single_p_value(problem, chi2, problem.dof(form)))
