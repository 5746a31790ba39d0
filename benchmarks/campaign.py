"""A synthetic campaign of the paper's size: 160 channels of 2 to 16 correlators, on 48 time slices.

Run `python -m benchmarks.campaign [--quick]` on an idle machine. It fits 600 configurations on one rank and
on two, beside release 1.0.0, then 200 and 100 on two, and draws the histograms of χ²/n_dof under benchmarks/results/.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import h5py
import numpy as np

from evofit_mpi.errors import EXIT_FITTED, EXIT_NO_FIT
from evofit_mpi.synthetic import Recipe, synthesise

from .measuring import RESULTS, first_release, require_agreement

N_CONFIG, N_TIME = 600, 48
SAMPLE_SIZES = (600, 200, 100)
CHANNEL_SIZES = tuple(range(2, 17))
# The first and last bins take all that lies beyond them.
EDGES = np.linspace(0.0, 3.0, 31)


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


def _campaign(folder: Path, n_config: int, ranks: int, release: Path | None = None) -> dict:
    plan = folder / "plan.toml"
    plan.write_text(
        f'output = "{n_config}-on-{ranks}{"-before" * bool(release)}"\n'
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


def _quality(campaign: dict, truth: dict[str, float]) -> dict:
    rows = campaign["channels"]
    reduced = np.array([row["chi2"] / row["dof"] for row in rows if row["dof"]])
    pulls = [abs(row["E0"] - truth[row["channel"]]) / row["E0_error"] for row in rows if row["E0_error"]]
    return {
        "seconds_on_2_ranks": campaign["seconds"],
        "verdicts": dict(Counter(row["verdict"] for row in rows)),
        "median_chi2_per_dof": float(np.median(reduced)),
        "histogram": np.histogram(np.clip(reduced, EDGES[0], EDGES[-1]), EDGES)[0].tolist(),
        "ground_states_within_2_sigma": sum(pull < 2 for pull in pulls) / len(rows),
    }


def _draw(by_size: dict[str, dict], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3), layout="constrained")
    panels = figure.subplots(1, len(by_size), sharey=True)
    for panel, (n_config, quality) in zip(panels, by_size.items(), strict=True):
        panel.stairs(quality["histogram"], EDGES, fill=True)
        panel.set(title=f"{n_config} configurations", xlabel=r"$\chi^2/n_\mathrm{dof}$")
    panels[0].set_ylabel("channels")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=150)


def run(quick: bool) -> dict:
    """Times are for the whole command, from the launcher's start, with the kernels compiled."""
    sizes = [2, 3, 2, 4] if quick else [CHANNEL_SIZES[n % len(CHANNEL_SIZES)] for n in range(160)]
    subprocess.run([sys.executable, "-m", "evofit_mpi", "doctor"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        truth = write_ensemble(folder / "ensemble.h5", sizes)
        ensemble_mb = (folder / "ensemble.h5").stat().st_size / 1e6
        with first_release() as release:
            before = _campaign(folder, N_CONFIG, 2, release)
        alone = _campaign(folder, N_CONFIG, 1)
        shared = {n_config: _campaign(folder, n_config, 2) for n_config in SAMPLE_SIZES}
    by_size = {str(n_config): _quality(campaign, truth) for n_config, campaign in shared.items()}
    plot = RESULTS / f"campaign{'-quick' * quick}.png"
    _draw(by_size, plot)
    for ours, theirs in zip(shared[N_CONFIG]["channels"], before["channels"], strict=True):
        both = ours["E0"] and theirs["E0"]
        require_agreement(not both or abs(ours["E0"] - theirs["E0"]) < 3 * ours["E0_error"], ours["channel"])
    return {
        "ratio": before["seconds"] / shared[N_CONFIG]["seconds"],
        "target": 2,
        "first_release": _quality(before, truth),
        "channels": len(sizes),
        "correlators": sum(sizes),
        "n_time": N_TIME,
        "ensemble_mb": ensemble_mb,
        "seconds_on_1_rank": alone["seconds"],
        "seconds_on_2_ranks": shared[N_CONFIG]["seconds"],
        "speed_up": alone["seconds"] / shared[N_CONFIG]["seconds"],
        "same_on_1_and_2_ranks": alone["channels"] == shared[N_CONFIG]["channels"],
        "peak_mb_per_rank": max(max(one["run"]["peak_mb"]) for one in (alone, *shared.values())),
        "histogram_edges": EDGES.round(6).tolist(),
        "by_configurations": by_size,
        "plot": f"benchmarks/results/{plot.name}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="four small channels, as a check")
    print(json.dumps(run(parser.parse_args().quick), indent=2))
