"""Correlators that each have their own lowest level."""

import numpy as np
import pytest
from spectra import assert_right, fitted, principal_correlators, samples_of, says, terms

import evofit_mpi

ENERGIES = [0.35, 0.41, 0.48, 0.54]


def test_each_gives_one_level_though_one_slice_is_exact():
    data = principal_correlators(ENERGIES)
    summary = fitted(dict(reversed(data.items())), principal=True)
    assert_right(summary, ENERGIES, 0.015)
    assert [level["correlators"] for level in summary["spectrum"]] == [[name] for name in data]
    for name, level in zip(data, summary["spectrum"], strict=True):
        alone = fitted({name: data[name]})["spectrum"][0]
        assert (level["energy"], level["error"]) == pytest.approx((alone["energy"], alone["error"]))
        assert sum(fit["weight"] for fit in summary["rivals"] if fit["correlator"] == name) == pytest.approx(
            1
        )


def test_the_levels_samples_are_correlated_as_the_data_are():
    data = {
        f"λ{n}": samples_of([1, 0.4] @ terms([e, e + 0.6], 26), growth=0.1)
        for n, e in enumerate(ENERGIES[:2])
    }
    samples = evofit_mpi.fit(data, principal=True, seed=1).bootstrap_samples
    assert np.corrcoef(samples.T)[0, 1] > 0.9


def test_no_level_is_numbered_above_one_in_doubt():
    data = principal_correlators(ENERGIES)
    data["λ2"] = data["λ2"] * (1 + 0.2 * np.sin(0.7 * np.arange(26) + 2))
    summary = fitted(data, principal=True)
    assert summary["verdict"] == "good" and says(summary, "λ2: ")
    resolved = [level["correlators"][0] for level in summary["spectrum"] if level["resolved"]]
    assert resolved in (["λ0"], ["λ0", "λ1"])


@pytest.mark.parametrize("seed", [0, 10, 20])
def test_without_the_option_the_reason_names_it(seed):
    data = {
        f"λ{n}": samples_of([1, 1] @ terms([e, e + 0.5], 28), seed + n, noise=0.06, growth=0.6 * e)
        for n, e in enumerate([*ENERGIES, 0.6, 0.67])
    }
    summary = fitted(data)
    assert summary["verdict"] == "doubtful" and says(summary, "--principal")
