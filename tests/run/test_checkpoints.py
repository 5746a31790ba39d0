"""Stopping and going on, in one process."""

import fcntl
import math
import os
import resource
import subprocess
import sys

import h5py
import numpy as np
import pytest
from cluster_support import ensemble, stored, write_ensemble
from launching import evofit, outside_run

import evofit_mpi
from evofit_mpi import InputError, Interrupted
from evofit_mpi.monitor import Monitor
from evofit_mpi.parallel import Team
from evofit_mpi.resuming.checkpoint import Progress, checkpoint_paths, load_checkpoint
from evofit_mpi.resuming.job import Job
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.resampling import CHUNK

SEARCH = {"seed": 3, "islands": 3, "p_mig": 0.6, "bootstrap": 300}


def stop(data, output, **options):
    with pytest.raises(Interrupted) as stopped:
        evofit_mpi.fit(data, output=output, max_time=0, resume=True, **options)
    return str(stopped.value)


def in_smallest_steps(data, output, **options):
    stops = []
    while len(stops) < 100:
        try:
            return evofit_mpi.fit(data, output=output, max_time=0, resume=True, **options), stops
        except Interrupted as stopped:
            stops.append(str(stopped))
    pytest.fail("the fit makes no progress")


@pytest.mark.parametrize(
    "options", [{}, {"search": "annealing"}, {"partition": 1}, {"preset": "paper", "generations": 14}]
)
def test_a_fit_stopped_at_every_chance_equals_an_unbroken_one(tmp_path, options):
    data = ensemble(n_correlators=2)
    result, stops = in_smallest_steps(data, tmp_path / "r.h5", **SEARCH, **options)
    unbroken = evofit_mpi.fit(data, **SEARCH, **options)
    assert outside_run(result.to_dict()) == outside_run(unbroken.to_dict())
    assert (result.arrays["history/organisms"] == unbroken.arrays["history/organisms"]).all()
    assert sum("generation" in text for text in stops) >= 3
    assert sum("bootstrap" in text for text in stops) == math.ceil(SEARCH["bootstrap"] / CHUNK) - 1
    assert os.listdir(tmp_path) == ["r.h5"]


def test_progress_is_shown_within_a_round():
    shown = []
    job = Job(
        Team(), make_settings({}), Monitor(None, lambda *state: shown.append(state[1])), Progress({}, {})
    )
    job.scatter("draws", "", lambda n: np.array([[n]]), 5)
    assert shown == [1, 2, 3, 4, 5]


def test_stages_that_each_end_in_one_round_still_show_progress_and_stop():
    """As those of many matrix elements do, where there are as many ranks as chunks."""
    shown, progress = [], Progress({}, {})
    job = Job(Team(), make_settings({}), Monitor(0, lambda *state: shown.append(state[:3])), progress)
    with pytest.raises(Interrupted, match="100% of the second"):
        for stage in ("first", "second", "third"):
            job.scatter(stage, "", lambda chunk: np.ones((1, 1)), 1)
    assert shown == [("first", 1, 1), ("second", 1, 1)] and list(map(len, progress.chunks.values())) == [1, 1]


def test_the_checkpoint_holds_migrants_in_flight(tmp_path):
    stop(ensemble(), tmp_path / "r.h5", **SEARCH)
    assert len(load_checkpoint(tmp_path / "r.h5").evolution.migrants) > 0


def test_evolve_bootstrap_resumes_and_counts_what_recurs(tmp_path):
    options = {"seed": 1, "bootstrap": 12, "evolve_bootstrap": True}
    result, stops = in_smallest_steps(ensemble(), tmp_path / "r.h5", **options)
    assert sum("evolve-bootstrap" in text for text in stops) == 11
    assert outside_run(result.to_dict()) == outside_run(evofit_mpi.fit(ensemble(), **options).to_dict())
    recurrence = result.to_dict()["recurrence"]
    assert recurrence["resamples"] == 12
    assert [state["frequency"] for state in recurrence["states"][:2]] == [1, 1]
    assert recurrence["states"][0]["error"] == pytest.approx(result.spectrum[0]["stat_error"], rel=0.5)
    assert recurrence["forms"][0]["holds"] == {"c0": [0, 1]}


