"""A large matrix and many matrix elements on one rank and on two, and a projection to many ranks."""

import dataclasses
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .costs import Costs, measured_fit
from .ensembles import form_factors, scattering
from .errors.calibration import FIRST_SEED
from .measuring import median_runs, require_agreement, saved

# Of the largest matrix, only so many chunks of draws are fitted. `large_matrix` fits them all.
SAMPLED = 4


def matrix_words(folder: Path, size: int) -> tuple[list[Any], float]:
    """Those that fit such a matrix, and its true ground state."""
    case = scattering(np.random.default_rng(0), size, size)
    return saved(folder / f"matrix{size}.npz", case.data, case.options), case.levels[0]


def _one_and_two(name: str, words: list[Any], repeats: int) -> tuple[dict[str, Any], Costs]:
    """Both have one island, so that they must agree to the last bit."""
    tasks = [partial(measured_fit, *words, "--islands=1", ranks=ranks) for ranks in (1, 2)]
    (_, one), (_, two) = median_runs(tasks, repeats)
    require_agreement(one.summary | {"run": None} == two.summary | {"run": None}, name)
    return {
        "fit": name,
        "one_rank_seconds": one.seconds,
        "two_ranks_seconds": two.seconds,
        "speed_up": one.seconds / two.seconds,
        # Less than this was reached if the two cores slow each other.
        "speed_up_from_costs": one.seconds / one.on(2),
        "serial_per_cent": 100 * one.serial_seconds / one.seconds,
        "of_which_reading": 100 * one.summary["run"]["seconds"]["read"] / one.seconds,
    }, one


def projection(costs: Costs) -> dict[str, Any]:
    alone = costs.on(1)
    return {
        "kind": "a projection, not a measurement",
        "assumes": "cores like these; few islands; messages as quick as between two ranks here; no time to launch",
        "bound": "the draws number 64 and the pilots 5, so further ranks have nothing to do there",
        "serial_seconds": costs.serial_seconds,
        "peak_MB": costs.peak_mb,
        "rows": [
            {"ranks": ranks, "seconds": costs.on(ranks), "speed_up": alone / costs.on(ranks)}
            for ranks in (1, 2, 64, 256)
        ],
    }


def _with_all_draws(sampled: Costs, smaller: Costs) -> Costs:
    """The slowest draw sets the time on many ranks, so the draws are taken to scatter as the smaller matrix's do."""
    own, spread = dict(sampled.stages)["draws"], np.array(dict(smaller.stages)["draws"])
    draws = (np.resize(spread, len(own)) / spread.mean() * np.mean(own[:SAMPLED])).tolist()
    stages = [(name, draws if name == "draws" else tasks) for name, tasks in sampled.stages]
    return dataclasses.replace(sampled, stages=stages)


def run(quick: bool) -> dict[str, Any]:
    size, largest, shape = (4, 5, (2, 1)) if quick else (20, 40, (10, 5))
    with tempfile.TemporaryDirectory() as name:
        words, truth = matrix_words(folder := Path(name), size)
        matrix, costs = _one_and_two(f"{size}×{size} matrix", words, 1 if quick else 3)
        ground = costs.summary["spectrum"][0]
        require_agreement(abs(ground["energy"] - truth) < 4 * ground["error"], "the true ground state")
        data, options, truths = form_factors(np.random.default_rng(FIRST_SEED), *shape)
        elements, own = _one_and_two(
            f"{len(truths)} matrix elements", saved(folder / "v.npz", data, options), 1 if quick else 7
        )
        found = own.summary["matrix_elements"]
        right = [abs(found[key]["value"] - true) < 4 * found[key]["error"] for key, true in truths.items()]
        require_agreement(all(right), "the true matrix elements")
        sampled = measured_fit(*matrix_words(folder, largest)[0], ranks=2, n_chunks=SAMPLED)
    return {
        "rows": [matrix, elements],
        f"{largest}×{largest} matrix, from {SAMPLED} chunks of draws": projection(
            _with_all_draws(sampled, costs)
        ),
    }
