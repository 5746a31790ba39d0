"""The commands, the settings, the result file and the notation."""

import os
import pty
import re
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from launching import evofit, evofit_json, outside_run, run_python

import evofit_mpi
from evofit_mpi import InputError, load_result
from evofit_mpi.notation import with_error
from evofit_mpi.settings import make_settings
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

PION = synthesise(PAPER_TESTS["pion"], 0)


def test_synth_fit_and_show_agree_with_python(tmp_path):
    data, output = tmp_path / "two.txt", tmp_path / "result.h5"
    assert evofit("synth", "-o", data, "--energies", 0.3, 0.9, "--noise", 0.01, "--seed", 4).returncode == 0
    summary = evofit_json("fit", data, "--seed", 1, "-o", output)
    assert [state["energy"] for state in summary["fit"]["states"]] == pytest.approx([0.3, 0.9], rel=0.01)
    assert evofit_json("show", output) == summary == load_result(output).to_dict()
    assert outside_run(evofit_mpi.fit(data, seed=1).to_dict()) == outside_run(summary)
    ground = summary["spectrum"][0]
    assert with_error(ground["energy"], ground["error"]) in evofit("show", output).stdout


@pytest.mark.parametrize("name", ["a.h5", "a.npz", "a.npy"])
def test_synth_writes_what_inspect_reads(tmp_path, name):
    assert evofit("synth", "-o", tmp_path / name, "--seed", 1).returncode == 0
    found = evofit_json("inspect", tmp_path / name)
    assert [(c["n_config"], c["model"], c["period"]) for c in found["correlators"].values()] == [
        (200, "cosh", 48)
    ] * 4
    assert [c["mass"] for c in found["correlators"].values()] == pytest.approx(
        [0.25, 0.25, 0.55, 0.25], abs=0.03
    )
    assert "--select" in found["warnings"][-1]


def test_the_demo_shows_the_truth_and_logs_with_timestamps():
    done = evofit("demo", "--seed", 1)
    assert done.returncode == 0 and "Truth beside result" in done.stdout
    assert all(re.match(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d ", line) for line in done.stderr.splitlines())
    assert done.stderr and "\x1b" not in done.stderr + done.stdout


def test_a_terminal_gets_a_progress_bar():
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "evofit_mpi", "demo", "--generations", "800", "--bootstrap", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        shown = b""
        try:
            while chunk := os.read(ours, 4096):
                shown += chunk
        except OSError:
            pass
    assert b"evolving" in shown and b"/800" in shown


def test_help_imports_neither_numba_nor_mpi():
    done = run_python("-X", "importtime", "-m", "evofit_mpi", "fit", "--help")
    assert "--p-mig" in done.stdout
    assert not re.search(r"\| +(numba|mpi4py|numpy|llvmlite)\b", done.stderr)


def test_the_result_file_holds_the_run(tmp_path):
    evofit_mpi.fit(PION, seed=5, islands=3, generations=7, bootstrap=50, output=tmp_path / "r.h5")
    result = load_result(tmp_path / "r.h5")
    assert (result.settings["seed"], result.settings["p_len"], result.to_dict()["run"]["generations"]) == (
        5,
        0.5,
        7,
    )
    assert result.provenance["versions"]["numpy"] == np.__version__
    assert (
        result.provenance["fingerprint"]
        != evofit_mpi.fit({"c0": PION["c0"][1:]}, bootstrap=0).provenance["fingerprint"]
    )
    assert result.arrays["history/organisms"].shape[:2] == (3, 8)
    assert (np.diff(result.arrays["history/fitness"]) >= 0).all()
    assert result.bootstrap_samples.shape == (50, len(result.spectrum))
    assert [path.name for path in tmp_path.iterdir()] == ["r.h5"]


def test_a_drawn_seed_reproduces_the_fit():
    first = evofit_mpi.fit(PION).to_dict()
    assert outside_run(evofit_mpi.fit(PION, seed=first["run"]["seed"]).to_dict()) == outside_run(first)


def test_altered_newer_and_foreign_files_are_refused(tmp_path):
    path = tmp_path / "r.h5"
    evofit_mpi.fit(PION, bootstrap=20, output=path)
    with h5py.File(path, "r+") as file:
        file["spectrum/samples"][0, 0] += 1
    with pytest.raises(InputError, match="has changed"):
        load_result(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format"] = 99
    with pytest.raises(InputError, match="Upgrade"):
        load_result(path)
    with h5py.File(path, "w") as file:
        file["c0"] = PION["c0"]
    with pytest.raises(InputError, match="no evofit result"):
        load_result(path)
    with pytest.raises(InputError, match="holds data"):
        evofit_mpi.fit(PION, output=path)


def test_names_stay_text_on_the_terminal():
    text = repr(evofit_mpi.fit({"[bold]x\x1b[2J": PION["c0"]}, bootstrap=0))
    assert "[bold]x\\x1b[2J" in text and "\x1b" not in text


def test_options_override_the_file_which_overrides_the_preset(tmp_path):
    (tmp_path / "s.toml").write_text(
        'format = 1\npreset = "paper"\ntmin = 3\np-mig = 0.4\nmax_time = "01:02:03"\n'
    )
    chosen = make_settings({"p_mig": 0.2}, tmp_path / "s.toml")
    assert (chosen.fitness, chosen.tmin, chosen.p_mig, chosen.max_time) == ("chi2/dof", 3, 0.2, 3723)


@pytest.mark.parametrize(
    "options",
    [
        {"tmni": 1},
        {"tmin": 1.5},
        {"tmin": True},
        {"p_mig": 2},
        {"model": "cos"},
        {"svdcut": np.nan},
        {"gevp": True},
    ],
)
def test_bad_settings_are_refused_by_name(options):
    with pytest.raises(InputError, match=next(iter(options))):
        evofit_mpi.fit(PION, **options)


def test_the_stopping_rule():
    def stopped(**options):
        run = evofit_mpi.fit(PION, seed=1, bootstrap=0, **options).to_dict()["run"]
        return run["generations"], run["stopped"]

    assert stopped(threshold=5.0)[0] < 8
    assert stopped(tau_max=40, tau_static=5) == (40, "no improvement for 5")
    assert 33 <= stopped(tau_max=1, tau_static=30)[0] < 45
    assert stopped(tau_static=500, generation_limit=25) == (25, "at the generation limit")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.4162, 0.00012, "0.41620(12)"),
        (0.99, 0.16, "0.99(16)"),
        (1.0, 0.0996, "1.00(10)"),
        (12.34, 1.5, "12.3(1.5)"),
        (1234.0, 250.0, "1230(250)"),
        (-3.2e-9, 1.1e-10, "-3.20(11)e-09"),
    ],
)
def test_notation(value, error, text):
    assert with_error(value, error) == text


@settings(deadline=None, derandomize=True, database=None)
@given(st.floats(1e-30, 1e30), st.floats(1e-8, 0.5))
def test_gvar_reads_the_notation_back(value, share):
    read = pytest.importorskip("gvar").gvar(with_error(value, share * value))
    assert abs(read.mean - value) <= 0.06 * share * value
    assert read.sdev == pytest.approx(share * value, rel=0.06)
