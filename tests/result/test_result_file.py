"""The result, its file and its printed form."""

import h5py
import numpy as np
import pytest
from launching import outside_run

import evofit_mpi
from evofit_mpi import InputError, load_result
from evofit_mpi.synthetic import PAPER_TESTS, synthesise

PION = synthesise(PAPER_TESTS["pion"], 0)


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
