"""Everything that the search and the bootstrap found."""

from dataclasses import dataclass

import numpy as np

from ..evolve.archipelago import Snapshot
from ..prepare.problem import Problem
from .averaging import Level
from .bootstrap import Refits
from .rivals import Rival


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    redundancy: float
    evolution: Snapshot
    # Every form and window that was scored.
    scanned: list[Rival]
    # Those in the average, with their weights and refits. The first is the best single form.
    rivals: list[Rival]
    weights: np.ndarray
    refits: list[Refits]
    levels: list[Level]
    # [resample, gene]: the head of the best organism of each whole rerun.
    reruns: np.ndarray | None
    n_migrants_across_ranks: int

    @property
    def best(self) -> Rival:
        return self.rivals[0]
