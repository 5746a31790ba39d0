"""Several ensembles at once, and the files that other programs read."""

import re
import resource
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import sigmond_files as sigmond
from launching import evofit
from numpy.testing import assert_allclose
from spectra import samples_of, terms

import evofit_mpi
from evofit_mpi import InputError, combine, resample
from evofit_mpi.cli.commands import export
from evofit_mpi.cli.parser import build_parser
from evofit_mpi.result.paper_table import as_table

gvar = pytest.importorskip("gvar")


def meson(seed, period=None, n_config=200, mass=0.3):
    return samples_of([1, 0.5] @ terms([mass, 1.1], period or 16, period), seed, n_config, rho=0.95)


def fit(data, **options):
    return evofit_mpi.fit(data, seed=1, bootstrap=0, **options)


PION = meson(0)
# Each row is shared by two neighbours, so that there is autocorrelation to carry.
SLOW = (PION + np.roll(PION, 1, axis=0)) / 2
KAON = SLOW * terms([0.1], 16) * samples_of(np.ones(16), 5, 200, noise=0.005)


@pytest.fixture(scope="module")
def results():
    return {
        "pion-A": fit(SLOW, ensemble="A"),
        "kaon-A": fit(KAON, ensemble="A"),
        "pion-B": fit(SLOW, ensemble="B"),
        "pion-C": fit(meson(1, n_config=150), ensemble="C"),
    }


class Session:
    def __init__(self):
        self.warnings = []

    def warn(self, remarks):
        self.warnings += remarks


def exported(folder, results, *words):
    """What it warns of."""
    for name, result in results.items():
        result.save(folder / f"{name}.h5")
    paths = [str(folder / f"{name}.h5") for name in results]
    export._export(build_parser().parse_args(["export", *paths, *map(str, words)]), session := Session())
    return session.warnings


@pytest.mark.filterwarnings("ignore:.*nearly alike")
def test_named_ensembles_are_independent(results):
    found = combine(results)
    expected = gvar.evalcorr([found[name][0] for name in results])
    assert expected[0, 1] > 0.3 and not expected[:2, 2:].any() and not expected[2, 3]
    samples = resample(results, 4000)
    # A and B hold the very same numbers, and must still get their own weights.
    assert np.corrcoef([samples[name][:, 0] for name in results])[0, 1] == pytest.approx(
        expected[0, 1], abs=0.05
    )
    assert abs(np.corrcoef(samples["pion-A"][:, 0], samples["pion-C"][:, 0])[0, 1]) < 0.06
    assert_allclose(resample({"alone": results["pion-C"]}, 4000)["alone"], samples["pion-C"])


@pytest.mark.filterwarnings("ignore:.*nearly alike")
def test_periods_tell_ensembles_apart_but_not_a_time_difference():
    short, long = meson(0, 24), meson(1, 32)
    found = {"24": fit(short), "32": fit(long), "23": fit(short[:, :-1] - short[:, 1:])}
    assert found["23"].to_dict()["correlators"]["data"]["period"] == 23
    energies = combine(found)
    correlation = gvar.evalcorr([energies[name][0] for name in found])
    assert correlation[0, 1] == 0 and correlation[0, 2] != 0
    with pytest.raises(InputError, match=r"'open' may be of either. Fit each with --ensemble"):
        combine(found | {"open": fit(PION)})


def test_results_that_may_share_configurations_are_refused(results):
    for options in {"ensemble": "A"}, {}:
        with pytest.raises(InputError, match="200 and 150 configurations"):
            combine({"all": results["pion-A"], "part": fit(SLOW, skip=50, **options)})


def test_a_table_has_a_row_for_each_ensemble(results):
    summaries = {name: result.to_dict() for name, result in results.items()}
    heading, *rows = (
        line for line in as_table(summaries, "latex").split(r"\end")[0].splitlines() if "&" in line
    )
    assert heading.startswith("ensemble & pion $E_{0}$ & kaon $E_{0}$")
    assert [(row[0], len(re.findall(r"\$0\.[234]", row))) for row in rows] == [("A", 2), ("B", 1), ("C", 1)]
    assert as_table(summaries, "csv").splitlines()[-1].endswith(",C")


