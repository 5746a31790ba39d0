"""The commands, as a user runs them."""

import os
import pty
import re
import subprocess
import sys

import pytest
from launching import evofit, evofit_json, outside_run, run_python

import evofit_mpi
from evofit_mpi import load_result
from evofit_mpi.cli import session
from evofit_mpi.notation import with_error
from evofit_mpi.parallel import Team


def test_synth_fit_and_show_agree_with_python(tmp_path):
    data, output = tmp_path / "two.txt", tmp_path / "result.h5"
    assert evofit("synth", "-o", data, "--energies", 0.3, 0.9, "--noise", 0.01, "--seed", 4).returncode == 0
    summary = evofit_json("fit", data, "--seed", 1, "-o", output)
    assert [state["energy"] for state in summary["fit"]["states"]] == pytest.approx([0.3, 0.9], rel=0.01)
    for level, energy in zip(summary["spectrum"], [0.3, 0.9], strict=True):
        assert abs(level["energy"] - energy) < 2 * level["error"] < 0.03 * energy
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


def test_a_log_gets_a_bar_in_its_lines(monkeypatch, caplog):
    monkeypatch.setattr(session, "SECONDS_BETWEEN_LOG_LINES", -1.0)
    monkeypatch.setattr(session.log, "handlers", [])
    with caplog.at_level("INFO", "evofit_mpi"):
        session.Session(Team(), False, 0.0, [])._show_progress("bootstrap", 6, 16, "")
    assert caplog.messages == ["bootstrap: [###.......] 6 of 16"]


def test_help_imports_neither_numba_nor_mpi():
    done = run_python("-X", "importtime", "-m", "evofit_mpi", "fit", "--help-all")
    assert "--p-mig" in done.stdout
    assert not re.search(r"\| +(numba|mpi4py|numpy|llvmlite)\b", done.stderr)


def test_a_fit_of_a_table_imports_no_scipy(tmp_path):
    assert evofit("synth", "-o", tmp_path / "a.txt", "--seed", 1).returncode == 0
    done = run_python("-X", "importtime", "-m", "evofit_mpi", "fit", tmp_path / "a.txt")
    assert "Verdict" in done.stdout and not re.search(r"\| +(scipy|h5py|rich|matplotlib)\b", done.stderr)
