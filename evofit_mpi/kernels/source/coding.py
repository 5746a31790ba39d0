"""Parameters as integers on a log scale, for bit mutation and bit crossover."""

import math

from .lanes import Pointer, kernel
from .random import below, uniform

CODE_BITS = 24
LOG_SMALLEST, LOG_LARGEST = -16.0, 8.0
STEP = (LOG_LARGEST - LOG_SMALLEST) / (2**CODE_BITS - 1)


@kernel
def encode(value: float) -> int:
    logarithm = min(max(math.log(abs(value)), LOG_SMALLEST), LOG_LARGEST)
    return int((logarithm - LOG_SMALLEST) / STEP + 0.5)


@kernel
def decode(code: int, like: float) -> float:
    return math.copysign(math.exp(LOG_SMALLEST + code * STEP), like)


@kernel
def flip_bits(code: int, n_bits: int, p_bit: float, random: Pointer) -> int:
    for bit in range(n_bits):
        if uniform(random) < p_bit:
            code ^= 1 << bit
    return code


@kernel
def cross_bits(first: int, second: int, n_bits: int, random: Pointer) -> int:
    """The leading bits of `first`, up to a random point, and the rest of `second`."""
    tail = (1 << below(random, n_bits + 1)) - 1
    return (first & ~tail) | (second & tail)
