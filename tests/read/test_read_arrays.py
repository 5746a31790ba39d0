import gzip
import subprocess
import sys
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reading_support import ensemble, imaginary_noise, names, only, read, saved

from evofit_mpi.errors import InputError
from evofit_mpi.read import Entry, list_entries
from evofit_mpi.settings.reading import ReadOptions

SAMPLES = ensemble()


def hdf5(folder, arrays, name="e.h5"):
    with h5py.File(folder / name, "w") as file:
        for key, values in arrays.items():
            file[key] = values
    return folder / name


def npz(folder, arrays):
    np.savez_compressed(folder / "e.npz", **arrays)
    return folder / "e.npz"


containers = pytest.mark.parametrize(
    "store", [hdf5, npz, lambda _, arrays: arrays], ids=["h5", "npz", "dict"]
)


def compound(values, fields):
    pairs = np.zeros(values.shape, [(field, "f8") for field in fields])
    pairs[fields[0]] = values
    return pairs


@containers
def test_element_types_and_orders(tmp_path, store):
    arrays = {
        "a/big_endian": SAMPLES.astype(">f8"),
        "a/complex": SAMPLES + 1j * imaginary_noise(SAMPLES.shape),
        "b/compound": compound(SAMPLES, ("re", "im")),
        "b/fortran": np.asfortranarray(SAMPLES),
        "c/single": SAMPLES.astype("f4"),
        "c/time_first": SAMPLES.T,
    }
    reading = read(store(tmp_path, arrays))
    assert [correlator.name for correlator in reading.correlators] == list(arrays)
    assert reading.warnings == []
    for correlator in reading.correlators:
        assert correlator.samples.dtype == np.float64 and correlator.samples.flags.c_contiguous
        assert_allclose(correlator.samples, SAMPLES, rtol=1e-7 if "single" in correlator.name else 0)


def test_npy_is_recognised_by_content_and_named_by_its_stem(tmp_path):
    np.save(tmp_path / "x.npy", SAMPLES)
    content = (tmp_path / "x.npy").read_bytes()
    for path in (saved(tmp_path, content, "rho.dat"), saved(tmp_path, gzip.compress(content), "rho.npy.gz")):
        assert only(path).name == "rho"
        assert_array_equal(only(path).samples, SAMPLES)


def test_the_users_array_is_copied():
    assert only(SAMPLES).name == "data"
    assert not np.shares_memory(only(SAMPLES).samples, SAMPLES)


def test_a_significant_imaginary_part_gets_a_warning():
    assert "imaginary part is significant" in read(SAMPLES * np.exp(0.2j)).warnings[0]


@containers
@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 3, 1, 2), (3, 0, 1, 2), (1, 2, 0, 3), (3, 1, 2, 0)])
def test_further_axes_add_indices_wherever_time_is(tmp_path, store, order):
    weights = np.outer([1, 0.1], [1, 0.2, 0.03])
    matrix = SAMPLES[:, None, None, :] * weights[:, :, None]
    data = store(tmp_path, {"spec/pion": matrix.transpose(order)})
    assert names(data) == [f"spec/pion/{i}/{j}" for i in range(2) for j in range(3)]
    assert_array_equal(only(data, select=("spec/pion/1/2",)).samples, matrix[:, 1, 2])


@pytest.mark.parametrize("seed", range(12))
def test_time_is_found_in_hard_correlators(seed):
    rng = np.random.default_rng(seed)
    t = np.arange(48)
    n_config = [12, 48, 300][seed % 3]
    noise = rng.standard_normal((n_config, 48))
    for samples in (
        np.cosh(0.04 * (t - 24)) * (1 + 0.02 * noise),
        np.exp(-0.5 * t) * (1 - 0.9 * (-1) ** t) * (1 + 0.1 * noise),
        np.exp(-0.8 * t) + 1e-3 * noise,
        np.exp(-0.8 * t) + 0.1 * np.exp(-0.3 * t) * noise,
        (np.exp(-0.3 * t) - 3 * np.exp(-0.6 * t)) * (t > 0) * (1 + 0.1 * noise),
        np.cosh(0.2 * (t - 24)) * np.exp(0.5 * noise[:, :1]) * (1 + 0.1 * noise),
    ):
        assert_array_equal(only(samples).samples, samples)
        assert_array_equal(only(samples.T).samples, samples)


