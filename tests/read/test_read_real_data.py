import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading_support import only, read

# file: number of correlators, then the name, shape and first time of the last
EXPECTED = {
    "hadron_pion.npy": (1, "hadron_pion", (1018, 25), 0),
    "halqcd_proton.npy": (1, "halqcd_proton", (20, 96), 0),
    "hpqcd_etab.h5": (16, "1s0.ll", (113, 23), 0),
    "hpqcd_etas.data": (1, "etas", (225, 64), 0),
    "hpqcd_etas_Ds.h5": (4, "etas", (225, 64), 0),
    "pyerrors_jpsi.json.gz": (16, "pyerrors_jpsi/3/3", (25, 64), 0),
    "toolbox_meson.dat": (1, "toolbox_meson", (393, 44), 10),
}


@pytest.mark.parametrize("file", EXPECTED)
def test_each_file_as_it_is_and_transposed(shared_data, file):
    reading = read(shared_data / file, column=2 if file.startswith("toolbox") else None)
    last = reading.correlators[-1]
    assert (len(reading.correlators), last.name, last.samples.shape, last.first_time) == EXPECTED[file]
    assert reading.warnings == []
    for correlator in reading.correlators:
        transposed = read(correlator.samples.T)
        assert_array_equal(transposed.correlators[0].samples, correlator.samples)
        assert transposed.warnings == []


@pytest.mark.parametrize("file", EXPECTED)
def test_jackknife_samples_of_each_file_are_recognised(shared_data, file):
    samples = read(shared_data / file).correlators[-1].samples
    jackknife = (samples.sum(axis=0) - samples) / (len(samples) - 1)
    assert any("--samples jackknife" in warning for warning in read(jackknife).warnings)


def test_toolbox_rows_are_ordered_by_trajectory(shared_data):
    table = np.loadtxt(shared_data / "toolbox_meson.dat").reshape(393, 44, 7)
    reading = read(shared_data / "toolbox_meson.dat")
    assert_array_equal(reading.correlators[0].samples, table[np.argsort(table[:, 0, 6]), :, 1])
    assert "from column 2; column 4" in reading.warnings[0]


def test_json_agrees_with_pyerrors(shared_data):
    pe = pytest.importorskip("pyerrors")
    path = shared_data / "pyerrors_jpsi.json.gz"
    theirs = pe.input.json.load_json(str(path), verbose=False).item(1, 2)
    assert_allclose(only(path, select=("*/1/2",)).samples, only(theirs).samples, rtol=1e-9)
