"""What evolution adds to the final answer of each kind of fit: one generation or the default, on 1 island or 16.

All variations fit the same ensembles. `python -m benchmarks.search.final_answers N` takes N of each kind.
"""

import multiprocessing
import sys
from typing import Any

import numpy as np

import evofit_mpi
from evofit_mpi.synthetic import synthesise

from .. import ensembles
from ..cases import many_correlators
from ..errors.calibration import FIRST_SEED
from ..errors.grading import graded, listed_levels, lowest_and_excited
from ..tables import markdown


def _unknown_couplings(random: np.random.Generator) -> ensembles.Case:
    """Each of 8 correlators holds a few of 6 states. This is the problem that the search was made for."""
    recipe = many_correlators(8, seed := int(random.integers(2**31)), 6)
    return ensembles.Case(synthesise(recipe, seed), np.array(recipe.energies), 4)


KINDS = {
    "one correlator": ensembles.tower,
    "oscillating": ensembles.staggered,
    "shared energies": lambda random: ensembles.several(random, 4),
    "unknown couplings": _unknown_couplings,
    "principal": ensembles.own_levels,
    "matrix": ensembles.matrix4,
    "shift": ensembles.pion_shift,
    "matrix element": ensembles.three_point,
}
# Generations and islands. The default comes first.
VARIATIONS = [(None, 1), (1, 1), (None, 16), (1, 16)]
ENSEMBLES = 40


def _fit(kind: str, seed: int, generations: int | None, islands: int) -> tuple[np.ndarray, bool, float]:
    """The grades, whether the verdict is good, and the evolution's share of the time."""
    case = KINDS[kind](np.random.default_rng(seed))
    options = case.options | {"seed": seed, "generations": generations, "islands": islands}
    summary = evofit_mpi.fit(case.data, **options).to_dict()
    if case.matrix_element is not None:
        found, truth = summary.get("matrix_element"), [case.matrix_element]
    elif case.shifts is not None:
        found, truth = next((level.get("shift") for level in summary["spectrum"]), None), list(case.shifts)
    else:
        found, truth = None, []
    if truth:
        grades = graded([(found["value"], found["error"])] if found else [], truth)
    else:
        grades = graded(listed_levels(summary), list(case.levels[: max(case.needed, 2)]))
    seconds = summary["run"]["seconds"]
    return grades, summary["verdict"] == "good", seconds.get("evolve", 0.0) / sum(seconds.values())


def run(quick: bool, count: int = ENSEMBLES) -> dict[str, Any]:
    kinds, count = (["one correlator", "shift"], 1) if quick else (list(KINDS), count)
    cells, rows = [(kind, *variation) for kind in kinds for variation in VARIATIONS], []
    with multiprocessing.Pool() as pool:
        tasks = [(kind, FIRST_SEED + n, *rest) for kind, *rest in cells for n in range(count)]
        fits = pool.starmap(_fit, tasks, 1)
    for n, (kind, generations, islands) in enumerate(cells):
        grades, good, shares = zip(*fits[n * count : (n + 1) * count], strict=True)
        pull, error = np.concatenate(grades).T
        if (generations, islands) == VARIATIONS[0]:
            usual_miss, usual_error = pull * error, error
        # With few ensembles, this shows a difference long before the coverage does.
        moved = abs(pull * error - usual_miss) > usual_error / 2
        rows.append(
            {"kind": kind, "generations": generations or "default", "islands": islands}
            | {"good": 100 * float(np.mean(good))}
            | lowest_and_excited(grades)
            | {"moved_half_sigma": 100 * float(moved.mean()), "time_evolving": 100 * float(np.mean(shares))}
        )
    return {"ensembles": count, "rows": rows}


if __name__ == "__main__":
    print(markdown("final_answers", run(False, int(sys.argv[1]))))
