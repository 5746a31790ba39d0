"""Does "good" mean right? Each family of ensembles.py and theories.py, graded by the levels that good fits resolve."""

import multiprocessing
from typing import Any

import numpy as np

import evofit_mpi
from evofit_mpi.result.queries import ordinary_levels

from .. import ensembles, theories
from .calibration import ENSEMBLES, FIRST_SEED

FAMILIES = dict.fromkeys(
    [
        *("tower", "dense", "nucleon", "skewed", "heavy_tails", "staggered", "smeared", "several", "many"),
        *("two_pions", "kaon_pion", "kaon_pion_unsaid", "wall", "own_levels", "own_levels_unsaid"),
        *("matrix4", "matrix8", "hermitian6", "free_fields", "skewed_matrix", "no_gap"),
        *("potts_ring", "morse_well", "nucleon_box"),
        *("clock_ring_bounded", "rotor_bounded"),
    ],
    ENSEMBLES,
) | {"matrix20": 40, "moving_ising": 20, "three_mesons": 20}


def graded(family: str, seed: int) -> tuple[bool, list[tuple[float, float]]]:
    """Whether the fit gave what is needed, and each level's pull and error. A skipped level makes the next wrong."""
    case = getattr(theories if hasattr(theories, family) else ensembles, family)(np.random.default_rng(seed))
    result = evofit_mpi.fit(case.data, seed=seed, **case.options)
    if result.verdict != "good":
        return case.may_decline, []
    levels = ordinary_levels(result.spectrum)
    pairs = zip(levels, case.levels, strict=False)
    return len(levels) >= case.needed, [((s["energy"] - true) / s["error"], s["error"]) for s, true in pairs]


def figures(name: str, answers: list[tuple[float, float]]) -> dict[str, float | None]:
    pull, error = np.reshape(answers, (-1, 2)).T
    shares = {"1sigma": abs(pull) < 1, "2sigma": abs(pull) < 2, "beyond_4sigma": abs(pull) > 4}
    means = {key: 100.0 * share for key, share in shares.items()} | {"mean_pull": pull}
    found = {key: float(values.mean()) if answers else None for key, values in means.items()}
    found["median_error"] = float(np.median(error)) if answers else None
    return {f"{name}_{key}": value for key, value in found.items()}


def run(quick: bool) -> dict[str, Any]:
    rows = []
    with multiprocessing.Pool() as pool:
        for family, count in FAMILIES.items():
            seeds = range(FIRST_SEED, FIRST_SEED + (2 if quick else count))
            answered, answers = zip(*pool.starmap(graded, [(family, seed) for seed in seeds], 1), strict=True)
            rows.append(
                {"family": family, "answered": 100 * float(np.mean(answered))}
                | figures("E0", [answer for fit in answers for answer in fit[:1]])
                | figures("excited", [answer for fit in answers for answer in fit[1:]])
            )
    return {"rows": rows}
