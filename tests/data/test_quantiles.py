import numpy as np
import pytest

from evofit_mpi.data.quantiles import median, quantiles


@pytest.mark.parametrize("seed", range(20))
def test_they_are_numpys(seed):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy((1 + seed, 3, 2)).round(seed % 3)
    values[random.integers(len(values)), 1, 0] = np.nan
    shares = [0.0, *random.random(3), 1.0]
    for found, known in (
        (quantiles(values, *shares), np.quantile(values, shares, axis=0)),
        (median(values), np.median(values, axis=0)),
    ):
        np.testing.assert_allclose(found, known, rtol=1e-12, atol=1e-12)
        assert np.isnan(found).any()


def test_a_list_with_an_infinite_value_has_a_median():
    assert median([np.inf, 1, 2]) == 2
