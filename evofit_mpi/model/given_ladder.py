"""A ladder that holds the states which the user has named."""

from collections.abc import Sequence

import numpy as np

from ..settings.given import Given
from . import prior
from .ladder import FAINT, Ladder, Seen
from .matching import matching

# A given state may be too weak to see. Its ln strength then has this width, about FAINT of its neighbour's.
WEAK_WIDTH = float(np.hypot(prior.STRENGTH_COMMON, prior.STRENGTH_OWN))


class GivenLadder(Ladder):
    """A given state's first parameter is a unit Gaussian x: its energy or its gap is value + error × x.

    One that the search found keeps its rung of the plain ladder. Any other is added beside it, and counts as seen.
    """

    def __init__(self, seen: Seen, rank: int, given: Sequence[Given]) -> None:
        self.given, self._match = given, (match := matching(seen, given))
        self._plain, is_added = Ladder(match.seen, rank), match.state < 0
        super().__init__(match.seen, rank, self._plain.n_states + int(is_added.sum()))
        self.n_seen += int(is_added.sum())
        # Seen and added states come first, in ascending order. `places` are those of the given ones.
        numbers = np.argsort(np.argsort(np.r_[match.seen.energy, match.energy[is_added]], kind="stable"))
        own, added = np.split(numbers, [self._plain.n_seen])
        self._rungs, self.places = np.r_[own, self.n_seen : self.n_states], own[match.state]
        self.places[is_added] = added
        self.added, self.found = (np.isin(range(self.n_states), x) for x in (added, own[~match.is_upper]))
        self.absorbing, self._free_follows = self._spread(self._plain.absorbing, False), self._sums_of_steps()
        self._values, self._errors = np.array([(one.value, one.error) for one in given]).T
        nearest = np.abs(match.energy[:, None] - match.seen.energy).argmin(axis=1)
        self.neighbours_strength = match.seen.strength[nearest]

    def _own_states(self) -> np.ndarray:
        """The lowest rung is bounded by none, even above a level that the user gave: its step is its energy."""
        others = np.setdiff1d(self._rungs[1:], self.places)
        return np.r_[self._rungs[0], others]

    def _spread(self, of_rungs: np.ndarray, others: float) -> np.ndarray:
        """From [..., rung] to [..., state]."""
        values = np.full((*of_rungs.shape[:-1], self.n_states), others, of_rungs.dtype)
        values[..., self._rungs] = of_rungs
        return values

    def _sums_of_steps(self) -> np.ndarray:
        """[state, step]: a rung stands on the one below, a gap on the ground state, and a level on nothing."""
        below = dict(zip(self._rungs[1:], self._rungs, strict=False))
        below |= {place: 0 if one.is_gap else -1 for place, one in zip(self.places, self.given, strict=True)}
        follows = np.eye(self.n_states)
        for state in range(self.n_states):
            if below.get(state, -1) >= 0:
                follows[state] += follows[below[state]]
        return follows

    def _of_parameters(self, plain: np.ndarray, others: float) -> np.ndarray:
        return self._spread(plain.reshape(*plain.shape[:-1], 2, -1), others).reshape(*plain.shape[:-1], -1)

    def _start(self, plain: np.ndarray) -> np.ndarray:
        """A given state begins where the search found it, or else where the prior expects it."""
        start, match, is_added = self._of_parameters(plain, 0.0), self._match, self._match.state < 0
        start[self.places] = np.where(
            is_added, 0.0, (self.seen.energy[match.state] - match.energy) / self._errors
        )
        start[self.n_states + self.places[is_added]] = np.log(FAINT * self.neighbours_strength[is_added])
        return start

    def _free_prior(self) -> prior.Gaussian:
        plain, weak = self._plain.prior(), self._match.may_be_weak
        upper = self._rungs[np.flatnonzero(self._match.is_upper)]
        fixed, irregular = (
            self._of_parameters(self._of_parameters(matrix, 0.0).T, 0.0)
            for matrix in (plain.fixed, plain.irregular)
        )
        mean, start = self._of_parameters(plain.mean, 0.0), self._start(plain.start)
        # These owe nothing to the ladder. The upper half of a blend is expected where it begins.
        for own, centre, width in (
            (self.places, 0.0, 1.0),
            (upper, start[upper], prior.GAP_OWN),
            (self.n_states + self.places[weak], np.log(FAINT * self.neighbours_strength[weak]), WEAK_WIDTH),
        ):
            fixed[own], fixed[:, own], mean[own] = 0.0, 0.0, centre
            fixed[own, own] = width**2
        ceiling = self._of_parameters(plain.ceiling, np.inf)
        return prior.Gaussian(mean, fixed, irregular, start, np.tile(self.absorbing, 2), ceiling)

    def _free_hidden_start(self) -> np.ndarray:
        return self._start(self._plain.start_with_hidden_state())

    def _free_steps(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps, slopes = (self._spread(x, 0.0) for x in self._plain.steps(parameters[:, self._rungs]))
        steps[:, self.places] = self._values + self._errors * parameters[:, self.places]
        slopes[:, self.places] = self._errors
        return steps, slopes

    def _exponential(self) -> np.ndarray:
        return self._spread(self._plain._exponential(), False) & ~np.isin(range(self.n_states), self.places)

    def fitted_given(self, parameters: np.ndarray) -> np.ndarray:
        return self.steps(parameters)[0][:, self.places]

    def faint(self, strengths: np.ndarray) -> np.ndarray:
        faint = self._spread(self._plain.faint(strengths[:, self._rungs]), False)
        faint[:, self.places] = False
        return faint
