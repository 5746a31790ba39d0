"""Do the errors cover for the splittings of a matrix's neighbouring levels, and for V_ij between excited levels?"""

import multiprocessing
from typing import Any

import numpy as np

import evofit_mpi

from .. import ensembles
from .calibration import FIRST_SEED
from .families import figures

ENSEMBLES = 50


def splittings(family: str, seed: int) -> list[tuple[float, float]]:
    """Pulls and errors, as `combine` gives them; none unless the fit is good."""
    case = getattr(ensembles, family)(np.random.default_rng(seed))
    result = evofit_mpi.fit(case.data, seed=seed, **case.options)
    count = sum(level["resolved"] for level in result.spectrum) * (result.verdict == "good")
    found = np.diff(evofit_mpi.combine({"m": result})["m"][:count]) if count > 1 else []
    pairs = zip(found, np.diff(case.levels), strict=False)
    return [((one.mean - true) / one.sdev, one.sdev) for one, true in pairs]


def excited_elements(family: str, seed: int) -> list[tuple[float, float]]:
    case = getattr(ensembles, family)(np.random.default_rng(seed))
    summary = evofit_mpi.fit(case.data, seed=seed, **case.options).to_dict()
    return [
        ((one["value"] - case.vertex[one["source"], one["sink"]]) / one["error"], one["error"])
        for one in (summary["excited_elements"] if summary["verdict"] == "good" else [])
    ]


def run(quick: bool) -> dict[str, Any]:
    seeds, rows = range(FIRST_SEED, FIRST_SEED + (2 if quick else ENSEMBLES)), []
    for grade, family in (splittings, "matrix4"), (splittings, "no_gap"), (excited_elements, "three_point"):
        with multiprocessing.Pool() as pool:
            answers = [
                one for own in pool.starmap(grade, [(family, seed) for seed in seeds], 1) for one in own
            ]
        rows.append({"quantity": grade.__name__, "family": family} | figures("all", answers))
    return {"rows": rows}
