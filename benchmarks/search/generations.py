"""Generations per second of the paper's four-dataset test, beside the same operators in NumPy and SciPy."""

from typing import Any

import numpy as np

from evofit_mpi.evolve.archipelago import evolve_alone
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.kernels.layout import CHI2, DOF
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

from ..measuring import median_seconds, prepared_problem, require_agreement
from ..peers.numpy_evolution import Evolution


def run(quick: bool) -> dict[str, Any]:
    n_generations, found = 15 if quick else 25, {}
    problem = prepared_problem(
        synthesise(PAPER_TESTS["four"], 1), preset="paper", islands=4, generations=n_generations
    )

    def with_evofit() -> None:
        best = evolve_alone(problem, make_rates(problem), 1)
        found["evofit"] = best[CHI2] / best[DOF]

    def with_numpy() -> None:
        evolution = Evolution(problem, 1)
        for _ in range(n_generations):
            evolution.step()
        found["numpy"] = evolution.best().fitness

    with np.errstate(all="ignore"):
        seconds = median_seconds({"evofit": with_evofit, "numpy": with_numpy}, 1 if quick else 3)
    require_agreement(abs(found["evofit"] - found["numpy"]) < 0.1, f"the best χ²/n_dof, {found}")
    rates = {f"{name}_generations_per_second": n_generations / value for name, value in seconds.items()}
    return {"ratio": seconds["numpy"] / seconds["evofit"]} | rates
