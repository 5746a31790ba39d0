"""Several matrix elements in one fit, on shared two-point functions."""

import csv
import json
import re

import h5py
import numpy as np
import pytest
from launching import evofit
from spectra import says

import evofit_mpi
from benchmarks.ensembles import form_factors
from evofit_mpi.result.paper_table import as_table

DATA, OPTIONS, TRUTH = form_factors(np.random.default_rng(0), separations=(8, 11, 14))


@pytest.fixture(scope="module")
def result():
    return evofit_mpi.fit(DATA, seed=1, **OPTIONS)


def test_each_is_right_and_has_its_own_ends(result):
    summary = result.to_dict()
    assert (
        result.verdict == "good"
        and list(summary["matrix_elements"]) == list(TRUTH)
        and "matrix_element" not in summary
    )
    for name, one in summary["matrix_elements"].items():
        assert abs(one["value"] - TRUTH[name]) < 3 * one["error"] < 0.1 and one["verdict"] == "good"
        assert summary["three_points"][name]["sink"] == f"pion/q{name[-1]}"
    assert "J1/1: V00" in repr(result) and result.ground_state["correlators"] == ["pion/q0"]


def test_combine_and_to_gvar_give_one_covariance(result):
    gvar = pytest.importorskip("gvar")
    combined, own = evofit_mpi.combine({"r": result}), result.to_gvar()
    keys = [f"matrix_elements:{name}" for name in TRUTH]
    first, second = (
        [*combined["r"], *(combined[f"r:{key}"] for key in keys)],
        [*own["spectrum"], *map(own.get, keys)],
    )
    assert gvar.evalcorr(second) == pytest.approx(gvar.evalcorr(first), abs=0.02)
    assert gvar.sdev(second[-4:]) == pytest.approx(
        [one["error"] for one in result.to_dict()["matrix_elements"].values()]
    )
    assert (
        own["sink:pion/q1:E"][0].mean
        > own["source:E"][0].mean
        == pytest.approx(own["source:spectrum"][0].mean, abs=0.01)
    )


def test_one_that_fails_spoils_no_other(result):
    zigzag = {
        name: rows * (1 + 0.1 * (np.arange(rows.shape[1]) % 3 == 0))
        for name, rows in DATA.items()
        if "J0/q1" in name
    }
    spoilt = evofit_mpi.fit(DATA | zigzag, seed=1, **OPTIONS)
    summary = spoilt.to_dict()
    found, before = summary["matrix_elements"], result.to_dict()["matrix_elements"]
    assert (
        found.pop("J0/1")["verdict"] == "failed"
        and spoilt.verdict == "doubtful"
        and says(summary, "Matrix element J0/1")
    )
    assert found == {name: before[name] for name in found}
    assert np.isinf(evofit_mpi.combine({"r": spoilt})["r:matrix_elements:J0/1"].sdev)
    rows = [
        row
        for row in csv.DictReader(as_table({"r": summary}, "csv").splitlines())
        if row["quantity"] == "matrix_element"
    ]
    assert [(row["name"], row["verdict"]) for row in rows] == [(name, "good") for name in found]


def test_a_doubt_about_a_two_point_function_holds_for_its_elements_alone():
    data = {name: rows.copy() for name, rows in DATA.items() if "J1" not in name}
    data["pion/q1"][7] = data["pion/q1"][6]
    found = evofit_mpi.fit(data, seed=1, bootstrap=0, **OPTIONS).to_dict()["matrix_elements"]
    assert [one["verdict"] for one in found.values()] == ["good", "doubtful"]


@pytest.mark.parametrize("name", ["ratios", "ratio_residuals", "summed_ratio", "distances"])
def test_each_element_has_its_panel(result, name):
    assert len(result.plot(name).axes) == 4
    (axes,) = result.plot(name, select="J1/0").axes
    assert axes.get_title("left").startswith("J1/0: V00 = ")
    with pytest.raises(evofit_mpi.InputError, match="matches no matrix element"):
        result.plot(name, select="K*")


@pytest.mark.mpi
def test_a_campaign_on_two_ranks_takes_the_placeholders_that_its_names_lack(result, tmp_path):
    np.savez(tmp_path / "data.npz", **{name: rows for name, rows in DATA.items() if "J0" not in name})
    options = "".join(f"{key} = {json.dumps(value)}\n" for key, value in OPTIONS.items())
    (tmp_path / "plan.toml").write_text(
        f'group_size = 2\n[[channel]]\nname = "{{current}}"\nfiles = ["data.npz"]\n{options}'
    )
    done = evofit("campaign", "plan.toml", cwd=tmp_path, ranks=2)
    assert done.returncode == 0 and "2 of 2 V good" in done.stdout, done.stderr
    found = evofit_mpi.load_result(tmp_path / "results/J1.h5").to_dict()["matrix_elements"]
    assert (
        all(abs(one["value"] - TRUTH[f"J1/{q}"]) < 3 * one["error"] for q, one in found.items())
        and len(found) == 2
    )


def test_plain_fits_of_several_elements_say_that_they_are_plain():
    data, options, _ = form_factors(np.random.default_rng(0), 2, 1, (8, 11))
    assert evofit_mpi.fit(data, seed=1, states=2, bootstrap=0, **options).to_dict()["fit"]["plain"]


def test_each_level_says_whose_it_is_and_stands_with_its_hadron(result, tmp_path):
    gvar = pytest.importorskip("gvar")
    levels = result.spectrum
    combined, samples = evofit_mpi.combine({"ff": result}), evofit_mpi.resample({"ff": result}, n=5)
    result.save(tmp_path / "ff.h5")
    assert evofit("export", "ff.h5", "-n", 5, cwd=tmp_path).returncode == 0
    with h5py.File(tmp_path / "samples.h5") as file:
        assert list(file["ff"].attrs["hadrons"]) == [level["hadron"] for level in levels]
        for name in "pion/q0", "pion/q1":
            key = f"ff:levels:{name}"
            places = [n for n, level in enumerate(levels) if list(level["amplitudes"]) == [name]]
            assert [level["hadron"] for level in levels].count(name) == len(places) > 1
            assert not gvar.sdev(combined[key] - combined["ff"][places]).any()
            assert gvar.mean(result.to_gvar()[f"levels:{name}"]).tolist() == [
                levels[n]["energy"] for n in places
            ]
            assert np.array_equal(samples[key], samples["ff"][:, places]) and np.array_equal(
                file[key], file["ff"][()][:, places]
            )
            assert [column.strip("'") for column in file[key].attrs["columns"][:2]] == ["E0", "E1"]
    rows = csv.DictReader(as_table({"ff": result.to_dict()}, "csv").splitlines())
    printed = re.findall(r"^E\S+ .* (pion/q\d)", repr(result), re.MULTILINE)
    for names in printed, [row["name"] for row in rows if row["quantity"] == "energy"]:
        assert names == sorted(names) and set(names) == {"pion/q0", "pion/q1"}


def test_a_plain_fit_of_several_elements_counts_no_chi2_twice():
    data, options, _ = form_factors(np.random.default_rng(0), 2, 2, (8, 11))
    options |= {"three_point": "{current}/q1/T{T}", "sink": "pion/q1", "states": 2, "tmin": 3, "bootstrap": 0}
    summary = evofit_mpi.fit(data, seed=1, **options).to_dict()
    alone = (evofit_mpi.fit(data, seed=1, **options | {"three_point": f"J{n}/q1/T{{T}}"}) for n in (0, 1))
    assert summary["fit"]["chi2"] in [pytest.approx(one.to_dict()["fit"]["chi2"]) for one in alone]
