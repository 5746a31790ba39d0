"""SplitMix64. A stream is one word, keyed afresh for every island and generation."""

import math

import numpy as np

from .lanes import Pointer, kernel


@kernel
def scramble(word: np.uint64) -> np.uint64:
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@kernel
def uniform(random: Pointer) -> float:
    random[0] += np.uint64(0x9E3779B97F4A7C15)
    return int(scramble(random[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def below(random: Pointer, count: int) -> int:
    return int(uniform(random) * count)


@kernel
def gaussian(random: Pointer) -> float:
    return math.sqrt(-2.0 * math.log(1.0 - uniform(random))) * math.cos(2.0 * math.pi * uniform(random))
