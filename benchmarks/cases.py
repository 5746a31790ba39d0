"""Synthetic problems: the cases of the calibration table, and hard searches."""

from dataclasses import replace

import numpy as np

from evofit_mpi.synthetic import Recipe

THREE = Recipe((0.3, 0.7, 1.3), ((1.0, 0.8, 0.9),), n_time=32, time_correlation=0.7)
FOUR = replace(THREE, energies=(0.25, 0.6, 1.0, 1.6), amplitudes=((1.0, 0.9, 0.8, 0.7),))
TOWER = replace(THREE, energies=tuple(0.3 + 0.35 * np.arange(12)), amplitudes=(tuple(0.85 ** np.arange(12)),))
CONSTANT = {"noise_kind": "constant", "noise": 2e-4}
GROWING = {"noise_kind": "growing", "noise": 0.005, "growth": 0.2}
SMEARINGS = tuple(tuple(ratio ** np.arange(4)) for ratio in (1.2, 0.85, 0.6, 0.4))
FOUR_CORRELATORS = ((1.0, 0.8, 0.9), (1.0, 0.5, 0.4), (0.8, 1.0, 1.3), (1.2, 0.3, 0.2))

CASES = {
    "3 states, relative": THREE,
    "3 states, constant": replace(THREE, **CONSTANT),
    "3 states, growing": replace(THREE, **GROWING),
    "4 states, relative": FOUR,
    "4 states, constant": replace(FOUR, **CONSTANT),
    "4 states, growing": replace(FOUR, **GROWING),
    "tower, relative": TOWER,
    "tower, constant": replace(TOWER, **CONSTANT),
    "tower, growing": replace(TOWER, **GROWING),
    "3 states, relative, 60 configurations": replace(THREE, n_config=60),
    "tower, growing, 60 configurations": replace(TOWER, n_config=60, **GROWING),
    "4 states, relative, cosh": replace(FOUR, model="cosh", n_time=48, time_correlation=0.9),
    "3 states, relative, autocorrelated": replace(THREE, autocorrelation=0.6),
    "3 states, relative, four correlated": replace(THREE, amplitudes=FOUR_CORRELATORS, cross_correlation=0.9),
    "4 states, relative, four independent": replace(FOUR, amplitudes=SMEARINGS),
}


def many_correlators(n_correlators: int, seed: int, n_states: int = 8, noise: float = 1e-4) -> Recipe:
    """A random pattern of couplings: each correlator holds 2 to 5 states, and each state is in 2 or more."""
    random = np.random.default_rng([seed, n_correlators, n_states])
    energies = np.geomspace(0.2, 1.8, n_states) * np.exp(random.uniform(-0.06, 0.06, n_states))
    while True:
        counts = random.integers(2, min(5, n_states) + 1, size=(n_correlators, 1))
        held = random.random((n_correlators, n_states)).argsort(axis=1) < counts
        if held.sum(axis=0).min() >= 2:
            break
    amplitudes = held * random.uniform(0.5, 1.5, held.shape)
    return Recipe(energies.tolist(), amplitudes.tolist(), n_config=300, noise=noise, time_correlation=0.3)


def close_masses(seed: int) -> Recipe:
    """20 correlators that each hold a few of 9 states about 0.08 apart, with 0.5% of noise that grows."""
    energies = 0.3 + np.cumsum(np.random.default_rng(seed).uniform(0.05, 0.11, 9))
    noise = {"noise": 0.005, "noise_kind": "growing", "growth": 0.05, "time_correlation": 0.9}
    return replace(many_correlators(20, seed, 9), energies=energies.tolist(), n_time=24, **noise)
