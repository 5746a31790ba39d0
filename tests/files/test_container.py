import h5py
import numpy as np

from evofit_mpi.files.container import encoded, read_file


def test_arrays_of_every_kind_come_back_as_they_were(tmp_path):
    values = np.random.default_rng(0).normal(size=(100, 60))
    arrays = {
        "a/b/noise": values,
        "a/b/by columns": values.T,
        "a/strided": values[::3, ::-2],
        "a/sparse": values * (values > 1),
        "marks": values > 0,
        "times": np.arange(5),
        "empty": np.zeros((0, 3)),
        "one": np.array(np.nan),
    }
    (path := tmp_path / "own.h5").write_bytes(content := encoded("result", 1, {"text": {"π": 1}}, arrays))
    documents, found = read_file(path, "result", 1)
    assert documents == {"text": {"π": 1}}
    assert found.keys() == arrays.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)
    with h5py.File(path) as file:
        assert (file["a/sparse"].compression, file["a/b/noise"].compression) == ("gzip", None)
    assert content == encoded("result", 1, {"text": {"π": 1}}, arrays)
