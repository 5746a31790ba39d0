"""Large matrices beside the expert's recipe and the truncated Hankel method. Every fit and every level counts."""

import importlib
import multiprocessing
from typing import Any

import numpy as np

import evofit_mpi

from ..peers import hankel
from .calibration import FIRST_SEED
from .grading import graded, listed_levels, shares
from .rivals import TRIAL, find_trial

# With how many ensembles of each.
FAMILIES = {"two_baryons": 10, "charmonium": 10, "channels24": 10, "channels48": 4, "channels96": 2}


def _grades(family: str, seed: int) -> dict[str, np.ndarray]:
    case = getattr(importlib.import_module("large"), family)(np.random.default_rng(seed))
    expert = importlib.import_module("expert")
    truth = case.levels[: case.needed]
    answers = {
        "evofit": listed_levels(evofit_mpi.fit(case.data, seed=seed, **case.options).to_dict()),
        "expert": expert.levels(case.data, len(truth)),
        "Hankel": hankel.levels(np.moveaxis(expert.matrix_of(case.data)[..., 1:], 3, 1), truth),
    }
    return {name: graded(answer, truth) for name, answer in answers.items()}


def run(quick: bool) -> dict[str, Any]:
    if not TRIAL.exists():
        return {"skipped": "the trial in ../shared/trial is absent"}
    rows = []
    with multiprocessing.Pool(initializer=find_trial) as pool:
        for family, count in ({"two_baryons": 1} if quick else FAMILIES).items():
            fits = pool.starmap(_grades, [(family, FIRST_SEED + n) for n in range(count)], 1)
            rows += [
                {"family": family, "method": method} | shares("levels", [fit[method] for fit in fits])
                for method in fits[0]
            ]
    return {"rows": rows}
