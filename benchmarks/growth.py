"""How the cost grows with the number of correlators and of configurations."""

from dataclasses import replace
from typing import Any

import evofit_mpi
from evofit_mpi.evolve.island import Island
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

from .measuring import median_seconds, prepared_problem

GENERATIONS = 20


def _evolution(copies: int) -> Any:
    """The four-dataset test several times over, with fresh noise, so that only the size changes."""
    recipe = replace(PAPER_TESTS["four"], amplitudes=list(PAPER_TESTS["four"].amplitudes) * copies)
    problem = prepared_problem(synthesise(recipe, 0), tmin=1, signed=False, oscillating=False, bin=1)

    def evolve() -> None:
        island = Island(problem, make_rates(problem), 1)
        for generation in range(GENERATIONS):
            island.step(generation)

    return evolve


def run(quick: bool) -> dict[str, Any]:
    repeats = 1 if quick else 5
    seconds = median_seconds({str(4 * copies): _evolution(copies) for copies in (1, 4, 40)}, repeats)
    rows = [
        {
            "correlators": int(n),
            "ms_per_generation": 1e3 * s / GENERATIONS,
            "per_correlator": 1e3 * s / GENERATIONS / int(n),
        }
        for n, s in seconds.items()
    ]
    ensembles = {
        n: synthesise(replace(PAPER_TESTS["four"], n_config=n), 0) for n in (200, 1000, 2000, 10_000)
    }
    evofit_mpi.fit(ensembles[200], seed=1)
    fits = median_seconds(
        {str(n): lambda d=d: evofit_mpi.fit(d, seed=1) for n, d in ensembles.items()}, min(repeats, 3)
    )  # type: ignore[misc]
    return {"rows": rows} | {f"fit_seconds_{n}_configurations": value for n, value in fits.items()}