def assert_as_combined(samples, variance_factor, results):
    """`samples` are by name and index, with the full sample first."""
    found = combine(results)
    wanted = {(f"{name}_energy", n): found[name][n] for name in results for n in range(2)}
    wanted |= {(f"{name}_amplitudes_data", 0): found[f"{name}:amplitudes:data"][0] for name in results}
    columns = np.array([samples[key] for key in wanted])
    assert_allclose(columns[:, 0], gvar.mean(list(wanted.values())))
    assert_allclose(columns[:, 1:].mean(axis=1), columns[:, 0])
    assert_allclose(variance_factor * np.cov(columns[:, 1:]), gvar.evalcov(list(wanted.values())), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:.*nearly alike")
def test_sigmonds_samplings_read_back_to_the_values_and_covariance(tmp_path, results):
    warnings = exported(tmp_path, results, "--format", "sigmond", "-n", 300, "-o", tmp_path / "s.hdf5")
    assert len(warnings) == 3 and "--ensemble 'NAME|200|1|L|L|L|T'" in warnings[0]
    header, samples = sigmond.read_samplings(tmp_path / "s.hdf5", "A")
    assert_as_combined(samples, 1, {name: results[name] for name in ("pion-A", "kaon-A")})
    root = ElementTree.fromstring(header)
    assert root.findtext("MCSamplingInfo/Bootstrapper/NumberResamplings") == "300"
    assert root.findtext("MCBinsInfo/MCEnsembleInfo").startswith("A|200|1|")
    with h5py.File(tmp_path / "s.hdf5") as file:
        # sigmond drops the last byte of each string.
        assert file["A/IncludeCKS"].dtype.itemsize == 2 and file["C/Header"].dtype.kind == "S"


def read_jack(folder):
    found = {}
    for path in folder.glob("*.jack"):
        header, *lines = path.read_text().splitlines()
        assert header == f"{len(lines)} 1 0 0 1" and all(line.startswith("0 ") for line in lines)
        name, index, _ = path.name.rsplit(".", 2)
        found[name, int(index)] = np.array([float(line[2:]) for line in lines])
    return found


@pytest.mark.filterwarnings("ignore:.*nearly alike")
def test_hadspecs_files_read_back_and_line_up_with_the_configurations(tmp_path, results):
    exported(tmp_path, results, "--format", "jack", "-o", tmp_path / "jack")
    rows = read_jack(tmp_path / "jack/A")
    with_mean = {key: np.r_[own.mean(), own] for key, own in rows.items()}
    assert_as_combined(with_mean, 1 / 200, {name: results[name] for name in ("pion-A", "kaon-A")})
    assert np.corrcoef(rows["pion-A_energy", 0], np.log(SLOW[:, 6] / SLOW[:, 14]))[0, 1] > 0.4


@pytest.mark.parametrize("kind", ["jackknife", "bootstrap"])
def test_samplings_line_up_with_those_of_the_input(tmp_path, kind):
    picks = np.random.default_rng(0).integers(200, size=(300, 200))
    resamples = (PION.sum(axis=0) - PION) / 199 if kind == "jackknife" else PION[picks].mean(axis=1)
    sampling = sigmond.JACKKNIFE if kind == "jackknife" else sigmond.bootstrapper(300)
    rows = np.vstack([PION.mean(axis=0), resamples])[:, None, None]
    info = sigmond.bins_info(200, tweaks="<Omissions>4</Omissions>")
    results = {"p": fit(sigmond.write(tmp_path / "in.hdf5", "data", rows, None, info, sampling, first=1))}
    assert not exported(tmp_path, results, "--format", "sigmond", "-o", tmp_path / "s.hdf5")
    header, samples = sigmond.read_samplings(tmp_path / "s.hdf5", "A")
    assert header == f"<SigmondSamplingsFile>{info}{sampling}</SigmondSamplingsFile>"
    assert_as_combined(samples, 199**2 / 200 if kind == "jackknife" else 1, results)
    assert np.corrcoef(samples["p_energy", 0][1:], np.log(resamples[:, 6] / resamples[:, 14]))[0, 1] > 0.4
    with pytest.raises(InputError, match="Leave out -n"):
        exported(tmp_path, results, "--format", "sigmond", "-n", 50, "-o", tmp_path / "s.hdf5")


def test_no_export_loses_a_file(tmp_path, results):
    one, other = ({name: results[name]} for name in ("pion-A", "pion-C"))
    for own in one, one, other:
        exported(tmp_path, own, "--format", "jack", "-o", tmp_path / "jack")
        exported(tmp_path, own, "--format", "sigmond", "-o", tmp_path / "s.hdf5")
    assert sorted(path.name for path in tmp_path.glob("*earlier*")) == ["jack.earlier-1", "s.hdf5.earlier-1"]
    assert not list((tmp_path / "jack").glob("pion-A*"))
    for kind, output in (
        ("jack", tmp_path),
        ("jack", tmp_path / "s.hdf5"),
        ("sigmond", tmp_path / "pion-A.h5"),
    ):
        with pytest.raises(InputError, match="left as it is"):
            exported(tmp_path, one, "--format", kind, "-o", output)


def test_users_names_stay_text(tmp_path):
    results = {"<a> & b": fit(PION, ensemble="../<x>&|200|1|8|8|8|16")}
    exported(tmp_path, results, "--format", "sigmond", "-o", tmp_path / "s.hdf5")
    header, samples = sigmond.read_samplings(tmp_path / "s.hdf5", "x")
    assert ElementTree.fromstring(header).findtext("MCBinsInfo/MCEnsembleInfo") == "x|200|1|8|8|8|16"
    assert ("a_b_energy", 0) in samples


def test_more_resamples_than_memory_holds_are_refused_by_name(tmp_path, results):
    def with_little_memory():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))

    paths = [tmp_path / f"{n}.h5" for n in range(60)]
    for path in paths:
        results["pion-A"].save(path)
    done = evofit("export", *paths, "-n", 10**6, "-o", tmp_path / "out.h5", preexec_fn=with_little_memory)
    assert done.returncode == 2 and "Lower -n" in done.stderr and "Traceback" not in done.stderr
    assert sorted(tmp_path.iterdir()) == sorted(paths)