@pytest.mark.parametrize("shape", [(4, 6), (10, 8), (30, 32), (200, 16)])
def test_noise_is_read_as_configuration_by_time(shape):
    rng = np.random.default_rng(5)
    for _ in range(25):
        noise = rng.standard_normal(shape)
        for samples in (noise, 1 + 0.1 * noise, noise.cumsum(axis=0), noise.cumsum(axis=1)):
            assert_array_equal(only(samples).samples, samples)


def test_two_decaying_axes_need_the_option():
    values = np.exp(-0.3 * np.arange(24))[:, None] * SAMPLES
    with pytest.raises(InputError, match="--time-axis"):
        read(values)
    assert_array_equal(only(values, time_axis=0).samples, values.T)
    assert_array_equal(only(values, time_axis=-1).samples, values)
    with pytest.raises(InputError, match="axes 0 to 1"):
        read(values, time_axis=2)


def test_config_axis_overrides_the_first():
    values = np.stack([ensemble(seed=seed) for seed in range(20)])
    assert len(names(values)) == 24
    assert_array_equal(only(values, config_axis=1, select=("data/3",)).samples, values[3])


@containers
def test_bookkeeping_is_left_out_and_used(tmp_path, store):
    arrays = {
        "beta": 6.0,
        "configs": np.arange(24)[::-1],
        "momenta": np.ones((7, 3), int),
        "pion": SAMPLES,
        "plaquette": SAMPLES[:, 0],
        "t": np.arange(2, 18),
    }
    reading = read(store(tmp_path, arrays))
    (correlator,) = reading.correlators
    assert correlator.first_time == 2
    assert_array_equal(correlator.samples, SAMPLES[::-1])
    assert "left out" in reading.notes[0]


def test_select_takes_an_exact_name_then_a_glob_then_a_group():
    data = dict.fromkeys(["p[0]", "p0", "g/a", "g/b"], SAMPLES)
    assert names(data, select=("p[0]",)) == ["p[0]"]
    assert names(data, select=("g/b", "p?", "g/*")) == ["p0", "g/a", "g/b"]
    assert names(data, select=("/g",)) == ["g/a", "g/b"]
    with pytest.raises(InputError, match=r"'rho' matches nothing.*p\[0\], p0, g/a, g/b"):
        read(data, select=("p0", "rho"))


def test_names_in_a_file_come_in_natural_order_and_links_are_followed(tmp_path):
    hdf5(tmp_path, {"c": SAMPLES}, "other.h5")
    links = {"p3": h5py.ExternalLink("other.h5", "c"), "loop": h5py.SoftLink("/")}
    assert names(hdf5(tmp_path, {"p10": SAMPLES, "p2": SAMPLES, **links})) == ["p2", "p3", "p10"]


def test_a_file_that_is_open_elsewhere_in_the_process(tmp_path):
    path = hdf5(tmp_path, {"pion": SAMPLES})
    with h5py.File(path):
        assert_array_equal(only(path).samples, SAMPLES)


def test_memory_follows_the_selection(tmp_path):
    values = np.repeat(ensemble(2000, 32)[:, None], 60, axis=1)
    path = hdf5(tmp_path, {"all": values})
    tracemalloc.start()
    correlator = only(path, select=("all/7",))
    entries = list_entries([path], ReadOptions(select=("all/1?",), skip=1000, fraction=0.5))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < values.nbytes / 4
    assert_array_equal(correlator.samples, values[:, 7])
    assert entries == [Entry(f"all/{n}", 500, 32) for n in range(10, 20)]


def test_reading_files_imports_no_heavy_library(tmp_path):
    code = (
        "import sys; from evofit_mpi.read import read_correlators; "
        "from evofit_mpi.settings.reading import ReadOptions; read_correlators(sys.argv[1], ReadOptions()); "
        "print([name for name in ('h5py', 'scipy', 'pandas', 'gvar', 'pyerrors') if name in sys.modules])"
    )
    output = subprocess.check_output([sys.executable, "-c", code, saved(tmp_path, SAMPLES)], text=True)
    assert output.strip() == "[]"


def test_an_archive_is_listed_once_for_all_its_members(tmp_path, monkeypatch):
    samples = np.exp(-0.3 * np.arange(12)) * np.random.default_rng(0).normal(1, 0.02, (30, 40, 12))
    path, opened = npz(tmp_path, {f"c{n}": one for n, one in enumerate(samples)}), []
    original = zipfile.ZipFile
    monkeypatch.setattr(zipfile, "ZipFile", lambda target: opened.append(original(target)) or opened[-1])
    assert len(read(path).correlators) == 30
    assert len(opened) <= 2 and all(archive.fp is None for archive in opened)
