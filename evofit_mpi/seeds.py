"""Random streams. Each follows from the seed and what it is for, never from the rank."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    ISLAND = 0
    MIGRATION = 1
    RESAMPLE = 2
    PARTITION = 3
    RERUN = 4
    PRIORS = 5
    REFIT = 6


def stream(seed: int, purpose: Purpose, *indices: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *indices)))


def key(seed: int, purpose: Purpose, *indices: int) -> int:
    """64 bits that start a stream inside the kernels."""
    return int(np.random.SeedSequence(seed, spawn_key=(purpose, *indices)).generate_state(1, np.uint64)[0])
