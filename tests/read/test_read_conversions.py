"""The lines that a refusal gives do bring the file in, and it then gives its energy."""

import struct

import numpy as np
import pytest
from launching import run_python
from numpy.testing import assert_allclose
from reading_support import assert_fits, ensemble, only, read, saved

from evofit_mpi import InputError

SAMPLES = ensemble(24)


def follow_the_refusal(path, name, folder, **placeholders):
    with pytest.raises(InputError, match=name) as refusal:
        read(path)
    code = "\n".join(line.strip() for line in str(refusal.value).splitlines()[1:])
    for placeholder, value in placeholders.items():
        code = code.replace(placeholder, value)
    done = run_python("-c", code, cwd=folder)
    assert done.returncode == 0, done.stderr


def test_sfcf(tmp_path):
    pytest.importorskip("pyerrors")
    for number, row in enumerate(SAMPLES, 1):
        text = "[run]\n\nversion     2.1\n\n[correlator]\n\n"
        text += "name      f_A\nquarks    l l\noffset    0\nwf        0\ncorr_t\n"
        text += "".join(f"{t + 1:3} {value:+.16e} {0:+.16e}\n" for t, value in enumerate(row))
        path = saved(tmp_path, text + "\n", f"data/ens_r0/cfg{number}/f_A")
    follow_the_refusal(path, "sfcf", tmp_path, FOLDER="data", PREFIX="ens")
    assert_allclose(only(tmp_path / "f_A.json.gz").samples, SAMPLES)
    assert_fits(tmp_path / "f_A.json.gz")


def test_openqcd_correlators(tmp_path):
    pytest.importorskip("pyerrors")
    content = struct.pack("=4d2i", 0.13, 1.0, 0.5, 1.0, 16, 0)
    for number, row in enumerate(SAMPLES, 1):
        values = np.zeros(10 * 16 + 2, complex)
        values[16:32] = row
        content += struct.pack("=i", number) + values.tobytes()
    follow_the_refusal(saved(tmp_path, content, "ensr1.ms5_xsf_dd.dat"), "openQCD", tmp_path)
    assert_allclose(only(tmp_path / "gP.json.gz").samples, SAMPLES)
    assert_fits(tmp_path / "gP.json.gz")


@pytest.mark.parametrize("suffix", ["rds", "rda"])
def test_hadron(tmp_path, suffix):
    rdata = pytest.importorskip("rdata")
    cf = {"cf": np.hstack([SAMPLES, 2 * SAMPLES]), "nrObs": np.array([2.0]), "nrStypes": np.array([1.0])}
    path = tmp_path / f"pion.{suffix}"
    getattr(rdata, f"write_{suffix}")(path, cf if suffix == "rds" else {"cf": cf})
    follow_the_refusal(path, "hadron", tmp_path)
    assert_allclose(only(tmp_path / "hadron.npz", select=("cf/1",)).samples, 2 * SAMPLES)
    assert_fits(tmp_path / "hadron.npz", select="cf/1")


def test_pyerrors_other_writers(tmp_path):
    pyerrors, pandas = pytest.importorskip("pyerrors"), pytest.importorskip("pandas")
    slices = [pyerrors.Obs([column], ["A|r1"]) for column in SAMPLES.T]
    pyerrors.input.pandas.dump_df(
        pandas.DataFrame({"pion": [pyerrors.Corr(slices)]}), str(tmp_path / "frame")
    )
    with pytest.raises(InputError, match="load_df"):
        read(tmp_path / "frame.csv.gz")
    loaded = pyerrors.input.pandas.load_df(str(tmp_path / "frame"))["pion"][0]
    assert_allclose(only(loaded).samples, SAMPLES)
    assert_fits(loaded)
    pyerrors.input.dobs.write_dobs(slices, str(tmp_path / "pion"), "pion")
    follow_the_refusal(tmp_path / "pion.xml.gz", "dobs", tmp_path)
    assert_allclose(only(tmp_path / "corr.json.gz").samples, SAMPLES)


def follow_here(path, name, monkeypatch):
    """In this process, which has imported the library already."""
    with pytest.raises(InputError, match=name) as refusal:
        read(path)
    monkeypatch.chdir(path.parent)
    exec("\n".join(line.strip() for line in str(refusal.value).splitlines()[1:]), {})


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("packed", [True, False])
@pytest.mark.parametrize("replicas", [["N200"], ["N200|r1", "N200|r2"]])
@pytest.mark.parametrize("kind", ["pobs", "dobs"])
def test_pyerrors_xml_keeps_its_replicas(tmp_path, monkeypatch, kind, replicas, packed):
    pyerrors, samples = pytest.importorskip("pyerrors"), ensemble(24)
    slices = [pyerrors.Obs(np.split(column, len(replicas)), replicas) for column in samples.T]
    getattr(pyerrors.input.dobs, f"write_{kind}")(slices, str(tmp_path / "pion"), "pion", gz=packed)
    follow_here(next(tmp_path.iterdir()), f"the {kind} format", monkeypatch)
    found = only("corr.json.gz")
    assert_allclose(found.samples, samples)
    assert found.ensemble.configurations[-1] == f"{replicas[-1]}:{24 // len(replicas)}"
    assert_fits("corr.json.gz")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("named", [True, False])
def test_gvars_dumps(tmp_path, monkeypatch, named):
    gvar, samples = pytest.importorskip("gvar"), ensemble(40)
    mean = gvar.dataset.avg_data({"pion": samples} if named else samples)
    for protocol in range(6):
        with pytest.raises(InputError, match=r"pickle.*gvar\.load"):
            read(saved(tmp_path, gvar.dumps(mean, protocol=protocol)))
    follow_here(saved(tmp_path, gvar.gdumps(mean)), "gvar.gdump", monkeypatch)
    for found in only("gvars.npz").samples, only(gvar.loads(gvar.dumps(mean))).samples:
        assert_allclose(found.mean(axis=0), samples.mean(axis=0))
        assert_allclose(
            found.std(axis=0, ddof=1) / np.sqrt(len(found)), samples.std(axis=0) / np.sqrt(40), rtol=0.02
        )
    assert_fits("gvars.npz")
    assert_fits(gvar.loads(gvar.dumps(mean)))
