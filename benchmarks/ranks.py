"""The largest matrix that is fitted at once, and many matrix elements, on one rank and on two."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from evofit_mpi.limits import MOST_FITTED_TOGETHER

from .costs import Costs, measured_fit
from .ensembles import form_factors, scattering
from .errors.calibration import FIRST_SEED
from .measuring import median_runs, require_agreement, saved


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


def run(quick: bool) -> dict[str, Any]:
    size, shape = (4, (2, 1)) if quick else (MOST_FITTED_TOGETHER, (10, 5))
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
    return {"rows": [matrix, elements]}
