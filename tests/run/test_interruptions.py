"""Signals and kill -9, on real processes."""

import functools
import os
import random
import signal
import sys
import time

import pytest
from cluster_support import (
    LONG,
    PATIENCE,
    ensemble,
    rank_ids,
    signal_ranks,
    started_evofit,
    stored,
    wait_until,
)
from launching import evofit, outside_run
from numpy import savez

import evofit_mpi
from evofit_mpi import InputError
from evofit_mpi.files.container import read_file
from evofit_mpi.resuming.checkpoint import FORMAT, checkpoint_paths

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="finds the ranks through /proc")
GENERATIONS, CHUNKS, KILLS = 80, 20, 5
KILLED = {"seed": 5, "islands": 3, "p_mig": 0.5, "generations": GENERATIONS, "bootstrap": 128 * CHUNKS}
SIGNALLED = {"seed": 5, "islands": 2, "generations": LONG}


@functools.cache
def unbroken(**options):
    return outside_run(evofit_mpi.fit(ensemble(), **options).to_dict())


def fit_words(folder, options):
    savez(folder / "data.npz", **ensemble())
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    return ["fit", folder / "data.npz", "-o", folder / "r.h5", "--resume", *flags]


def findings(summary):
    """Without the notes on how the file was read."""
    return {key: value for key, value in summary.items() if key != "notes"}


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [
        (signal.SIGINT, None, "ranks"),
        pytest.param(signal.SIGUSR1, 2, "launcher", marks=pytest.mark.mpi),
        pytest.param(signal.SIGTERM, 2, "one rank", marks=pytest.mark.mpi),
    ],
)
def test_a_signal_stops_at_a_checkpoint(tmp_path, number, ranks, target):
    words, last = fit_words(tmp_path, SIGNALLED), checkpoint_paths(tmp_path / "r.h5")[0]
    with started_evofit(*words, "--checkpoint-interval=0", ranks=ranks) as process:
        assert wait_until(last.exists, process)
        os.kill(process.pid if target == "launcher" else max(rank_ids(process)), number)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 75, errors
    assert errors.count("Go on with --resume") == 1
    assert "Traceback" not in errors
    resumed = evofit_mpi.fit(tmp_path / "data.npz", output=tmp_path / "r.h5", resume=True, **SIGNALLED)
    assert findings(outside_run(resumed.to_dict())) == findings(unbroken(**SIGNALLED))


def share_done(output):
    try:
        _, arrays = read_file(checkpoint_paths(output)[0], "checkpoint", FORMAT)
    except InputError as error:
        # It is absent for a moment at each save, but never half there.
        assert "cannot be read" in str(error)
        return 0.0
    n_chunks = sum(name.startswith("chunks/") for name in arrays)
    return (arrays["evolution/history"].shape[1] / GENERATIONS + n_chunks / CHUNKS) / 2


def kill_at(share, words, output, ranks, delay):
    """False if the fit was quicker."""
    before = share_done(output)
    with started_evofit(*words, "--checkpoint-interval=0", ranks=ranks) as process:
        if wait_until(lambda: share_done(output) > max(share, before), process):
            time.sleep(delay)
            signal_ranks(process, signal.SIGKILL)
        errors = process.communicate(timeout=PATIENCE)[1]
    assert "Traceback" not in errors
    assert "evofit: error" not in errors
    assert ("resuming from" in errors) >= (before > 0)
    return not output.exists()


@pytest.mark.parametrize("chain", [pytest.param(0, marks=pytest.mark.mpi), 1, 2, 3])
def test_kill_9_at_random_moments_loses_nothing(tmp_path, chain):
    """Four chains of five kills. Saving all the time makes many of them land inside a write."""
    chance, words, output = random.Random(chain), fit_words(tmp_path, KILLED), tmp_path / "r.h5"
    for n_kills, share in enumerate(sorted(chance.uniform(0, 0.9) for _ in range(KILLS))):
        ranks = (None, 2, None, 3, None)[(chain + n_kills) % KILLS]
        while not kill_at(share, words, output, ranks, chance.uniform(0, 0.02)):
            assert findings(stored(output)) == findings(unbroken(**KILLED))
            output.unlink()
            share /= 2
        for path in filter(os.path.exists, checkpoint_paths(output)):
            read_file(path, "checkpoint", FORMAT)
        assert len(list(tmp_path.glob(".*.tmp"))) <= 1
    done = evofit(*words, ranks=2 if chain % 2 else None)
    assert done.returncode == 0, done.stderr
    assert "resuming from" in done.stderr
    assert findings(stored(output)) == findings(unbroken(**KILLED))
    assert sorted(os.listdir(tmp_path)) == ["data.npz", "r.h5"]
