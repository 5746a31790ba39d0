"""Correlators under the ladder prior, and the choices that define one member of their average."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..kernels.ladder import LadderSolver
from ..model.form import Form
from ..model.ladder import FIRST_GAP, RUNGS, SIZE_WIDTH, STATES_PER_RUNG, gap_pulls, surprise
from ..model.terms import Kind, step_sign
from .points import Points, Window
from .problem import Problem

# The steps of the grids on which the unseen gap, and the size of the unseen amplitudes, are integrated over.
GAP_RATIO, SIZE_RATIO = 1.6, 3.0
# Each member has a Gaussian share of the prior on the gap. Of this width in its logarithm, the shares add up to 1.
GAP_SHARE = 0.5 * np.log(GAP_RATIO)
# The prior on a fitted state's amplitude is this many times wider than the amplitudes found.
WIDE = 2.0
# One small amplitude may be an accident, so it shrinks a correlator's unseen ones by about this factor at most.
LEAST_TREND = 0.2
# That a wrap-around term which no one declared is a constant.
CONSTANT_ODDS = 10.0
# The unseen gap times the last time with a signal is at least this. No fit can tell closer states apart.
RESOLUTION = 2.0
# Where a state's amplitude at t = 0 only sets a scale, it is taken at most this far above the lowest.
HEAVIEST_GAP = 1.0


class Member(NamedTuple):
    # How many ordinary and oscillating states are fitted; those above belong to the ladder.
    n_states: tuple[int, int]
    # Places on the grids.
    gap: int
    size: int
    window: Window
    # Whether the lowest wrap-around term is a constant.
    constant: bool = False

    @property
    def unseen_gap(self) -> float:
        return FIRST_GAP * GAP_RATIO**self.gap

    @property
    def unseen_size(self) -> float:
        return SIZE_RATIO**self.size


@dataclass(frozen=True)
class Priors:
    """Of a batch of members, which the first axis counts. The columns are the form's states, then the rungs."""

    # [member, state]: whether it is fitted. [member, parameter]: whether it is free.
    fitted: np.ndarray
    free: np.ndarray
    # [member, column, parameter]: the energies are `sums` @ exp(parameters) + `held` [member, column].
    sums: np.ndarray
    held: np.ndarray
    # [member, dataset, column]: of the amplitudes at t = 0.
    mean: np.ndarray
    width: np.ndarray
    # [member, pull, parameter] and [member, pull]: the pulls are `slopes` @ parameters - `centres`.
    slopes: np.ndarray
    centres: np.ndarray
    # [member]: the logarithm of the unseen gap on the grid.
    gap: np.ndarray
    # What does not depend on the parameters, of -2 ln of the prior.
    cost: np.ndarray

    def take(self, members: np.ndarray) -> "Priors":
        return Priors(*(array[members] for array in vars(self).values()))


