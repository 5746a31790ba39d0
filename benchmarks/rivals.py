"""Coverage and error beside estimates that need no priors, on the same ensembles."""

import math
import multiprocessing
from typing import Any

import numpy as np

from . import ensembles
from .calibration import FIRST_SEED
from .families import FAMILIES, figures, graded
from .peers.without_priors import gevp_plateaus, hankel

CORRELATORS = ("tower", "dense", "nucleon", "skewed", "staggered", "smeared", "two_pions", "wall")
MATRICES = ("matrix4", "matrix8", "hermitian6", "no_gap")


def _of_rival(family: str, seed: int) -> list[tuple[float, float]]:
    case = getattr(ensembles, family)(random := np.random.default_rng(seed))
    stacked = np.stack(list(case.data.values()), axis=-1)
    if family in MATRICES:
        found = gevp_plateaus(stacked.reshape(*stacked.shape[:2], *[math.isqrt(len(case.data))] * 2))
    else:
        found = hankel(stacked[..., 0], random)
    return [
        ((energy - true) / error, error) for (energy, error), true in zip(found, case.levels, strict=False)
    ]


def run(quick: bool) -> dict[str, Any]:
    rows = []
    with multiprocessing.Pool() as pool:
        for family in CORRELATORS + MATRICES:
            tasks = [(family, FIRST_SEED + n) for n in range(2 if quick else FAMILIES[family])]
            ours = [answers for _, answers in pool.starmap(graded, tasks, 1)]
            for method, fits in (
                ("evofit", ours),
                ("GEVP" if family in MATRICES else "Hankel", pool.starmap(_of_rival, tasks)),
            ):
                rows.append(
                    {
                        "family": family,
                        "method": method,
                        "answered": 100 * float(np.mean([bool(fit) for fit in fits])),
                    }
                    | figures("E0", [answer for fit in fits for answer in fit[:1]])
                    | figures("E1", [answer for fit in fits for answer in fit[1:2]])
                )
    return {"rows": rows}
