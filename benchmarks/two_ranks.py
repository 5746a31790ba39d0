"""Two islands on two ranks beside the same on one, and rank 0's serial share."""

import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from evofit_mpi import load_result
from evofit_mpi.evolve.island import Island
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.seeds import Purpose, key
from evofit_mpi.statistics.goodness import redundancy
from evofit_mpi.synthetic import synthesise

from .cases import many_correlators
from .measuring import evofit_json, median_seconds, prepared_problem, require_agreement

GENERATIONS = 150
SERIAL_PHASES = ("final_fit", "summarise")


def _work_balance(data: Path) -> float:
    """The speed-up that the two islands' unequal work allows, each timed generation by generation."""
    problem = prepared_problem(data)
    rates = make_rates(problem, redundancy(problem))
    islands, seconds = [Island(problem, rates, key(1, Purpose.ISLAND, i)) for i in range(2)], np.zeros(2)
    for generation in range(GENERATIONS):
        for i, island in enumerate(islands):
            start = time.perf_counter()
            island.step(generation)
            seconds[i] += time.perf_counter() - start
    return float(seconds.sum() / seconds.max())


def run(quick: bool) -> dict[str, Any]:
    seconds: dict[int, list[dict[str, float]]] = {1: [], 2: []}
    spectra = []
    with tempfile.TemporaryDirectory() as folder:
        data, output = Path(folder) / "data.npz", Path(folder) / "result.h5"
        np.savez(data, **synthesise(many_correlators(16, 0), 0))
        for _ in range(1 if quick else 5):
            for ranks, phases in seconds.items():
                summary = evofit_json(
                    "fit",
                    data,
                    "--seed",
                    1,
                    "--islands",
                    2,
                    "--generations",
                    GENERATIONS,
                    "-o",
                    output,
                    ranks=ranks,
                )
                phases.append(summary["run"]["seconds"])
                spectra.append(summary["spectrum"])
        default = evofit_json("fit", data, "--seed", 1, "-o", output)["run"]["seconds"]
        balance = _work_balance(data)
        result = load_result(output)
        writing = median_seconds({"write": lambda: result.save(output)}, 3)["write"]
    require_agreement(all(spectrum == spectra[0] for spectrum in spectra), "the spectrum")
    one, two = (statistics.median(phases["evolve"] for phases in seconds[ranks]) for ranks in seconds)
    serial, total = writing + sum(default[phase] for phase in SERIAL_PHASES), writing + sum(default.values())
    figures = {
        "one_rank_seconds": one,
        "two_ranks_seconds": two,
        "serial_seconds": serial,
        "default_fit_seconds": total,
    }
    return {"ratio": one / two, "target": 1.8, "allowed_by_balance": balance} | figures