class LadderProblem:
    """The `form` says which states there are, and gives the scale of their amplitudes."""

    def __init__(self, problem: Problem, form: Form, redundancy: float) -> None:
        self.problem, self.form, self.redundancy = problem, form, redundancy
        self.blocks = [Points(problem, block) for block in problem.blocks]
        self.ladders = [kind for kind in (Kind.ORDINARY, Kind.OSCILLATING) if kind in form.kind]
        self.kind = np.concatenate([form.kind, *(np.full(len(RUNGS), kind) for kind in self.ladders)])
        # The wrap-around terms keep the form's energies.
        self.tied = bool(problem.datasets[0].wrap_energies)
        self._wraps = Kind.WRAP_AROUND in form.kind
        self.most_states = int(form.ordinary.sum()), int(form.oscillating.sum())
        alike = (form.kind[:, None] == form.kind) & (form.kind != Kind.WRAP_AROUND)
        # [state, state]: whose gaps add up to each energy.
        self._below = np.tril(alike | np.eye(form.n_states, dtype=bool))
        gaps = np.linalg.solve(self._below, form.energy)
        least = np.where(form.kind == Kind.WRAP_AROUND, 0.1, 1e-3) * form.energy[form.ground]
        self.start = np.log(np.append(np.maximum(gaps, least), FIRST_GAP))
        self._sizes = self._amplitude_sizes()
        self._n_kept = functools.cache(self._count_kept)
        self._shape = functools.cache(self._priors_of_shape)
        self._allows_window, self.window_number = (
            functools.cache(self._loses_points),
            functools.cache(self._add_window),
        )
        # None where a covariance spans several correlators.
        self.solver = None
        if len(self.blocks) == len(problem.datasets):
            shapes = [dataclasses.replace(dataset.shape(), origin=0) for dataset in problem.datasets]
            self.solver = LadderSolver(shapes, [points.mean for points in self.blocks], step_sign(self.kind))

    def _add_window(self, window: Window) -> int:
        assert self.solver
        return self.solver.add_window([points.triangular(window) for points in self.blocks])

    def _amplitude_sizes(self) -> np.ndarray:
        """[dataset, state] at t = 0. A state that a dataset was not seen to hold has the size of the one below."""
        form, origins = self.form, np.array([[dataset.origin] for dataset in self.problem.datasets])
        tame = np.minimum(form.energy, form.energy[form.ground] + HEAVIEST_GAP)
        sizes = np.abs(form.amplitude) * np.exp(tame * origins)
        for state in range(form.n_states):
            lower = np.flatnonzero(self._below[state, :state])
            # Only irreps say that an amplitude is zero; otherwise it was merely too small to see.
            if len(lower) and not self.problem.settings.irrep:
                sizes[:, state] = np.where(sizes[:, state] > 0, sizes[:, state], sizes[:, lower[-1]])
        return sizes

    def _unseen_sizes(self, fitted: np.ndarray, kind: Kind) -> np.ndarray:
        """[dataset]: those of the two highest fitted states, shared out as the next state of the form is."""
        alike = self._sizes[:, self.form.kind == kind]
        size = np.sqrt(np.mean(self._sizes[:, fitted[-2:]] ** 2, axis=1))
        size = np.where(size > 0, size, alike.max(axis=1))
        if not (held := size > 0).any():
            return size
        trend = alike[held, min(len(fitted), alike.shape[1] - 1)] / size[held]
        trend = np.hypot(trend, LEAST_TREND * trend.mean()) if trend.any() else np.ones_like(trend)
        size[held] *= trend / np.exp(np.log(trend).mean())
        return size

    def _priors_of_shape(self, n_states: tuple[int, int], constant: bool) -> tuple[np.ndarray, ...]:
        form = self.form
        number = self._below.sum(axis=1)
        fitted = number <= np.array([*n_states, 1])[form.kind]
        free = fitted.copy()
        free[np.flatnonzero(form.kind == Kind.WRAP_AROUND)[: int(constant)]] = False
        largest = np.max(self._sizes[:, None] * self._below, axis=2)
        held_constant = fitted & ~free
        if self.tied:
            free &= form.kind != Kind.WRAP_AROUND
        largest[:, held_constant] *= np.exp(
            -np.outer([d.tmax for d in self.problem.datasets], form.energy[held_constant])
        )
        sums, widths, means = (
            [np.pad(self._below * free, ((0, 0), (0, 1)))],
            [WIDE * largest * (self._sizes > 0) * fitted],
            [np.zeros_like(largest)],
        )
        for kind in self.ladders:
            own = np.flatnonzero(fitted & (form.kind == kind))
            size = self._unseen_sizes(own, kind)[:, None]
            positive = np.array([[kind == Kind.ORDINARY and not d.signed] for d in self.problem.datasets])
            sums.append(np.column_stack([np.tile(sums[0][own[-1], :-1], (len(RUNGS), 1)), RUNGS]))

            # The moments of the square of a Gaussian overlap.
            means.append(size * positive * STATES_PER_RUNG)
            widths.append(size * np.sqrt(2 * STATES_PER_RUNG))
        matrix, centre, width = gap_pulls(form.kind, free)
        # A row with no prior adds the surprise of a pull of zero, which is taken out here.
        cost = (
            2 * np.log(width).sum()
            - np.sum(~matrix.any(axis=1)) * surprise(np.zeros(()))
            - free.sum() * np.log(2 * np.pi)
        )
        if Kind.WRAP_AROUND in form.kind and not constant and not self.problem.settings.thermal:
            cost += 2 * np.log(CONSTANT_ODDS)
        return (
            fitted,
            np.append(free, True),
            np.vstack(sums).astype(float),
            np.hstack(means),
            np.hstack(widths),
            matrix,
            centre,
            cost,
        )

    def priors(self, members: Sequence[Member]) -> Priors:
        shapes = zip(*(self._shape(member.n_states, member.constant) for member in members), strict=True)
        fitted, free, sums, mean, width, matrix, centre, cost = map(np.array, shapes)
        gap, size = np.array([(member.unseen_gap, member.unseen_size) for member in members]).T
        factor = np.where(np.arange(len(self.kind)) >= self.form.n_states, size[:, None, None], 1.0)
        charges = {
            w: sum(block.charge(w) for block in self.blocks) for w in {member.window for member in members}
        }
        cost = (
            cost
            + surprise(np.log(size) / SIZE_WIDTH)
            + np.array([charges[m.window] for m in members]) / self.redundancy
        )
        held = np.zeros(sums.shape[:2])
        held[:, : self.form.n_states] = self.tied * self.form.energy * (self.form.kind == Kind.WRAP_AROUND)
        return Priors(
            fitted, free, sums, held, factor * mean, factor * width, matrix, centre, np.log(gap), cost
        )

    def first_members(self) -> list[Member]:
        ordinary, oscillating = self.most_states
        counts = range(max(ordinary - 2, min(ordinary, 1)), ordinary + 1)
        gaps: Sequence[int] = (-1, 1)
        if known := self._known_gaps():
            counts, gaps = range(min(ordinary, 1), 2), known
        seeds = itertools.product(counts, gaps, (-1, 0), (False, True))
        members = (
            Member((n, oscillating), gap, size, Window(), constant) for n, gap, size, constant in seeds
        )
        return list(filter(self.allows, members))

    def _known_gaps(self) -> range | None:
        """Places on the grid. All excited states are then unseen, so that none is fitted away in place of the first."""
        if (known := self.problem.datasets[0].first_gap) is None:
            return None
        low, high = np.round(np.log(np.array(known) / FIRST_GAP) / np.log(GAP_RATIO)).astype(int)
        return range(low, high + 1)

    def _allows_gap(self, member: Member) -> bool:
        if known := self._known_gaps():
            return member.gap in known
        return min(RESOLUTION / self.problem.reach, FIRST_GAP) <= member.unseen_gap < 6

    def allows(self, member: Member) -> bool:
        return (
            all(min(most, 1) <= n <= most for n, most in zip(member.n_states, self.most_states, strict=True))
            and not (member.constant and (self.tied or not self._wraps))
            and self._allows_gap(member)
            and 1e-5 < member.unseen_size < 1e3
            and self._allows_window(member.window)
        )

    def _loses_points(self, window: Window) -> bool:
        """Whether the settings allow it, and it differs from the next wider ones."""
        (early, late), settings = window, self.problem.settings
        wider = [Window(early - 1, late)] * (early > 0) + [Window(early, late - 1)] * (late > 0)
        return (
            min(early, late) >= 0
            and not (early and settings.tmin is not None)
            and not (late and settings.tmax is not None)
            and all(self._n_kept(other) > self._n_kept(window) for other in wider)
        )

    def _count_kept(self, window: Window) -> int:
        return sum(int(block.kept(window).sum()) for block in self.blocks)
