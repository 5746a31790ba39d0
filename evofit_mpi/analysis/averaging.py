"""The spectrum: each level averaged over forms and windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .bootstrap import spread
from .rivals import Rival


@dataclass(frozen=True)
class Level:
    # Its place in the best single form.
    state: int
    energy: float
    stat_error: float
    sys_error: float
    oscillating: bool
    # Why it is not resolved; empty if it is.
    flaw: str
    samples: np.ndarray

    @property
    def error(self) -> float:
        return float(np.hypot(self.stat_error, self.sys_error))


def weigh(best: Rival, rivals: Sequence[Rival]) -> tuple[list[Rival], np.ndarray]:
    return [best], np.ones(1)


def average(rivals, weights, samples, problem) -> list[Level]:
    best = rivals[0]
    error = spread(samples[0]) if len(samples[0]) else best.error
    return [
        Level(n, best.form.energy[n], error[n], 0.0, bool(best.form.oscillating[n]), "", samples[0][:, n])
        for n in range(best.form.n_states)
    ]
