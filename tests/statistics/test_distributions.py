"""What stands in for SciPy, against SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special

from evofit_mpi.kernels.nonnegative import fit_nonnegative
from evofit_mpi.statistics.distributions import chi2_tail, f_tail


@settings(deadline=None, derandomize=True, database=None, max_examples=300)
@given(st.floats(0.3, 3e4), st.floats(1, 1e6), st.floats(0, 30))
def test_the_tails_of_chi2_and_f(dof, spare, ratio):
    assert chi2_tail(dof, ratio * dof) == pytest.approx(
        special.chdtrc(dof, ratio * dof), rel=1e-7, abs=1e-200
    )
    assert f_tail(dof, spare, ratio) == pytest.approx(special.fdtrc(dof, spare, ratio), rel=1e-6, abs=1e-200)


@pytest.mark.parametrize("seed", range(12))
def test_nonnegative_least_squares_on_nearly_parallel_columns(seed):
    random = np.random.default_rng(seed)
    times, noise = np.arange(1, random.integers(4, 40)), 10.0 ** random.uniform(-7, -1)
    mean = np.exp(-np.outer(times, [0.3, 0.8, 1.4])) @ [1, random.uniform(-0.5, 1), 1]
    columns = np.exp(-np.outer(times, np.geomspace(0.01, 10, 120))) / (noise * mean[:, None])
    data = 1 / noise + random.standard_normal(len(times))
    weights, chi2 = fit_nonnegative(columns, data)
    units = columns / np.linalg.norm(columns, axis=0)
    assert weights.min() >= 0 and chi2 == pytest.approx(
        np.sum((units @ weights - data) ** 2), rel=1e-4, abs=1e-6
    )
    assert chi2 == pytest.approx(optimize.nnls(units, data, maxiter=10_000)[1] ** 2, rel=1e-4, abs=1e-6)
