"""Do the errors of what follows from a spectrum cover? Amplitudes, overlaps, shifts, matrix elements, splittings."""

import multiprocessing
from typing import Any

import numpy as np

import evofit_mpi
from evofit_mpi.result.queries import ordinary_levels

from .. import ensembles
from .calibration import ENSEMBLES, FIRST_SEED
from .families import figures

Answers = list[tuple[float, float]]
ROWS = [
    ("amplitudes", "tower"),
    ("amplitudes", "several"),
    ("overlaps", "matrix4"),
    ("shifts", "pion_shift"),
    ("shifts", "kaon_pion_shift"),
    ("shifts", "matrix_shift"),
    ("matrix_element", "three_point"),
    ("matrix_element", "zero_current"),
    ("matrix_element", "staggered_vertex"),
    ("splitting", "correlated_pair"),
]


def splitting(case: ensembles.Case, seed: int) -> tuple[Answers, float]:
    """From fits with different seeds and bins. Also its error over the one that ignores their correlation."""
    results = {
        name: evofit_mpi.fit({name: case.data[name]}, seed=seed + n, bin=size)
        for n, (name, size) in enumerate([("a", None), ("b", 7)])
    }
    if any(result.verdict != "good" for result in results.values()):
        return [], np.nan
    a, b = (energies[0] for energies in map(evofit_mpi.combine(results).get, "ab"))
    found = b - a
    return [((found.mean - np.ptp(case.levels)) / found.sdev, found.sdev)], found.sdev / np.hypot(
        a.sdev, b.sdev
    )


def graded(quantity: str, family: str, seed: int) -> tuple[Answers, Answers, float]:
    """The pulls and errors of the lowest level's quantities, and of the others'; none unless the fit is good."""
    case = getattr(ensembles, family)(np.random.default_rng(seed))
    if quantity == "splitting":
        answers, gain = splitting(case, seed)
        return answers, [], gain
    summary, truth = evofit_mpi.fit(case.data, seed=seed, **case.options).to_dict(), getattr(case, quantity)
    if summary["verdict"] != "good":
        return [], [], np.nan
    levels = ordinary_levels(summary["spectrum"])[: len(case.levels)]
    if quantity == "matrix_element":
        pairs = [[(summary["matrix_element"], truth)]]
    elif quantity == "shifts":
        pairs = [[(level["shift"], true)] for level, true in zip(levels, truth, strict=False)]
    else:
        pairs = [zip(level[quantity].values(), truth[:, n], strict=True) for n, level in enumerate(levels)]
    found = [[((one["value"] - true) / one["error"], one["error"]) for one, true in own] for own in pairs]
    return found[0], [answer for own in found[1:] for answer in own], np.nan


def row(quantity: str, family: str, seeds: range) -> dict[str, Any]:
    with multiprocessing.Pool() as pool:
        lowest, excited, gains = zip(
            *pool.starmap(graded, [(quantity, family, seed) for seed in seeds], 1), strict=True
        )
    return (
        {"quantity": quantity, "family": family, "good": 100 * float(np.mean([bool(own) for own in lowest]))}
        | figures("lowest", [answer for own in lowest for answer in own])
        | figures("excited", [answer for own in excited for answer in own])
        | {"over_uncorrelated": float(np.nanmedian(gains)) if np.isfinite(gains).any() else None}
    )


def run(quick: bool) -> dict[str, Any]:
    return {
        "rows": [row(*named, range(FIRST_SEED, FIRST_SEED + (2 if quick else ENSEMBLES))) for named in ROWS]
    }
