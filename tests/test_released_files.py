"""Files that a release wrote go on opening. The fixtures are never rewritten."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from launching import evofit

import evofit_mpi
from evofit_mpi.campaign.plan import read_plan
from evofit_mpi.settings import make_settings

RELEASED = Path(__file__).resolve().parent / "released" / "format-1"
# The same formats, with the kinds of fit that this release added.
SECOND = RELEASED.with_name("release-1.1.0")
THIRD = RELEASED.with_name("release-1.2.0")
FOURTH = RELEASED.with_name("release-1.3.0")


def test_a_result():
    result = evofit_mpi.load_result(RELEASED / "result.h5")
    assert result.to_dict() == json.loads((RELEASED / "result.json").read_text())
    assert result.bootstrap_samples.shape == (20, 2) and "Verdict: good" in repr(result)


def test_a_checkpoint(tmp_path):
    shutil.copy(RELEASED / "result.h5.checkpoint", tmp_path)
    options = {"config": RELEASED / "settings.toml", "output": tmp_path / "result.h5", "resume": True}
    resumed, stored = (
        evofit_mpi.fit(RELEASED / "data.npy", **options),
        evofit_mpi.load_result(RELEASED / "result.h5"),
    )
    # The settings name no seed, so it can only have come from the checkpoint.
    assert resumed.settings["seed"] == stored.settings["seed"]
    assert np.array_equal(
        resumed.arrays["history/organisms"][:, :4], stored.arrays["history/organisms"][:, :4]
    )
    assert resumed.ground_state["energy"] == pytest.approx(
        stored.ground_state["energy"], abs=stored.ground_state["error"]
    )


def test_settings_and_a_plan():
    assert make_settings({}, RELEASED / "settings.toml").bootstrap == 20
    (entry,) = read_plan(RELEASED / "plan.toml").entries
    assert (entry.name, entry.files, entry.fractions, entry.options["seed"]) == (
        "two",
        ("data.npy",),
        (1, 0.5),
        1,
    )


def test_a_checkpoint_from_within_the_bootstrap_redoes_that_and_says_so(tmp_path, caplog):
    shutil.copy(RELEASED / "bootstrap.h5.checkpoint", tmp_path)
    resumed = evofit_mpi.fit(
        RELEASED / "data.npy", output=tmp_path / "bootstrap.h5", resume=True, bootstrap=600
    )
    assert "bootstrap stage" in caplog.text and "doing it again" in caplog.text
    fresh = evofit_mpi.fit(RELEASED / "data.npy", seed=1).ground_state
    assert resumed.ground_state["energy"] == pytest.approx(fresh["energy"], abs=0.01 * fresh["error"])
    assert len(resumed.bootstrap_samples) == 600


@pytest.mark.parametrize("kind", ["matrix", "shift", "vertex"])
def test_a_result_of_each_kind(kind):
    result = evofit_mpi.load_result(SECOND / f"{kind}.h5")
    assert result.to_dict() == json.loads((SECOND / f"{kind}.json").read_text())
    assert "Verdict: good" in repr(result)


def test_stored_results_combine():
    gvar = pytest.importorskip("gvar")
    found = evofit_mpi.combine({kind: SECOND / f"{kind}.h5" for kind in ("shift", "vertex")})
    shift, element = found["shift:shift"][0], np.ravel(found["vertex:matrix_element"])[0]
    assert abs(shift.mean - 0.006) < 3 * shift.sdev and abs(element.mean - 0.8) < 3 * element.sdev
    assert gvar.evalcov([shift, element])[0, 1] != 0


@pytest.mark.parametrize("kind", ["matrix", "vertex"])
def test_a_checkpoint_of_each_kind(kind, tmp_path):
    shutil.copy(SECOND / f"stopped-{kind}.h5.checkpoint", tmp_path)
    resumed = evofit_mpi.fit(
        SECOND / "data.npz",
        config=SECOND / f"{kind}.toml",
        output=tmp_path / f"stopped-{kind}.h5",
        resume=True,
    )
    stored = evofit_mpi.load_result(SECOND / f"{kind}.h5")
    assert resumed.settings["seed"] == stored.settings["seed"]
    assert resumed.ground_state["energy"] == pytest.approx(
        stored.ground_state["energy"], abs=2 * stored.ground_state["error"]
    )
    same = {key: resumed.settings[key] for key in ("seed", "islands")}
    fresh = evofit_mpi.fit(SECOND / "data.npz", config=SECOND / f"{kind}.toml", **same)
    # The stored organisms were scored on another processor, whose rounding may differ.
    for one, other in zip(resumed.spectrum, fresh.spectrum, strict=True):
        assert (one["energy"], one["error"]) == pytest.approx((other["energy"], other["error"]), rel=1e-8)
        assert one["resolved"] == other["resolved"]


@pytest.mark.parametrize("kind", ["given", "plain", "unlike", "elements"])
def test_a_result_of_each_later_kind(kind):
    result = evofit_mpi.load_result(THIRD / f"{kind}.h5")
    with h5py.File(THIRD / f"{kind}.h5") as file:
        assert result.to_dict() == json.loads(bytes(file["summary"][()]))
        assert np.array_equal(result.arrays["influence/0/spectrum"], file["influence/0/spectrum"])
    assert "Verdict: good" in repr(result)
    assert make_settings({}, THIRD / f"{kind}.toml").bootstrap == result.settings["bootstrap"]


def test_stored_results_give_the_resamples_that_were_exported():
    found = evofit_mpi.resample({kind: THIRD / f"{kind}.h5" for kind in ("given", "elements")}, n=20, seed=1)
    with h5py.File(THIRD / "samples.h5") as file:
        assert file.attrs["format"] == 1
        for key in "given", "elements:matrix_elements:J1/0":
            assert found[key] == pytest.approx(file[key][()], rel=1e-6)


def test_a_checkpoint_from_among_many_elements(tmp_path):
    shutil.copy(THIRD / "stopped-elements.h5.checkpoint", tmp_path)
    options = {"config": THIRD / "elements.toml", "output": tmp_path / "stopped-elements.h5", "resume": True}
    resumed, stored = (
        evofit_mpi.fit(THIRD / "data.npz", **options),
        evofit_mpi.load_result(THIRD / "elements.h5"),
    )
    assert resumed.settings["seed"] == stored.settings["seed"]
    for name, one in stored.to_dict()["matrix_elements"].items():
        value = resumed.to_dict()["matrix_elements"][name]["value"]
        assert value == pytest.approx(one["value"], abs=0.5 * one["error"])


def test_the_levels_of_stored_matrix_elements_stand_by_hadron():
    for path in SECOND / "vertex.h5", THIRD / "elements.h5":
        result = evofit_mpi.load_result(path)
        found = evofit_mpi.resample({"r": result}, n=2)
        columns = [found[f"r:levels:{name}"] for name in result.to_dict()["correlators"]]
        assert sorted(np.hstack(columns)[0]) == sorted(found["r"][0])


@pytest.mark.parametrize("kind", ["large", "summed", "free", "derived", "formula"])
def test_a_result_with_curves_of_each_kind(kind):
    result = evofit_mpi.load_result(FOURTH / f"{kind}.h5")
    with h5py.File(FOURTH / f"{kind}.h5") as file:
        assert result.to_dict() == json.loads(bytes(file["summary"][()]))
        for name, array in result.arrays.items():
            assert np.array_equal(array, file[name], equal_nan=True)
    assert "Verdict: good" in repr(result)
    assert len(evofit_mpi.resample({"r": result}, n=2)["r"]) == 2


@pytest.mark.parametrize(
    ("kind", "name"),
    [("large", "gevp/0"), ("summed", "s"), ("free", "m.0_1"), ("derived", "d"), ("formula", "s")],
)
def test_a_stored_curve_follows_its_data(kind, name):
    pytest.importorskip("gvar")
    fitted, measured = evofit_mpi.load_result(FOURTH / f"{kind}.h5").curve(name, range(3, 9))
    assert all(
        abs(one.mean - own.mean) < 3 * own.sdev < np.inf for one, own in zip(fitted, measured, strict=True)
    )


@pytest.mark.parametrize("kind", ["free", "derived"])
def test_settings_with_free_levels_definitions_and_a_vacuum(kind):
    stored = evofit_mpi.load_result(FOURTH / f"{kind}.h5")
    fresh = evofit_mpi.fit(FOURTH / f"{kind}.npz", config=FOURTH / f"{kind}.toml", seed=1)
    assert_same_ground_state(fresh, stored)


def assert_same_ground_state(result, stored):
    ground = stored.ground_state
    assert result.ground_state["energy"] == pytest.approx(ground["energy"], abs=0.5 * ground["error"])


@pytest.mark.parametrize("kind", ["large", "summed"])
def test_a_checkpoint_from_among_levels_or_draws(kind, tmp_path):
    shutil.copy(FOURTH / f"stopped-{kind}.h5.checkpoint", tmp_path)
    options = {"config": FOURTH / f"{kind}.toml", "output": tmp_path / f"stopped-{kind}.h5", "resume": True}
    resumed = evofit_mpi.fit(FOURTH / f"{kind}.npz", **options)
    stored = evofit_mpi.load_result(FOURTH / f"{kind}.h5")
    assert resumed.settings["seed"] == stored.settings["seed"]
    assert_same_ground_state(resumed, stored)


@pytest.mark.parametrize(
    ("name", "words"), [("samplings.hdf5", ["sigmond", "-n", 20, "--seed", 1]), ("jack", ["jack"])]
)
def test_a_stored_result_gives_the_files_that_were_exported(name, words, tmp_path):
    assert evofit("export", FOURTH / "free.h5", "-o", tmp_path / name, "--format", *words).returncode == 0
    stored, again = (exported_numbers(folder / name) for folder in (FOURTH, tmp_path))
    assert len(stored) == 9 and stored.keys() == again.keys()
    for key, values in stored.items():
        assert again[key] == pytest.approx(values, rel=1e-6)


def exported_numbers(path):
    if path.is_dir():
        return {file.name: np.loadtxt(file, skiprows=1) for file in path.iterdir()}
    with h5py.File(path) as file:
        return {key: values[()] for key, values in file["C/Values"].items()}
