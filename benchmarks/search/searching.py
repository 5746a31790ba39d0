"""Timing evofit's search until it is as fit as Levenberg-Marquardt started from the truth."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evofit_mpi.evolve.archipelago import Archipelago
from evofit_mpi.evolve.partition import merged_settlers
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.kernels.layout import COST
from evofit_mpi.model.form import Form
from evofit_mpi.model.terms import Kind
from evofit_mpi.monitor import Demand, Monitor
from evofit_mpi.parallel import Team
from evofit_mpi.statistics.problem import Problem
from evofit_mpi.synthetic import Recipe, synthesise

from ..measuring import prepared_problem

# What an unfinished minimisation may leave in the cost.
SLACK = 0.1


@dataclass(frozen=True)
class Search:
    problem: Problem
    chi2_scale: float
    term_cost: float
    state_cost: float
    target: float

    def cost(self, chi2: float, n_terms: int, n_states: int) -> float:
        return self.chi2_scale * chi2 + self.term_cost * n_terms + self.state_cost * n_states


def make_search(recipe: Recipe, seed: int) -> Search:
    known = {"model": "exp", "tmin": 1, "signed": False, "oscillating": False, "bin": 1}
    problem = prepared_problem(synthesise(recipe, seed), **known)
    rates = make_rates(problem)[0]
    search = Search(problem, rates["chi2_scale"], rates["term_cost"], rates["state_cost"], math.nan)
    truth = [
        Form(
            np.array(recipe.energies),
            np.full(len(recipe.energies), Kind.ORDINARY),
            np.array(recipe.amplitudes),
        )
    ]
    fits = problem.fit(truth)
    form = fits.forms(truth)[0]
    return replace(search, target=search.cost(fits.chi2[0], form.n_terms, form.n_states) + SLACK)


class _Finish(Monitor):
    """Notes when the target is reached, and then ends the run."""

    def __init__(self, archipelago: Archipelago, target: float, deadline: float) -> None:
        super().__init__()
        self._islands, self._target, self._give_up = archipelago.islands.values(), target, deadline
        self.reached = math.inf

    def demand(self) -> Demand:
        now = time.perf_counter()
        if min(island.best[COST] for island in self._islands) <= self._target:
            self.reached = min(self.reached, now)
        return Demand.STOP if self.reached < math.inf or now > self._give_up else Demand.NONE


def seconds_to_target(search: Search, seed: int, limit: float = math.inf, /, **options: Any) -> float:
    """Infinite if the stopping rule or the time limit comes first."""
    problem = Problem(search.problem.datasets, replace(search.problem.settings, seed=seed, **options))
    start = time.perf_counter()
    archipelago = Archipelago(Team(), problem, make_rates(problem), seed)
    finish = _Finish(archipelago, search.target, start + limit)
    archipelago.run(finish, lambda snapshot: None, merged_settlers(Team(), problem))
    return finish.reached - start


def success_and_median(seconds: list[float]) -> dict[str, Any]:
    """The median counts failures as infinitely slow."""
    median = float(np.sort(seconds)[len(seconds) // 2])
    reached = f"{np.isfinite(seconds).sum()}/{len(seconds)}"
    return {"reached": reached, "median_seconds": median if math.isfinite(median) else None}
