"""Do crossover, migration and islands help? The share of hard problems solved, at equal work."""

import dataclasses
import multiprocessing
from collections.abc import Callable
from typing import Any

import numpy as np

from evofit_mpi.evolve.archipelago import Archipelago, archipelago_of
from evofit_mpi.evolve.matrix_island import CHILDREN, Genotype, MatrixIsland
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.findings import Findings
from evofit_mpi.infer.matrix.members import anchored
from evofit_mpi.infer.operators import choose_operators
from evofit_mpi.kernels.layout import COST
from evofit_mpi.monitor import Demand, Monitor
from evofit_mpi.parallel import Team
from evofit_mpi.read import read_correlators
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.problem import Problem

from .cases import close_masses
from .ensembles import scattering
from .searching import make_search

VARIATIONS = [
    {"islands": islands, "crossover": crossover, "p_mig": p_mig}
    for islands in (1, 4, 16)
    for crossover in (True, False)
    for p_mig in ((0.1, 0.0) if islands > 1 else (0.0,))
]
# The work: evaluations of χ² for correlators, and fits for a matrix. Success is also counted at a quarter of it.
EVALUATIONS, FITS = 16_000, 64
# A search succeeds if it comes this close to the best score that any has found.
SLACK = 1.0
OPERATORS = 16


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
        archipelago = archipelago_of(Team(), problem, make_rates(problem), seed)
        found.append(
            _Budget(archipelago, lambda run: sum(one.n_evaluations for one in run.islands) / EVALUATIONS).best
        )
    return np.array(found) < min(np.min(found), search.target) + SLACK


def _matrix(seed: int) -> np.ndarray:
    """The same, with a last row for the first fit, which comes before any evolution."""
    case = scattering(np.random.default_rng(seed), OPERATORS, OPERATORS // 2)
    settings, found = make_settings(case.options | {"generations": 10**6}), []
    prepared = choose_operators(
        read_correlators(case.data, settings).correlators, settings, Findings()
    ).matrix
    scoring, anchor = anchored(prepared.problem, prepared.starts, lambda done: None)
    genotype = Genotype(scoring)
    for options in VARIATIONS:
        prepared.problem.settings = own = dataclasses.replace(settings, **options)
        # No other founders, which would be the same on every island.
        archipelago = Archipelago(
            Team(), own, seed, genotype.width, lambda key: MatrixIsland(genotype, anchor, [], key)
        )
        found.append(
            _Budget(archipelago, lambda run: run.generation * CHILDREN * len(run.islands) / FITS).best
        )
    found.append(np.full(2, scoring(anchor)))
    return np.array(found) < np.min(found) + SLACK


def run(quick: bool) -> dict[str, Any]:
    counts = (2, 1) if quick else (20, 4)
    with multiprocessing.Pool() as pool, np.errstate(all="ignore"):
        correlators, matrices = (
            np.sum(pool.map(study, range(500, 500 + count), 1), axis=0).tolist()
            for study, count in zip((_correlators, _matrix), counts, strict=True)
        )
    rows = [
        options | {"correlators_quarter": a, "correlators": b, "matrices_quarter": c, "matrices": d}
        for options, (a, b), (c, d) in zip(VARIATIONS, correlators, matrices, strict=False)
    ]
    return {"problems": str(counts), "matrices_with_no_evolution": matrices[-1][0], "rows": rows}