def test_a_drawn_seed_is_taken_from_the_checkpoint(tmp_path):
    stop(ensemble(), tmp_path / "r.h5", islands=2)
    seed = load_checkpoint(tmp_path / "r.h5").settings["seed"]
    run = evofit_mpi.fit(ensemble(), output=tmp_path / "r.h5", resume=True).to_dict()["run"]
    assert (run["seed"], run["islands"]) == (seed, 2)


@pytest.mark.parametrize(
    ("data", "options", "named"),
    [
        (ensemble(), {"p_mig": 0.5}, "setting p_mig was 0.6 and is now 0.5"),
        (ensemble(seed=2), {}, "the data of c0 have changed"),
        (ensemble(n_correlators=2), {}, "correlator c1 is new"),
    ],
)
def test_changes_are_refused_by_name_and_the_checkpoint_stays(tmp_path, data, options, named):
    output = tmp_path / "r.h5"
    stop(ensemble(), output, **SEARCH)
    before = checkpoint_paths(output)[0].read_bytes()
    with pytest.raises(InputError, match=named):
        evofit_mpi.fit(data, output=output, resume=True, **SEARCH | options)
    assert checkpoint_paths(output)[0].read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: b.replace(b'"p_mig": 0.6', b'"p_mig": 0.7')],
    ids=["empty", "truncated", "one byte"],
)
def test_a_damaged_checkpoint_gives_way_to_the_one_before(tmp_path, caplog, damage):
    output = tmp_path / "r.h5"
    stop(ensemble(), output, **SEARCH)
    second = stop(ensemble(), output, **SEARCH)
    last = checkpoint_paths(output)[0]
    last.write_bytes(damage(last.read_bytes()))
    assert stop(ensemble(), output, **SEARCH) == second
    assert "is damaged" in caplog.text
    evofit_mpi.fit(ensemble(), output=output, resume=True, **SEARCH)
    assert stored(output) == outside_run(evofit_mpi.fit(ensemble(), **SEARCH).to_dict())
    assert os.listdir(tmp_path) == ["r.h5"]


@pytest.mark.parametrize("name", ["absent/r.h5", ".", "x" * 250])
def test_an_unwritable_output_is_found_before_anything_is_read(tmp_path, name):
    with pytest.raises(InputError, match=r"cannot be written|is a folder"):
        evofit_mpi.fit(tmp_path / "no data.h5", output=tmp_path / name)


def test_the_result_never_replaces_data_found_by_a_glob(tmp_path):
    data = tmp_path / "pion.dat"
    data.write_text("pion 1 2 3\n")
    with pytest.raises(InputError, match="holds data"):
        evofit_mpi.fit(str(tmp_path / "*.dat"), output=data)


def test_files_are_read_without_hdf5_locks(tmp_path):
    """A lock held elsewhere fails HDF5's own just as a file system that refuses locks does."""
    data, output = write_ensemble(tmp_path / "data.h5", pion=1), tmp_path / "r.h5"
    stop(data, output)
    with open(data) as first, open(checkpoint_paths(output)[0]) as second:
        for file in (first, second):
            fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(OSError, match="lock"):
            h5py.File(data, locking=True)
        assert "generation 7" in stop(data, output)


def test_a_full_disk_damages_no_earlier_file(tmp_path):
    data, output = write_ensemble(tmp_path / "data.h5", pion=1), tmp_path / "r.h5"
    evofit_mpi.fit(data, output=output, seed=1)
    stop(data, output, seed=1)
    stop(data, output, seed=1)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = evofit(
        *("fit", data, "-o", output, "--resume", "--checkpoint-interval", 0),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert done.returncode == 2
    assert "going on without a new checkpoint" in done.stderr
    assert f"error: {output}: cannot be written" in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_next_run_removes_what_a_killed_writer_left(tmp_path):
    die_while_writing = (
        "import os, pathlib, sys; from evofit_mpi.files.atomic import write_atomically;"
        "os.fsync = lambda file: os._exit(9); write_atomically(pathlib.Path(sys.argv[1]), b'half')"
    )
    for name in ("r.h5", "r.h5.checkpoint", "other.h5"):
        subprocess.run([sys.executable, "-c", die_while_writing, tmp_path / name], check=False)
    assert len(list(tmp_path.glob(".*.tmp"))) == 3
    evofit_mpi.fit(ensemble(), output=tmp_path / "r.h5")
    assert len(list(tmp_path.glob(".*.tmp"))) == 1
