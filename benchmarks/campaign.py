"""A synthetic campaign of the paper's size, on two ranks, beside an earlier commit.

It has 160 channels of 2 to 16 correlators, on 48 time slices and 600 configurations.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from evofit_mpi.errors import EXIT_FITTED, EXIT_NO_FIT
from evofit_mpi.synthetic import Recipe, synthesise

from .measuring import checked_out, median_runs, require_agreement

N_CONFIG, N_TIME = 600, 48
EARLIER = "a6eb03a"
CHANNEL_SIZES = tuple(range(2, 17))


def channel_sizes(quick: bool) -> list[int]:
    return [2, 3, 2, 4] if quick else [CHANNEL_SIZES[n % len(CHANNEL_SIZES)] for n in range(160)]


def channel_recipe(number: int, n_correlators: int) -> Recipe:
    """Four states. Every correlator holds the ground state, and each other state with probability 0.7."""
    random = np.random.default_rng(number)
    energies = random.uniform(0.2, 0.5) + np.cumsum([0, *random.uniform(0.3, 0.6, 3)])
    held = random.random((n_correlators, 4)) < [1, 0.7, 0.7, 0.7]
    amplitudes = held * random.uniform(0.4, 1.4, held.shape)
    noise = {"noise": 0.01, "noise_kind": "growing", "time_correlation": 0.5, "cross_correlation": 0.3}
    return Recipe(energies.tolist(), amplitudes.tolist(), N_CONFIG, N_TIME, "cosh", **noise)


def write_ensemble(path: Path, sizes: list[int]) -> dict[str, float]:
    """One group for each channel. Returns the true ground states."""
    truth = {}
    with h5py.File(path, "w") as file:
        for number, size in enumerate(sizes):
            recipe, name = channel_recipe(number, size), f"ch{number:03}"
            file.create_group(name).update(synthesise(recipe, number))
            truth[name] = recipe.energies[0]
    return truth


def default_launcher() -> list[str]:
    if chosen := os.environ.get("EVOFIT_TEST_MPIEXEC"):
        return shlex.split(chosen)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return [shutil.which("mpiexec", path=path) or sys.exit("found no mpiexec; install the extra `mpich`")]


def timed_campaign(folder: Path, n_config: int, ranks: int, release: Path | None = None) -> dict:
    plan, output = folder / "plan.toml", folder / "results"
    # Or its channels would be skipped as up to date.
    shutil.rmtree(output, ignore_errors=True)
    plan.write_text(
        f'output = "{output.name}"\n'
        f'[[channel]]\nname = "{{channel}}"\nfiles = ["ensemble.h5"]\n'
        f'select = ["{{channel}}/*"]\nfraction = {n_config / N_CONFIG}\n'
    )
    command = [*default_launcher(), "-n", str(ranks), sys.executable, "-m", "evofit_mpi", "campaign"]
    start = time.perf_counter()
    done = subprocess.run(
        [*command, plan, "--json"], capture_output=True, text=True, stdin=subprocess.DEVNULL, cwd=release
    )
    if done.returncode not in (EXIT_FITTED, EXIT_NO_FIT):
        raise RuntimeError(f"the campaign ended with status {done.returncode}:\n{done.stderr}")
    return json.loads(done.stdout) | {"seconds": time.perf_counter() - start}


def quality_of(campaign: dict, truth: dict[str, float]) -> dict:
    rows = campaign["channels"]
    reduced = np.array([row["chi2"] / row["dof"] for row in rows if row["dof"]])
    pulls = [abs(row["E0"] - truth[row["channel"]]) / row["E0_error"] for row in rows if row["E0_error"]]
    return {
        "seconds_on_2_ranks": campaign["seconds"],
        "verdicts": dict(Counter(row["verdict"] for row in rows)),
        "median_chi2_per_dof": float(np.median(reduced)),
        "median_error": float(np.median([row["E0_error"] for row in rows if row["E0_error"]])),
        "peak_mb_per_rank": max(campaign["run"]["peak_mb"]),
        "ground_states_within_2_sigma": sum(pull < 2 for pull in pulls) / len(rows),
    }


def run(quick: bool) -> dict:
    """Times are for the whole command, from the launcher's start, with the kernels compiled. The median runs count."""
    sizes, repeats = channel_sizes(quick), 1 if quick else 3
    with tempfile.TemporaryDirectory() as name, checked_out(EARLIER) as earlier:
        truth = write_ensemble((folder := Path(name)) / "ensemble.h5", sizes)
        tasks = [partial(timed_campaign, folder, N_CONFIG, 2, release) for release in (earlier, None)]
        (_, before), (_, now) = median_runs(tasks, repeats)
    for ours, theirs in zip(now["channels"], before["channels"], strict=True):
        both = ours["E0"] and theirs["E0"]
        allowed = both and 3 * max(ours["E0_error"], theirs["E0_error"])
        require_agreement(not both or abs(ours["E0"] - theirs["E0"]) < allowed, ours["channel"])
    return {
        "ratio": before["seconds"] / now["seconds"],
        "channels": len(sizes),
        "correlators": sum(sizes),
        "rows": [{"code": code} | quality_of(own, truth) for code, own in ((EARLIER, before), ("now", now))],
    }
