"""A short evolution on one correlator, to learn what a window or a time form allows."""

import dataclasses
import functools
import math
from dataclasses import dataclass

from ...evolve.island import Island
from ...evolve.polishing import fittest_minimum
from ...evolve.rates import make_rates
from ...kernels.layout import COST, MAX_STATES
from ...model.form import Form
from ...settings import Settings
from ...statistics.dataset import Dataset
from ...statistics.goodness import single_p_value
from ...statistics.problem import Problem

STATIC_GENERATIONS, MOST_GENERATIONS = 4, 30
# Scouting is the same whatever the seed and the search settings, so the windows depend on the data alone.
_KEY = 2007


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
    def dataset(self) -> Dataset:
        return self.problem.datasets[0]


@functools.lru_cache(maxsize=16)
def _scouting_settings(max_states: int, min_energy: float, max_energy: float) -> Settings:
    search = Settings(n_elite=3, n_diversity=0, n_mutants=23, local_steps=10, p_local=1.0, p_recouple=0.0)
    return dataclasses.replace(search, max_states=max_states, min_energy=min_energy, max_energy=max_energy)


def scout(dataset: Dataset, settings: Settings) -> Scouted:
    most = min(settings.max_states, settings.max_terms)
    problem = Problem([dataset], _scouting_settings(most, settings.min_energy, settings.max_energy))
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
