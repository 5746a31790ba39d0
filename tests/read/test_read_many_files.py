import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading_support import LAYOUTS, ensemble, imaginary_noise, names, only, read, saved

from evofit_mpi.errors import InputError
from evofit_mpi.read import Entry, list_entries
from evofit_mpi.settings.reading import ReadOptions

SAMPLES = ensemble(12)
ONE_CONFIGURATION = {
    "t value": lambda n, row: enumerate(row),
    "t re im": lambda n, row: zip(range(16), row, imaginary_noise((12, 16))[n], strict=True),
    "config t value": lambda n, row: [(n, t, value) for t, value in enumerate(row)],
    "header": lambda n, row: [("t", "C"), *enumerate(row)],
    "column": lambda n, row: [(value,) for value in row],
    "row": lambda n, row: [row],
    "tagged": lambda n, row: [("pion", *row)],
}


def write_series(folder, pattern="pion.{}.dat", samples=SAMPLES, form="t value"):
    return [
        saved(folder, ONE_CONFIGURATION[form](n, row), pattern.format(n)) for n, row in enumerate(samples)
    ]


def write_hadrons(folder, shuffled=()):
    for n, row in enumerate(SAMPLES):
        with h5py.File(folder / f"pt_ll.{95 + 5 * n}.h5", "w") as file:
            channels = [(b"Gamma5", row), (b"GammaX", row / 2)]
            for index, (gamma, values) in enumerate(channels[::-1] if n in shuffled else channels):
                group = file.create_group(f"meson/meson_{index}")
                group.attrs["gamma_snk"] = group.attrs["gamma_src"] = np.array([gamma])
                group["corr"] = values.astype(complex).view([("re", "f8"), ("im", "f8")])


@pytest.mark.parametrize("form", ONE_CONFIGURATION)
def test_a_file_for_each_configuration_in_numeric_order(tmp_path, form):
    paths = write_series(tmp_path, form=form)
    for data in (tmp_path, str(tmp_path / "pion.*.dat"), sorted(paths)):
        reading = read(data)
        (correlator,) = reading.correlators
        assert (correlator.name, correlator.ensemble.label, reading.warnings) == (
            "pion",
            "12 configurations",
            [],
        )
        assert_array_equal(correlator.samples, SAMPLES)


@pytest.mark.parametrize("pattern", ["pion.{}", "pion_cfg{}.txt", "{}/pion.dat", "pion/{}.dat"])
def test_the_number_may_stand_anywhere_in_the_path(tmp_path, pattern):
    write_series(tmp_path, pattern)
    assert only(tmp_path).name == "pion"
    assert_array_equal(only(tmp_path).samples, SAMPLES)


def test_a_folder_with_several_series_and_a_readme(tmp_path):
    for stem in ("pion_p0", "pion_p1", "rho"):
        write_series(tmp_path, stem + ".{}.dat")
    saved(tmp_path, "Measured last winter.\n", "README")
    reading = read(tmp_path)
    assert [correlator.name for correlator in reading.correlators] == ["pion_p0", "pion_p1", "rho"]
    assert "README" in reading.warnings[0]


def test_files_without_numbers_are_stacked_on_request(tmp_path):
    for letter, row in zip("abcdefghijkl", SAMPLES, strict=True):
        saved(tmp_path, enumerate(row), f"pion/{letter}.dat")
    with pytest.raises(InputError, match="--layout files"):
        read(tmp_path / "pion")
    assert_array_equal(only(tmp_path / "pion", layout="files").samples, SAMPLES)


@pytest.mark.parametrize("position", [0, 7])
@pytest.mark.parametrize("content", [list(enumerate(SAMPLES[0, :-1])), "", [(0, 0.5), (1, "x")]])
def test_a_damaged_file_in_a_series_is_named(tmp_path, position, content):
    write_series(tmp_path)
    saved(tmp_path, content, f"pion.{position}.dat")
    with pytest.raises(InputError, match=rf"pion\.{position}\.dat"):
        read(tmp_path)


def test_nan_in_a_series_is_refused_by_file_and_line(tmp_path):
    samples = SAMPLES.copy()
    samples[10, 3] = np.nan
    write_series(tmp_path, samples=samples)
    with pytest.raises(InputError, match=r"pion\.10\.dat, line 4"):
        read(tmp_path)


@pytest.mark.parametrize("layout", ["bare", "config t re im", "transposed with times"])
def test_numbered_files_of_whole_ensembles_stay_apart(tmp_path, layout):
    for momentum in range(6):
        saved(tmp_path, LAYOUTS[layout](SAMPLES), f"pion_p{momentum}.dat")
    assert names(tmp_path) == [f"pion_p{momentum}" for momentum in range(6)]


def test_a_name_in_two_files_gets_the_files_name(tmp_path):
    paths = [saved(tmp_path, LAYOUTS["tagged"](SAMPLES), name) for name in ("light.dat", "heavy.dat")]
    assert names(paths) == names(paths * 2, select=("pion",)) == ["light/pion", "heavy/pion"]
    paths = [saved(tmp_path, SAMPLES, f"{folder}/rho.dat") for folder in "ab"]
    assert names(paths) == ["a/rho", "b/rho"]


def test_npy_files_with_further_axes(tmp_path):
    for n, row in enumerate(SAMPLES):
        np.save(tmp_path / f"m.{n}.npy", row[:, None, None] * np.array([[1, 2], [3, 4]]))
    assert_array_equal(only(tmp_path, select=("m/1/0",)).samples, 3 * SAMPLES)


def test_hadrons_agrees_with_pyerrors(tmp_path):
    hadrons = pytest.importorskip("pyerrors.input.hadrons")
    write_hadrons(tmp_path)
    theirs = hadrons.read_meson_hd5(str(tmp_path), "pt_ll", "A", gammas=("GammaX", "GammaX"))
    ours = only(tmp_path, select=("meson/GammaX_GammaX",))
    assert ours.name == "meson/meson_1/corr"
    assert_allclose(ours.samples, only(theirs).samples, rtol=1e-14)
    assert list_entries(tmp_path, ReadOptions()) == [Entry(f"meson/meson_{n}/corr", 12, 16) for n in (0, 1)]


def test_hadrons_channels_are_matched_by_their_gammas(tmp_path):
    write_hadrons(tmp_path, shuffled=(3, 4))
    assert_array_equal(only(tmp_path, select=("meson/meson_0/corr",)).samples, SAMPLES)
    with pytest.raises(InputError, match="single configuration"):
        read(tmp_path / "pt_ll.95.h5")


def test_a_group_for_each_configuration(tmp_path):
    with h5py.File(tmp_path / "e.h5", "w") as file:
        for n, row in enumerate(SAMPLES):
            file[f"cfg_{n}/pion"] = row
    assert only(tmp_path / "e.h5").name == "pion"
    assert_array_equal(only(tmp_path / "e.h5").samples, SAMPLES)


def test_times_stored_in_each_file(tmp_path):
    for n, row in enumerate(SAMPLES):
        with h5py.File(tmp_path / f"run.{n}.h5", "w") as file:
            file.update({"pion": row, "t": np.arange(1, 17), "lattice": [8, 8, 8, 16]})
    assert (only(tmp_path).name, only(tmp_path).first_time) == ("pion", 1)
