"""Data that a sum of decaying states describes badly or not at all. None may end in a traceback."""

import re

import numpy as np
import pytest
from spectra import (
    PATTERN,
    assert_right,
    elements,
    fitted,
    matrix_samples,
    overlaps_for,
    says,
    smooth_noise,
    terms,
)

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.statistics.draws import PriorBootstrap


@pytest.mark.parametrize("seed", range(4))
def test_a_large_precise_constant_costs_no_slice_and_needs_no_sign(seed):
    noise = 0.003 * smooth_noise(np.random.default_rng(seed), (1000, 18), 0.4)
    summary = fitted([1, 0.3] @ terms([0.6, 1.4], 18) + 0.4 + noise, model="exp")
    assert_right(summary, [0.6], 0.03)
    assert summary["correlators"]["data"]["tmin"] <= 2 and not summary["correlators"]["data"]["signed"]


def rising(seed=0):
    walk = np.cumsum(5e-4 * np.random.default_rng(seed).standard_normal((60, 12)), axis=1)
    return np.exp(0.002 * np.arange(12)) * (1 + walk)


def test_rising_data_are_named_and_the_advice_gives_their_energy(tmp_path):
    summary = fitted(rising())
    assert summary["verdict"] != "good" and "rises with time" in summary["warnings"][0]
    limit = float(re.findall(r"--min-energy (\S+)\.$", summary["warnings"][0])[0])
    result = evofit_mpi.fit(rising(), seed=1, min_energy=limit)
    assert_right(result.to_dict(), [-0.002], 3e-4)
    assert result.arrays["data/0/mean"] == pytest.approx(rising().mean(axis=0))
    assert result.bootstrap_samples[:, 0].mean() == pytest.approx(result.ground_state["energy"])
    assert result.to_dict()["fit"]["states"][0]["energy"] == pytest.approx(-0.002, abs=3e-4)
    result.report(tmp_path / "rising.html")


def test_negative_energies_are_refused_where_they_mean_nothing():
    with pytest.raises(InputError, match="--min-energy must be positive"):
        fitted(rising(), min_energy=-0.1, model="cosh")


def test_a_vacuum_that_was_not_subtracted_is_no_level():
    for seed in range(6):
        noise = 0.01 * smooth_noise(np.random.default_rng(seed), (1000, 18), 0.4)
        summary = fitted([1, 0.3] @ terms([0.6, 1.4], 18) + 0.05 + noise, model="exp", bootstrap=0)
        assert_right(summary, [0.6])
        assert summary["thermal"] == [{"energy": 0, "error": 0, "interval": [0, 0]}]


def odd_curve(random, n_time):
    t = np.arange(n_time)
    shapes = [
        np.cos(random.uniform(0.1, 2) * t),
        (t < n_time / 2) * 1.0,
        np.exp(-0.02 * t**2),
        1 / (1 + t),
        t / n_time,
    ]
    return random.standard_normal(5) * (random.random(5) < 0.5) @ shapes + np.exp(-random.uniform(0, 2) * t)


@pytest.mark.parametrize("seed", range(9))
def test_odd_curves_get_a_verdict(seed):
    random = np.random.default_rng(seed)
    n_time, n_config = random.integers(6, 20), random.integers(10, 60)

    def measured(length=n_time):
        return odd_curve(random, length) + 10 ** random.uniform(-5, -1) * random.standard_normal(
            (n_config, length)
        )

    data, options = [
        ({"a": measured(), "b": measured()}, {}),
        ({"m.0_0": measured(), "m.0_1": 0.1 * measured(), "m.1_1": measured()}, {"matrix": PATTERN}),
        ({"a": measured(), "v5": measured(6)}, {"three_point": "v{T}", "source": "a", "sink": "a"}),
    ][seed % 3]
    summary = fitted(data, bootstrap=0, time_axis=1, **options)
    assert summary["verdict"] == "good" or summary["warnings"]


@pytest.mark.parametrize("options", [{"select": "m.0_0"}, {"matrix": PATTERN}])
def test_a_fit_whose_every_draw_breaks_down_fails_and_says_so(options, monkeypatch):
    usual = PriorBootstrap.run_chunk
    monkeypatch.setattr(PriorBootstrap, "run_chunk", lambda *given: usual(*given) + np.inf)
    summary = fitted(elements(matrix_samples(overlaps_for(2, 3), terms([0.3, 0.6, 1.2], 14))), **options)
    assert summary["verdict"] == "failed" and says(summary, "broke down")
    assert not any(level["resolved"] for level in summary["spectrum"])


def test_an_option_of_the_search_is_obeyed_by_a_matrix_or_named():
    data = elements(matrix_samples(overlaps_for(2, 3), terms([0.3, 0.6, 1.2], 14)))
    usual, other = (
        fitted(data, matrix=PATTERN, **options) for options in ({}, {"fitness": "chi2/dof", "partition": 2})
    )
    assert -other["fit"]["fitness"] < 3 < -usual["fit"]["fitness"]
    assert says(other, "--partition does not apply") and not usual["warnings"]
