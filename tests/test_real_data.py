"""Real correlators with no tuning, against their owners' results."""

import re
from pathlib import Path

import numpy as np
import pytest

import evofit_mpi

ETAB = {"first_time": 1}
DIAGONAL = [f"1s0.{x}{x}" for x in "lgde"]


def pull(level, value, error):
    return abs(level["energy"] - value) / np.hypot(level["error"], error)


def test_the_readme_shows_the_eta_s(shared_data):
    gvar = pytest.importorskip("gvar")
    readme = (Path(__file__).parents[1] / "README.md").read_text()
    shown = gvar.gvar(re.findall(r"^    E. +(\S+)", readme, re.MULTILINE))
    for level, one in zip(
        evofit_mpi.fit(shared_data / "hpqcd_etas.data", seed=1).spectrum, shown, strict=True
    ):
        assert abs(level["energy"] - one.mean) + abs(level["error"] - one.sdev) < 0.3 * one.sdev


def test_the_eta_s_in_a_fixed_window(shared_data):
    result = evofit_mpi.fit(shared_data / "hpqcd_etas.data", model="cosh", period=64, tmin=3, bin=1, seed=1)
    fit = result.to_dict()["fit"]
    assert (fit["chi2"], fit["dof"]) == (pytest.approx(21.641, abs=1e-3), 24)
    assert fit["chi2_floor"] == pytest.approx(21.61, abs=0.02)
    assert [s["energy"] for s in fit["states"]] == pytest.approx([0.4162267, 1.022139, 1.657690], rel=1e-5)
    amplitudes = [s["amplitudes"]["etas"]["value"] for s in fit["states"]]
    assert amplitudes == pytest.approx([0.0477081, 0.0347124, 0.200088], rel=1e-4)
    assert fit["states"][0]["error"] == pytest.approx(0.00012, rel=0.12)
    assert [level["resolved"] for level in result.spectrum] == [True, True, False]


def test_the_papers_window_fails_on_the_eta_s(shared_data):
    summary = evofit_mpi.fit(
        shared_data / "hpqcd_etas.data", preset="paper", generations=40, seed=1
    ).to_dict()
    assert summary["verdict"] == "failed" and not any(level["resolved"] for level in summary["spectrum"])
    assert summary["fit"]["chi2_floor"] == pytest.approx(290_652, rel=0.01)


