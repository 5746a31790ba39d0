"""Do crossover, migration and islands help? The share of hard problems solved, at equal work."""

import dataclasses
import multiprocessing
from collections.abc import Callable
from typing import Any

import numpy as np

from evofit_mpi.evolve.archipelago import Archipelago
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.kernels.layout import COST
from evofit_mpi.monitor import Demand, Monitor
from evofit_mpi.parallel import Team
from evofit_mpi.statistics.problem import Problem

from ..cases import close_masses
from .searching import make_search

VARIATIONS = [
    {"islands": islands, "crossover": crossover, "p_mig": p_mig}
    for islands in (1, 4, 16)
    for crossover in (True, False)
    for p_mig in ((0.1, 0.0) if islands > 1 else (0.0,))
]
# The work: evaluations of χ². Success is also counted at a quarter of it.
EVALUATIONS = 16_000
# A search succeeds if it comes this close to the best score that any has found.
SLACK = 1.0


class _Budget(Monitor):
    """Keeps the best score within a quarter of the work, and within all."""

    def __init__(self, archipelago: Archipelago, spent: Callable[["_Budget"], float]) -> None:
        super().__init__()
        self.islands, self._spent, self.generation = list(archipelago.islands.values()), spent, -1
        self.best = np.full(2, np.inf)
        archipelago.run(self, lambda snapshot: None)

    def demand(self) -> Demand:
        self.generation += 1
        within = self._spent(self) <= np.array([0.25, 1.0])
        self.best[within] = np.minimum(self.best, min(island.best[COST] for island in self.islands))[within]
        return Demand.NONE if within.any() else Demand.STOP


def _correlators(seed: int) -> np.ndarray:
    """[variation, budget]: whether it succeeded. The fit from the truth is among the rivals."""
    search, found = make_search(close_masses(seed), seed), []
    for options in VARIATIONS:
        settings = dataclasses.replace(search.problem.settings, generations=10**6, **options)
        problem = Problem(search.problem.datasets, settings)
        archipelago = Archipelago(Team(), problem, make_rates(problem), seed)
        found.append(
            _Budget(archipelago, lambda run: sum(one.n_evaluations for one in run.islands) / EVALUATIONS).best
        )
    return np.array(found) < min(np.min(found), search.target) + SLACK


def run(quick: bool) -> dict[str, Any]:
    count = 2 if quick else 20
    with multiprocessing.Pool() as pool, np.errstate(all="ignore"):
        solved = np.sum(pool.map(_correlators, range(500, 500 + count), 1), axis=0).tolist()
    rows = [options | {"quarter": a, "solved": b} for options, (a, b) in zip(VARIATIONS, solved, strict=True)]
    return {"problems": count, "rows": rows}
