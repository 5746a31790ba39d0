"""Small ensembles, and running processes that a test watches, signals or kills."""

import contextlib
import csv
import os
import signal
import subprocess
import time
from pathlib import Path

import h5py
from launching import outside_run, python_command

from evofit_mpi import load_result
from evofit_mpi.synthetic import Recipe, synthesise

CHECKOUT = Path(__file__).resolve().parents[2]
# Only so that a hang ends; nothing is expected to come near it.
PATIENCE = 240
# With a checkpoint every few generations this outlasts any test; without, it takes a moment.
LONG = 1500


def ensemble(seed=1, n_correlators=1):
    amplitudes = [(1.0, 0.5 + 0.2 * n) for n in range(n_correlators)]
    return synthesise(Recipe((0.3, 0.9), amplitudes, n_config=80, n_time=14, noise=0.01), seed)


def write_ensemble(path, **sizes):
    """A group of so many correlators for each name."""
    with h5py.File(path, "w") as file:
        for seed, (name, size) in enumerate(sizes.items()):
            file.create_group(name).update(ensemble(seed, size))
    return path


def write_long_plan(folder, checkpoint_interval):
    """A campaign whose channel `long` can be stopped at leisure while the interval is 0."""
    (folder / "plan.toml").write_text(
        '[defaults]\nfiles = ["data.h5"]\nseed = 1\n'
        '[[channel]]\nname = "short"\nselect = ["rho"]\n'
        f'[[channel]]\nname = "long"\nselect = ["pion"]\ngenerations = {LONG}\n'
        f"checkpoint_interval = {checkpoint_interval}\n"
    )


def stored(path):
    return outside_run(load_result(path).to_dict())


def summary_rows(folder):
    with open(folder / "summary.csv", newline="") as file:
        return {row["channel"]: row for row in csv.DictReader(file)}


def wait_until(condition, process=None):
    """False if the process ended first."""
    end = time.monotonic() + PATIENCE
    while not condition():
        if process is not None and process.poll() is not None:
            return False
        assert time.monotonic() < end, "waited in vain"
        time.sleep(0.02)
    return True


def _children():
    children = {}
    for status in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError, IndexError):
            parent = int(status.read_text().rpartition(")")[2].split()[1])
            children.setdefault(parent, []).append(int(status.parent.name))
    return children


def session_of(process):
    """The processes in the session that it leads."""
    members = []
    for folder in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            members += [int(folder.name)] * (os.getsid(int(folder.name)) == process.pid)
    return members


def rank_ids(process):
    """The leaves of the process's tree: its ranks, or itself."""
    children = _children()

    def leaves(pid):
        return [leaf for child in children.get(pid, []) for leaf in leaves(child)] or [pid]

    return leaves(process.pid)


def signal_ranks(process, number):
    for pid in rank_ids(process):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, number)


@contextlib.contextmanager
def started(command, **keywords):
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True, **keywords
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                signal_ranks(process, signal.SIGKILL)
                process.kill()


def started_evofit(*words, ranks=None, **keywords):
    return started(python_command("-m", "evofit_mpi", *words, ranks=ranks), **keywords)


def run(*words, **keywords):
    return subprocess.run(
        list(map(str, words)),
        capture_output=True,
        text=True,
        timeout=PATIENCE,
        stdin=subprocess.DEVNULL,
        **keywords,
    )
