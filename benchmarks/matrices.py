"""How the time and the memory of a matrix's fit grow with the number of operators."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .ensembles import scattering
from .measuring import python_output

_FIT = """
import resource, sys, time, evofit_mpi
start = time.perf_counter()
verdict = evofit_mpi.fit(sys.argv[1], matrix="m.{i}_{j}", seed=1).verdict
print(verdict, time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def run(quick: bool) -> dict[str, Any]:
    rows: list[dict[str, Any]] = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "matrix.npz"
        for n in (4, 8) if quick else (4, 8, 10, 11, 20):
            np.savez(path, **scattering(np.random.default_rng(0), n, n).data)
            verdict, seconds, megabytes = python_output("-c", _FIT, path).split()
            row = {"operators": n, "verdict": verdict, "seconds": float(seconds), "peak_MB": float(megabytes)}
            rows.append(row | {"times_the_smallest": float(seconds) / (rows or [row])[0]["seconds"]})
    return {"rows": rows}
