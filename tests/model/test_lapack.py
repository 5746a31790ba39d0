"""Each test needs a process in which SciPy has not been imported."""

import json
import os

import numpy as np
import pytest
from launching import run_python
from spectra import elements, matrix_samples, overlaps_for, terms

FIT = """
import json, sys, evofit_mpi, threadpoolctl
from evofit_mpi.model import lapack
from evofit_mpi.run import pipeline

def spy(*arguments, usual=pipeline.summarise):
    # As any fit does that has many parameters.
    lapack.wrappers("lapack")
    print(json.dumps([pool["num_threads"] for pool in threadpoolctl.threadpool_info()]))
    return usual(*arguments)

pipeline.summarise = spy
evofit_mpi.fit(sys.argv[1], seed=1, **json.loads(sys.argv[2]))
"""
LATER_IMPORT = """
import sys
from evofit_mpi.model.lapack import wrappers

assert wrappers("lapack").dpotrf([[4.0]])[0] == 2 and wrappers("blas").dtrsv([[4.0]], [2.0]) == 0.5
assert "scipy.linalg" not in sys.modules
import scipy.linalg
assert scipy.linalg.cholesky([[9.0]]) == scipy.linalg._flapack.dpotrf([[9.0]])[0] == 3
"""


@pytest.mark.parametrize("options", [{"matrix": "m.{i}_{j}"}, {"select": "m.0_0"}])
def test_scipys_own_blas_is_held_to_one_thread_in_a_fit_from_python(tmp_path, options):
    samples = matrix_samples(overlaps_for(4, 4), terms(np.array([0.3, 0.5, 0.7, 0.9]), 12))
    np.savez(path := tmp_path / "matrix.npz", **elements(samples))
    done = run_python("-c", FIT, path, json.dumps(options), env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    assert done.returncode == 0, done.stderr
    assert set(json.loads(done.stdout)) == {1}


def test_the_wrappers_leave_scipy_whole():
    done = run_python("-c", LATER_IMPORT)
    assert done.returncode == 0, done.stderr