@pytest.mark.parametrize(
    ("file", "options", "value", "error"),
    [
        ("hpqcd_etas.data", {}, 0.41620, 0.00012),
        ("hpqcd_etas_Ds.h5", {"select": "Ds"}, 1.20165, 0.00016),
        ("hpqcd_etab.h5", ETAB | {"select": DIAGONAL}, 0.25616, 0.00028),
        ("hadron_pion.npy", {}, 0.1446, 0.0003),
        ("halqcd_proton.npy", {}, 0.4092, 0.0011),
        ("toolbox_meson.dat", {"column": 2}, 0.2943, 0.0004),
    ],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_ground_states_with_the_defaults(shared_data, file, options, value, error, seed):
    result = evofit_mpi.fit(shared_data / file, seed=seed, **options)
    assert result.verdict == "good"
    assert pull(result.ground_state, value, error) < 2
    assert 0.7 < result.ground_state["error"] / error < 2.5
    if options.get("select") == "Ds":
        partner = next(level for level in result.spectrum if level["oscillating"])
        assert partner["resolved"] and pull(partner, 1.445, 0.013) < 2
    if "pion" in file:
        pion = result.to_dict()["correlators"]["hadron_pion"]
        assert (pion["model"], pion["period"]) == ("cosh", 48)
        assert pion["bin"] > 1 and result.ground_state["error"] >= 0.00028


def test_the_variational_method_resolves_three_eta_b_levels(shared_data):
    result = evofit_mpi.fit(shared_data / "hpqcd_etab.h5", matrix="1s0.{i}{j}", gevp=True, seed=1, **ETAB)
    references = [(0.25616, 0.00028, 0.0006), (0.787, 0.011, 0.04), (1.126, 0.034, 0.12)]
    for level, (value, error, limit) in zip(result.spectrum[:3], references, strict=True):
        assert level["resolved"] and pull(level, value, error) < 2 and level["error"] < limit


MATRIX = {"matrix": "pyerrors_jpsi/{i}/{j}"}


@pytest.mark.parametrize(
    "options", [*({"select": f"*/{i}/{i}"} for i in range(4)), MATRIX, MATRIX | {"gevp": True}], ids=str
)
def test_the_j_psi_from_25_configurations(shared_data, options):
    assert (
        pull(
            evofit_mpi.fit(shared_data / "pyerrors_jpsi.json.gz", seed=1, **options).ground_state,
            1.0209,
            0.0026,
        )
        < 3
    )


def test_a_file_of_several_channels_is_doubtful_and_names_the_fix(shared_data):
    summary = evofit_mpi.fit(shared_data / "hpqcd_etas_Ds.h5", seed=1).to_dict()
    assert summary["verdict"] == "doubtful" and "--select" in summary["warnings"][0]
    assert list(summary["correlators"]) == ["Ds", "etas"]


@pytest.mark.parametrize("file", ["close_levels.npz", "close_levels_whole.npz"])
def test_close_levels(shared_data, file):
    result = evofit_mpi.fit(shared_data / file, matrix="m.{i}{j}", seed=1)
    assert result.verdict == "good"
    for level, value in zip(result.spectrum, (2.1525, 2.1787, 2.1883), strict=True):
        assert level["resolved"] and pull(level, value, 0.0009) < 3 and level["error"] < 0.006


def test_the_eta_b_matrix_and_its_overlaps(shared_data):
    spectrum = evofit_mpi.fit(shared_data / "hpqcd_etab.h5", matrix="1s0.{i}{j}", seed=1, **ETAB).spectrum
    for level, (value, error) in zip(
        spectrum, [(0.25616, 0.00028), (0.787, 0.011), (1.126, 0.034)], strict=False
    ):
        assert (
            level["resolved"]
            and pull(level, value, error) < 2
            and level["error"] <= (2 if value < 1 else 3.5) * error
        )
    owners = {
        "l": (0.50617, 0.00088),
        "g": (0.8707, 0.0016),
        "d": (0.21618, 0.00048),
        "e": (0.19707, 0.00043),
    }
    for operator, (value, error) in owners.items():
        z = spectrum[0]["overlaps"][operator]
        assert abs(z["value"] - value) < 2 * np.hypot(z["error"], error) and z["error"] < 2 * error


@pytest.mark.parametrize(
    ("options", "references"),
    [
        ({"select": "pipi.00"}, [(0.2975, 0.0012)]),
        ({"matrix": "pipi.{i}{j}"}, [(0.2975, 0.0012), (0.636, 0.010)]),
    ],
)
def test_two_pions(shared_data, options, references):
    result = evofit_mpi.fit(shared_data / "two_pions.npz", seed=1, **options)
    assert result.verdict == "good" and result.to_dict()["thermal"]
    for level, reference in zip(result.spectrum[: len(references)], references, strict=True):
        assert level["resolved"] and pull(level, *reference) < 2


def test_a_threshold_rules_out_the_wobble_of_the_sp4_pseudoscalar(shared_data):
    free, bounded = (
        evofit_mpi.fit(shared_data / "sp4_pseudoscalar.npy", min_gap=x, seed=1) for x in (None, 0.2)
    )
    assert bounded.verdict == "good" and pull(bounded.ground_state, 0.31025, 0.00063) < 2
    assert bounded.ground_state["error"] < 0.4 * free.ground_state["error"]


def test_the_omega(shared_data):
    result = evofit_mpi.fit(shared_data / "halqcd_omega_jackknife.npy", samples="jackknife", seed=1)
    assert result.verdict == "good" and 0.733 < result.ground_state["energy"] < 0.738


def agrees(quantity, value, error, widest):
    return (
        abs(quantity["value"] - value) < 2 * np.hypot(quantity["error"], error) and quantity["error"] < widest
    )


def test_the_matrix_element_from_etas_to_ds_and_the_etas_amplitude(shared_data):
    result = evofit_mpi.fit(
        shared_data / "hpqcd_etas_Ds.h5", three_point="3ptT{T}", source="etas", sink="Ds", seed=1
    )
    assert result.verdict == "good" and agrees(result.to_dict()["matrix_element"], 0.76716, 0.00085, 0.002)
    assert agrees(result.ground_state["amplitudes"]["etas"], 0.21834**2, 2 * 0.21834 * 0.00016, 0.0002)


@pytest.mark.parametrize(
    ("channel", "widest"), [({"select": "pipi.00"}, 0.0008), ({"matrix": "pipi.{i}{j}"}, 0.0008)]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_shift_of_two_pions(shared_data, channel, widest, seed):
    result = evofit_mpi.fit(shared_data / "two_pions.npz", hadron=["pion", "pion"], seed=seed, **channel)
    assert result.verdict == "good" and agrees(result.ground_state["shift"], 0.0085, 0.0005, widest)


def test_autocorrelation_that_barely_shows_does_not_come_and_go_with_the_seed(shared_data, least_draws):
    """If it did, it would double the statistical error for some of them."""
    fits = (
        evofit_mpi.fit(shared_data / "close_levels.npz", matrix="m.{i}{j}", seed=seed, bootstrap=0)
        for seed in range(1, 17)
    )
    errors = [fit.ground_state["stat_error"] for fit in fits]
    assert max(errors) < 1.7 * np.median(errors)
