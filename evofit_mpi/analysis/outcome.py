"""Everything that the search and the bootstrap found."""

import functools
from dataclasses import dataclass

import numpy as np

from ..evolve.archipelago import Snapshot
from ..prepare.held_out import HeldOut, cross_validate
from ..prepare.linearised import Linearised
from ..prepare.problem import Problem
from .averaging import Level, average
from .bootstrap import Refits
from .mixture import Member
from .rivals import Rival


@dataclass(frozen=True)
class Outcome:
    problem: Problem
    redundancy: float
    evolution: Snapshot
    best: Rival
    # Every form and window that was scored, and those in the average.
    scanned: list[Rival]
    members: list[Member]
    refits: Refits
    # [resample, gene]: the best organism of each whole rerun.
    reruns: np.ndarray | None
    n_migrants_across_ranks: int

    @functools.cached_property
    def linear(self) -> Linearised:
        return Linearised(self.problem, self.best.form)

    @functools.cached_property
    def held_out(self) -> HeldOut | None:
        return cross_validate(self.problem, self.best.form)

    @functools.cached_property
    def widening(self) -> np.ndarray:
        """For each state, what resampling misses of its error: slow modes, and an overfitted regulator."""
        slow = self.linear.slow_modes(self.linear.energy_pulls)
        return (
            slow * np.fmax(np.sqrt(self.held_out.energy_variance) / self.best.error, 1.0)
            if self.held_out
            else slow
        )

    @functools.cached_property
    def levels(self) -> list[Level]:
        limits = self.problem.settings.min_energy, self.problem.settings.max_energy
        return average(self.best, self.members, self.refits, self.widening, limits)

    @property
    def weighted_rivals(self) -> list[tuple[float, Rival]]:
        """Heaviest first, each with its twin's weight added."""
        totals = {id(member.rival): (0.0, member.rival) for member in self.members}
        for member in self.members:
            totals[id(member.rival)] = totals[id(member.rival)][0] + member.weight, member.rival
        return sorted(totals.values(), key=lambda pair: -pair[0]) or [(1.0, self.best)]
