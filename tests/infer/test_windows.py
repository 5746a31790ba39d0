"""What is inferred from synthetic data."""

from dataclasses import replace

import numpy as np
import pytest

import evofit_mpi
from evofit_mpi.synthetic import PAPER_TESTS, Recipe, synthesise

BASE = Recipe((0.3, 0.8, 1.5), ((1.0, 0.8, 0.9),), noise=0.01, time_correlation=0.5)
COSH, TIMES = replace(BASE, model="cosh"), np.arange(48)


def samples(recipe, seed=0):
    return synthesise(recipe, seed)["c0"]


def fitted(data, **options):
    return evofit_mpi.fit(data, seed=1, **options)


def assert_ground_state(result, energy=0.3):
    assert result.verdict == "good", result
    assert abs(result.ground_state["energy"] - energy) < 3 * result.ground_state["error"] < 0.02 * energy


def both_halves(whole):
    return (whole + np.roll(whole[:, ::-1], 1, axis=1)) / 2


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (samples(BASE), {}, ("exp", None)),
        (samples(BASE), {"period": 48}, ("exp", None)),
        (samples(COSH), {}, ("cosh", 48)),
        (samples(replace(BASE, model="sinh")), {}, ("sinh", 48)),
        (samples(replace(COSH, n_time=45)), {}, ("cosh", 45)),
        (both_halves(samples(COSH)), {}, ("cosh", 48)),
        (samples(COSH)[:, :25], {}, ("cosh", 48)),
        (samples(COSH)[:, :24], {}, ("cosh", 48)),
        (samples(COSH)[:, :25], {"model": "cosh"}, ("cosh", 48)),
        (samples(COSH)[:, :20], {"period": 48}, ("cosh", 48)),
        (samples(replace(BASE, model="sinh"))[:, :25], {}, ("sinh", 48)),
        (samples(COSH)[:, 3:46], {"first_time": 3}, ("cosh", 48)),
        (-samples(COSH), {}, ("cosh", 48)),
    ],
)
def test_time_forms(data, options, expected):
    result = fitted(data, **options)
    found = result.to_dict()["correlators"]["data"]
    assert (found["model"], found["period"]) == expected
    assert_ground_state(result)
    amplitude = result.to_dict()["fit"]["states"][0]["amplitudes"]["data"]["value"]
    assert amplitude == pytest.approx(np.sign(data[0, 1]), rel=0.03)


def test_an_unsettled_or_contradicted_time_form_names_the_option():
    for data, options in [(samples(COSH)[:, :20], {}), (samples(COSH), {"model": "cosh", "period": 50})]:
        summary = fitted(data, **options).to_dict()
        assert summary["verdict"] != "good" and any("--period" in warning for warning in summary["warnings"])


def test_a_backward_parity_partner_stays_out_of_the_window():
    backward = -0.5 * samples(Recipe((0.5,), ((1.0,),), noise=0.01), 1)[:, ::-1]
    result = fitted(samples(BASE) + backward)
    assert 10 < result.to_dict()["correlators"]["data"]["tmax"] < 24
    assert_ground_state(result)


@pytest.mark.parametrize("sign", [1, -1])
def test_oscillating_states_of_either_sign_are_found(sign):
    data = samples(
        replace(COSH, energies=(0.3, 0.5, 1.0), amplitudes=((1, 0.4 * sign, 0.8),), oscillating=(1,))
    )
    result = fitted(data)
    partner = next(level for level in result.spectrum if level["oscillating"])
    assert_ground_state(result)
    assert partner["resolved"] and abs(partner["energy"] - 0.5) < 3 * partner["error"]
    state = next(state for state in result.to_dict()["fit"]["states"] if state["oscillating"])
    assert state["amplitudes"]["data"]["value"] == pytest.approx(0.4 * sign, rel=0.1)
    assert not any(level["oscillating"] for level in fitted(data, oscillating=False).spectrum)


def test_negative_amplitudes_are_found_and_never_cancel():
    for seed in range(4):
        result = fitted(samples(replace(BASE, energies=(0.3, 0.7), amplitudes=((1, -0.6),)), seed))
        assert_ground_state(result)
        fit = result.to_dict()["fit"]
        assert [s["amplitudes"]["data"]["value"] for s in fit["states"]] == pytest.approx([1, -0.6], rel=0.05)
        assert fit["chi2_floor"] is None


# Too much at t = 2 is what a heavy state gives, so that slice may stay; too little is not.
@pytest.mark.parametrize(("factor", "starts"), [(0.9, [3]), (1.1, [2, 3])])
def test_the_window_leaves_out_a_spoilt_start_and_a_noisy_end(factor, starts):
    data = samples(replace(BASE, noise_kind="growing", growth=0.25))
    data[:, :3] *= [3, 0.7, factor]
    result = fitted(data)
    window = result.to_dict()["correlators"]["data"]
    assert window["tmin"] in starts and 22 <= window["tmax"] <= 32
    assert abs(result.ground_state["energy"] - 0.3) < 3 * result.ground_state["error"]


def test_autocorrelation_is_binned_and_a_bin_too_small_is_questioned():
    data = samples(replace(BASE, autocorrelation=0.7, n_config=1000))
    chosen, unbinned = fitted(data).to_dict(), fitted(data, bin=1, tmin=1, max_states=3).to_dict()
    assert chosen["correlators"]["data"]["bin"] >= 8 and unbinned["verdict"] != "good"
    # For AR(1) the variance of the mean is larger by (1 + ρ)/(1 - ρ).
    ratio = chosen["fit"]["states"][0]["error"] / unbinned["fit"]["states"][0]["error"]
    assert ratio == pytest.approx(np.sqrt(1.7 / 0.3), rel=0.3)


def test_a_noise_correlator_is_left_out():
    summary = fitted(
        {"signal": samples(BASE), "noise": np.random.default_rng(0).normal(size=(200, 48))}
    ).to_dict()
    assert list(summary["correlators"]) == ["signal"] and "noise: left out" in summary["warnings"][0]


@pytest.mark.parametrize(
    "recipe", [PAPER_TESTS["four"], replace(BASE, amplitudes=((1, 0.8, 0.9), (1, 0.3, 0.1)))]
)
def test_scale_and_order_do_not_matter(recipe):
    data = synthesise(recipe, 3)
    reference = fitted(data).spectrum
    for changed in (
        {n: 1e-30 * x for n, x in data.items()},
        {n: 1e30 * x for n, x in data.items()},
        dict(reversed(data.items())),
    ):
        for level, expected in zip(fitted(changed).spectrum, reference, strict=True):
            assert abs(level["energy"] - expected["energy"]) < expected["error"] / 5
