"""Coverage and error beside what experts use, on the same ensembles of the trial's theories and boxes.

Every side is graded on every fit. `python -m benchmarks.errors.rivals N` takes N ensembles of each family.
"""

import importlib
import multiprocessing
import sys
import warnings
from typing import Any

import gvar
import numpy as np

import evofit_mpi

from ..measuring import SHARED
from ..peers.experts import jay_neil, with_usual_priors
from ..tables import markdown
from .calibration import FIRST_SEED
from .grading import graded, listed_levels, lowest_and_excited

TRIAL = SHARED / "trial"
# By their module of the trial.
FAMILIES = dict.fromkeys(
    ["anharmonic", "double_well", "ising_pairs", "ising_one_operator", "ising_odd"], "theories"
) | dict.fromkeys(["rho", "rho_large", "no_gap", "smearings", "glueballs"], "qcd")
ENSEMBLES = 20


def _grades(family: str, seed: int) -> dict[str, np.ndarray]:
    """Of the levels that the trial wants resolved, and of two at least."""
    case = getattr(importlib.import_module(FAMILIES[family]), family)(np.random.default_rng(seed))
    truth, grades = case.levels[: max(case.needed, 2)], {}
    methods = {
        "evofit": lambda: listed_levels(evofit_mpi.fit(case.data, seed=seed, **case.options).to_dict()),
        "corrfitter": lambda: with_usual_priors(case.data),
        "Jay-Neil": lambda: jay_neil(case.data, len(truth)),
    }
    for name, method in methods.items():
        gvar.switch_gvar()
        gvar.ranseed(seed)
        try:
            with warnings.catch_warnings(action="ignore"):
                grades[name] = graded(method(), truth)
        except (ValueError, ArithmeticError, np.linalg.LinAlgError):
            grades[name] = graded([], truth)
        gvar.restore_gvar()
    return grades


def find_trial() -> None:
    sys.dont_write_bytecode = True
    sys.path.append(str(TRIAL))


def run(quick: bool, count: int = ENSEMBLES) -> dict[str, Any]:
    if not TRIAL.exists():
        return {"skipped": "the trial in ../shared/trial is absent"}
    names, count = (["double_well", "no_gap"], 1) if quick else (list(FAMILIES), count)
    with multiprocessing.Pool(initializer=find_trial) as pool:
        fits = pool.starmap(_grades, [(name, FIRST_SEED + n) for name in names for n in range(count)], 1)
    families = {name: fits[n * count : (n + 1) * count] for n, name in enumerate(names)} | {"all": fits}
    rows = [
        {"family": name, "method": method} | lowest_and_excited([fit[method] for fit in own])
        for name, own in families.items()
        for method in fits[0]
    ]
    return {"ensembles": count, "rows": rows}


if __name__ == "__main__":
    print(markdown("rivals", run(False, int(sys.argv[1]))))
