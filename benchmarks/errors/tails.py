"""Do the errors of `Result.curve` cover? Its sum beyond the data, and that sum spliced to measured values.

The sums are weighted by t², as moments for the muon's g - 2 are. `python -m benchmarks.errors.tails N` takes N
ensembles of each family.
"""

import multiprocessing
import sys
from typing import Any

import numpy as np

import evofit_mpi

from ..ensembles import decay, ladder, noisy, wander
from ..tables import markdown
from .calibration import ENSEMBLES, FIRST_SEED

# The sums run up to this many times the length of the data.
REACH = 5


def _wide_gaps(rng):
    energies = ladder(rng, rng.uniform(0.15, 0.3), 0.45, 8)
    return energies, rng.uniform(0.5, 1.5, 8), {"size": 0.02, "growth": 0.05}, 20


def _narrow_gaps(rng):
    energies = ladder(rng, rng.uniform(0.2, 0.35), 0.17, 16)
    return energies, rng.uniform(0.5, 1.5, 16), {"n": 400, "growth": 0.12, "rho": 0.9}, 28


def _vector(rng):
    """A resonance above weaker levels of two pions, under a rising continuum."""
    energies = np.r_[ladder(rng, rng.uniform(0.2, 0.24), 0.07, 5), ladder(rng, 0.7, 0.25, 6)]
    amplitudes = np.r_[0.25, 0.6, 1.0, 0.4, 0.2, 1.5 ** np.arange(1, 7)] * rng.uniform(0.7, 1.3, 11)
    return energies, amplitudes, {"n": 1000, "size": 0.005, "growth": 0.12, "rho": 0.9}, 40


def _vector_told(rng):
    """The same, for a user who knows the lowest three levels to 5%, as from the size of the box."""
    energies, amplitudes, noise, n_times = _vector(rng)
    known = energies[:3] * (1 + 0.05 * rng.standard_normal(3))
    return energies, amplitudes, noise | {"level": [f"{e}+-{0.05 * e}" for e in known]}, n_times


def _autocorrelated(rng):
    return (*_wide_gaps(rng)[:2], {"n": 1000, "memory": 0.6}, 20)


FAMILIES = {
    "wide_gaps": _wide_gaps,
    "narrow_gaps": _narrow_gaps,
    "vector": _vector,
    "vector_told": _vector_told,
    "autocorrelated": _autocorrelated,
}


def pulls(family: str, seed: int) -> tuple[float, float]:
    """Of the tail, and of the spliced sum. Every fit counts, whatever its verdict."""
    rng = np.random.default_rng(seed)
    energies, amplitudes, noise, n_times = FAMILIES[family](rng)
    truth = decay(energies, amplitudes, REACH * n_times)
    options = {"seed": seed, "model": "exp", "bootstrap": 0, "level": noise.pop("level", None)}
    if memory := noise.get("memory"):
        in_time = wander(rng, (noise["n"], n_times), 0.8)
        for c in range(1, noise["n"]):
            in_time[c] = memory * in_time[c - 1] + np.sqrt(1 - memory**2) * in_time[c]
        samples = truth[:n_times] * (1 + 0.03 * in_time)
    else:
        samples = noisy(rng, truth[:n_times], **noise)
    times = np.arange(len(truth))
    fitted, measured = evofit_mpi.fit({"c": samples}, **options).curve("c", times)
    spliced = np.where(times < n_times // 2, measured, fitted)
    sums = [
        (times[own] ** 2 @ values[own], times[own] ** 2 @ truth[own])
        for values, own in ((fitted, times >= n_times), (spliced, times > 0))
    ]
    tail, whole = ((found.mean - true) / found.sdev for found, true in sums)
    return tail, whole


def run(quick: bool, count: int = ENSEMBLES) -> dict[str, Any]:
    rows = []
    with multiprocessing.Pool() as pool:
        for family in FAMILIES:
            seeds = range(FIRST_SEED, FIRST_SEED + (2 if quick else count))
            found = np.abs(pool.starmap(pulls, [(family, seed) for seed in seeds]))
            row: dict[str, Any] = {"family": family}
            for name, sizes in zip(("tail", "spliced"), found.T, strict=True):
                shares = {"1sigma": sizes < 1, "2sigma": sizes < 2, "past_4sigma": sizes > 4}
                row |= {f"{name}_{key}": 100 * float(share.mean()) for key, share in shares.items()}
            rows.append(row)
    return {"rows": rows}


if __name__ == "__main__":
    print(markdown("tails", run(False, int(sys.argv[1]))))
