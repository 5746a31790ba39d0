"""Autocorrelation and bins."""

from dataclasses import replace

import numpy as np
import pytest

from evofit_mpi.data.autocorrelation import measure_autocorrelation
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.synthetic import Recipe, synthesise

TWO = Recipe((0.3, 0.9), ((1.0, 1.0),), n_config=40, n_time=25, time_correlation=0.8, noise=0.01)


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_the_autocorrelation_time_of_an_ar1_chain(rho):
    series = synthesise(replace(TWO, n_config=4000, autocorrelation=rho), 0)["c0"]
    assert measure_autocorrelation(series).tau == pytest.approx((1 + rho) / (1 - rho) / 2, rel=0.15)


def test_bins_never_span_two_replicas():
    assert Ensemble(10, replicas=(5, 5), bin=2).bin_means(np.arange(10.0)[:, None]).ravel().tolist() == [
        0.5,
        2.5,
        5.5,
        7.5,
    ]
