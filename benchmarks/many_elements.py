"""Many matrix elements in one fit on two ranks: their coverage, that of their differences, and how the cost grows."""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import evofit_mpi

from .costs import measured_fit
from .ensembles import form_factors
from .errors.calibration import FIRST_SEED
from .measuring import saved


def _row(n_currents: int, n_momenta: int) -> dict[str, Any]:
    data, options, truth = form_factors(np.random.default_rng(FIRST_SEED), n_currents, n_momenta)
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result.h5")
        costs = measured_fit(*saved(Path(folder, "data.npz"), data, options), "-o", result, ranks=2)
        found, summary = evofit_mpi.combine({"r": result}), costs.summary
    good = [name for name, one in summary["matrix_elements"].items() if one["verdict"] == "good"]
    misses = [found[f"r:matrix_elements:{name}"] - truth[name] for name in good]
    differences = [one - other for one, other in itertools.combinations(misses, 2)]
    return {
        "elements": len(truth),
        "good": len(good),
        "in_2sigma": 100 * float(np.mean([abs(one.mean) < 2 * one.sdev for one in misses])),
        "differences_in_2sigma": 100 * float(np.mean([abs(one.mean) < 2 * one.sdev for one in differences])),
        "median_error": float(np.median([one.sdev for one in misses])),
        "seconds": costs.seconds,
        "peak_MB": costs.peak_mb,
    }


def run(quick: bool) -> dict[str, Any]:
    return {"rows": [_row(*shape) for shape in ([(1, 2)] if quick else [(1, 5), (10, 5)])]}
