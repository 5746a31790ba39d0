"""Resamples that line up across results, in Python and in the exported file."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from launching import evofit
from spectra import samples_of, terms

import evofit_mpi
from evofit_mpi import InputError, combine, resample
from evofit_mpi.combining import join
from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.exporting.own_format import write_samples
from evofit_mpi.result import resamples

gvar = pytest.importorskip("gvar")
RELEASED = Path(__file__).parent / "released/release-1.1.0"
# The twin is the pion times exp(-0.05 t): it has the very same noise, so their splitting has none.
PION = samples_of([1, 1] @ terms([0.3, 0.9], 16), n_config=240)
DATA = {
    "π/0": PION,
    "twin": PION * terms([0.05], 16),
    "noise": np.random.default_rng(1).normal(size=PION.shape),
    "broken": PION * np.nan,
}
CHANNELS = {
    "π": 'select = ["π/0"]',
    "twin": 'select = ["twin"]',
    "binned": 'select = ["twin"]\nbin = 3\nseed = 5',
    "noise": 'select = ["noise"]',
    "broken": 'select = ["broken"]',
}


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    folder = tmp_path_factory.mktemp("resample")
    np.savez(folder / "data.npz", **DATA)
    entries = (
        f'[[channel]]\nname = "{name}"\nfiles = ["data.npz"]\n{text}\n' for name, text in CHANNELS.items()
    )
    (folder / "plan.toml").write_text("".join(entries))
    return folder / "results", evofit("campaign", folder / "plan.toml")


@pytest.fixture(scope="module")
def results(campaign):
    return {name: evofit_mpi.load_result(campaign[0] / f"{name}.h5") for name in ("π", "twin", "binned")}


def correlation(first, second):
    return np.corrcoef(first, second)[0, 1]


def assert_as_combine_says(results):
    n, wanted = 20_000, combine(results)
    found = resample(results, n)
    assert [(key, one.shape) for key, one in found.items()] == [
        (key, (n, *np.shape(one))) for key, one in wanted.items()
    ]
    samples, values = np.column_stack(list(found.values())), wanted.flat[:]
    known = np.isfinite(gvar.sdev(values))
    assert np.isnan(samples[:, ~known]).all()
    pulls = (samples[:, known] - gvar.mean(values[known])) / gvar.sdev(values[known])
    # Each of these moments has a noise of at most √(2/n) = 0.01.
    assert pulls.mean(axis=0) == pytest.approx(0, abs=0.04)
    assert pulls.T @ pulls / n == pytest.approx(gvar.evalcorr(values[known]), abs=0.04)


def test_resamples_have_the_covariance_of_combine(results):
    assert_as_combine_says(results)


@pytest.mark.parametrize("kinds", [("shift", "vertex"), ("matrix",)])
def test_so_have_shifts_matrix_elements_and_overlaps_of_an_earlier_release(kinds):
    assert_as_combine_says({kind: RELEASED / f"{kind}.h5" for kind in kinds})


def test_an_error_with_no_influences_still_scatters(results):
    pion = results["π"]
    arrays = {name: one * (not name.startswith("influence")) for name, one in pion.arrays.items()}
    assert_as_combine_says({"π": evofit_mpi.Result(pion.to_dict(), pion.settings, pion.provenance, arrays)})


@pytest.mark.parametrize(("replicas", "reach"), [((), 1), ((), 4), ((9, 2, 5), 3), ((13, 3), 5)])
def test_the_weights_have_bartletts_covariance_within_each_chain(replicas, reach):
    chain = np.repeat(np.arange(len(replicas) or 1), replicas or 16)
    distance = np.abs(np.subtract.outer(np.arange(16), np.arange(16)))
    wanted = np.maximum(1 - distance / reach, 0) * np.equal.outer(chain, chain)
    weights = resamples.weights(np.random.default_rng(0), 40_000, Ensemble(16, replicas=replicas), reach)
    assert np.cov(weights.T) == pytest.approx(wanted, abs=0.03)


def test_shared_noise_cancels_whatever_the_seeds_and_bins(results):
    found = resample(results)
    for name in ("twin", "binned"):
        splitting = found[name][:, 0] - found["π"][:, 0]
        assert abs(splitting.mean() - 0.05) < 3 * splitting.std()
        assert splitting.std() < 0.7 * np.hypot(found[name][:, 0].std(), found["π"][:, 0].std())


def test_separate_calls_with_one_seed_line_up(results, monkeypatch):
    together = resample({name: results[name] for name in ("π", "twin")}, 300, seed=4)
    monkeypatch.setattr(resamples, "BATCH_VALUES", 2000)
    for name in ("π", "twin"):
        assert resample({"other name": results[name]}, 100, 4)["other name"] == pytest.approx(
            together[name][:100]
        )
    assert abs(correlation(resample({"π": results["π"]}, 300, 5)["π"][:, 0], together["π"][:, 0])) < 0.2


def test_separate_means_do_not_line_up():
    means = [gvar.dataset.avg_data(samples_of(PION.mean(axis=0), seed)) for seed in (0, 1)]
    first, second = (
        resample({"m": evofit_mpi.fit(mean, seed=1, average=False)})["m"][:, 0] for mean in means
    )
    assert abs(correlation(first, second)) < 0.12


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 2.5}, {"n": 10**9}, {"seed": -1}, {"seed": None}])
def test_bad_numbers_are_refused(results, options):
    with pytest.raises(InputError, match=f"{min(options)} must be a whole number"):
        resample(results, **options)


def test_the_channels_of_a_campaign_share_their_stored_resamples(campaign, results):
    assert correlation(*(results[name].bootstrap_samples[:, 0] for name in ("π", "twin"))) > 0.95
    assert "differ in bin size" in campaign[1].stdout


@pytest.mark.parametrize("function", [combine, resample])
def test_a_folder_gives_the_channels_that_have_numbers(campaign, results, function):
    with pytest.warns(UserWarning) as caught:
        assert list(function(campaign[0])) == list(function(results))
    broken, noise = (str(one.message) for one in caught if "nearly alike" not in str(one.message))
    assert "broken: left out" in broken and "noise: left out" in noise


def test_show_takes_a_folder(campaign):
    done = evofit("show", campaign[0], "--json")
    rows = json.loads(done.stdout)["channels"]
    assert [row["channel"] for row in rows] == ["π", "twin", "binned", "noise"] and "broken" in done.stderr
    assert abs(rows[1]["E0"] - 0.35) < 3 * rows[1]["E0_error"]


def test_the_file_opens_with_h5py_alone(campaign, results, tmp_path):
    done = evofit("export", campaign[0], "-n", 50, "--seed", 3, cwd=tmp_path)
    assert done.returncode == 0 and "broken: left out" in done.stderr, done.stderr
    with h5py.File(tmp_path / "samples.h5") as file:
        for key, samples in resample(results, 50, 3).items():
            assert file[key][()] == pytest.approx(samples)
        assert (file.attrs["n"], file.attrs["seed"], list(file.attrs["reach"])) == (50, 3, [3])
        facts = file["π"].attrs
        assert (facts["verdict"], list(facts["columns"])) == ("good", ["E0", "E1"])
        assert facts["value"][0] == results["π"].ground_state["energy"]


def test_export_loses_no_file(campaign, results, tmp_path):
    result = Path(shutil.copy(campaign[0] / "π.h5", tmp_path))
    done = evofit("export", result, "-o", result)
    assert done.returncode == 2 and "left as it is" in done.stderr
    assert result.read_bytes() == (campaign[0] / "π.h5").read_bytes()
    for seed in (1, 1, 2):
        write_samples(tmp_path / "s.h5", {"": join(results, "export", pytest.fail)[0]}, 10, seed, pytest.fail)
    assert sorted(path.name for path in tmp_path.glob("s.h5*")) == ["s.h5", "s.h5.earlier-1"]


def test_keys_that_hdf5_cannot_hold_are_refused(results, tmp_path):
    (joined,) = join({"a": results["π"], "a/b": results["twin"]}, "export", pytest.fail)
    with pytest.raises(InputError, match="'a/b' cannot name a dataset"):
        write_samples(tmp_path / "s.h5", {"": joined}, 10, 0, pytest.fail)
    assert not list(tmp_path.iterdir())
