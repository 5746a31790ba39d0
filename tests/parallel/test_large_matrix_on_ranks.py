"""A large matrix is read, rotated and fitted by all ranks, and their number changes nothing."""

import functools
import signal

import h5py
import numpy as np
import pytest
from cluster_support import PATIENCE, signal_ranks, started_evofit, wait_until
from large_matrices import large_matrix
from launching import evofit, evofit_json, outside_run
from spectra import PATTERN

import evofit_mpi
from evofit_mpi.errors import InputError, Interrupted
from evofit_mpi.files.container import read_file
from evofit_mpi.monitor import Demand, Monitor
from evofit_mpi.parallel import Team
from evofit_mpi.read.formats.hdf5_contents import MANY_DATASETS
from evofit_mpi.resuming.checkpoint import FORMAT, checkpoint_paths
from evofit_mpi.run.pipeline import run_fit
from evofit_mpi.settings import make_settings

OPTIONS = {"matrix": PATTERN, "seed": 1, "islands": 1}
WORDS = [f"--{name}={value}" for name, value in OPTIONS.items()]


@functools.cache
def data(phases):
    return large_matrix(0, phases, n_config=101)[0]


def written(path, elements):
    """Each rank reads HDF5 for itself. The root deals out any other format."""
    if path.suffix == ".npz":
        np.savez(path, **elements)
        return path
    with h5py.File(path, "w") as file:
        file.update(elements)
    return path


def assert_same(one, other):
    assert outside_run(one.to_dict()) == outside_run(other.to_dict())
    assert one.provenance["fingerprints"] == other.provenance["fingerprints"]
    for name, array in one.arrays.items():
        np.testing.assert_array_equal(array, other.arrays[name], name)


@pytest.mark.mpi
@pytest.mark.parametrize(("name", "phases", "ranks"), [("m.h5", False, 3), ("m.npz", True, 2)])
def test_the_result_is_that_of_one_rank(tmp_path, name, phases, ranks):
    path = written(tmp_path / name, data(phases))
    assert evofit_json("fit", path, *WORDS, "-o", tmp_path / "r.h5", ranks=ranks)["verdict"] == "good"
    assert_same(evofit_mpi.load_result(tmp_path / "r.h5"), evofit_mpi.fit(path, **OPTIONS))


@pytest.mark.mpi
def test_a_fault_that_another_rank_reads_stops_them_all(tmp_path):
    elements = data(False) | {"m.10_11": np.full_like(data(False)["m.10_11"], np.nan)}
    done = evofit("fit", written(tmp_path / "m.h5", elements), *WORDS, ranks=2, timeout=60)
    assert done.returncode == 2
    assert "m.10_11" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.mpi
def test_the_ranks_list_a_file_of_many_datasets_as_one_does(tmp_path):
    """Among the elements stand a group, a link and a lost link, which the helpers leave to the root."""
    elements = data(False)
    path = tmp_path / "m.h5"
    with h5py.File(path, "w") as file:
        file.update({f"run/{name}": values for name, values in elements.items()})
        file.update({f"run/spare{n}": np.ones(3) for n in range(2 * MANY_DATASETS)})
        file.move("run/m.3_4", "run/group/moved")
        file["run/m.3_4"] = h5py.SoftLink("/run/group/moved")
        file["run/spare_lost"] = h5py.SoftLink("/nowhere")
    options = OPTIONS | {"matrix": "run/" + PATTERN}
    shared = evofit_json("fit", path, *(f"--{name}={value}" for name, value in options.items()), ranks=2)
    assert shared["verdict"] == "good"
    assert outside_run(shared) == outside_run(evofit_mpi.fit(path, **options).to_dict())


class StopsIn(Monitor):
    def __init__(self, stage):
        super().__init__()
        self._stage, self._has_begun = stage, False

    def progress(self, stage, *more):
        self._has_begun |= stage == self._stage

    def demand(self):
        return Demand.STOP if self._has_begun else super().demand()


def test_a_fit_that_stops_in_each_stage_resumes_to_the_same_result(tmp_path):
    options = OPTIONS | {"output": tmp_path / "r.h5", "resume": True}
    for stage in "threshold", "levels", "levels":
        with pytest.raises(Interrupted, match=f"of the {stage}, at the checkpoint"):
            run_fit(data(False), make_settings(options), Team(), StopsIn(stage))
    assert_same(evofit_mpi.fit(data(False), **options), evofit_mpi.fit(data(False), **OPTIONS))


def has_saved(output, stage):
    try:
        names = read_file(checkpoint_paths(output)[0], "checkpoint", FORMAT)[1]
    except InputError:
        return False
    return any(stage in name for name in names)


def test_a_fit_that_is_killed_in_each_stage_resumes_to_the_same_result(tmp_path):
    path = written(tmp_path / "m.h5", data(False))
    output = tmp_path / "r.h5"
    words = "fit", path, *WORDS, "-o", output, "--resume", "--checkpoint-interval=0"
    for stage, ranks in ("evolution", None), ("threshold", 2), ("draws", None):
        with started_evofit(*words, ranks=ranks) as process:
            assert wait_until(functools.partial(has_saved, output, stage), process)
            signal_ranks(process, signal.SIGKILL)
            process.communicate(timeout=PATIENCE)
        assert not output.exists()
    assert "resuming from" in evofit(*words).stderr
    assert_same(evofit_mpi.load_result(output), evofit_mpi.fit(path, **OPTIONS))
