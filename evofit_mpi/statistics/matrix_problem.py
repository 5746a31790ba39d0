"""A correlator matrix ready to fit, and the choices that define one fit to it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.factorised import Factorised
from ..model.terms import Kind, TimeForm
from ..model.tower import tower_terms
from ..settings import Settings
from .elements import Elements
from .points import FEWEST_POINTS, Window

# Thresholds lie on a grid whose distance from the ground state grows by this factor.
THRESHOLD_RATIO = 1.15
EARLIEST_PIVOT = -5
# Of the tower in the diagonal elements, where it is positive and its states add up, and in the others.
COHERENCE = 5.0, 1.0
# A fit gives every element a tower of its own, but the same few states make them all, and move the levels in step.
# On known spectra, the variance that this adds grows in proportion to the operators, from this number on.
INDEPENDENT_OPERATORS = 3


@dataclass(frozen=True)
class Basis:
    """Combinations of the operators in which the elements are nearly uncorrelated."""

    elements: Elements
    # Takes overlaps with the principal operators to overlaps with these.
    from_principal: np.ndarray
    # The time at which it diagonalises the matrix.
    time: int


@dataclass(frozen=True)
class Choices:
    """All that is discrete about a fit, but for its states."""

    basis: int
    window: Window
    # Where the towers of ordinary and of oscillating states begin, as places on the grid.
    thresholds: tuple[int, int]
    pivot: int = 0


class MatrixProblem:
    """Overlaps refer to t0 and to the principal operators, whose matrix is 1 there."""

    def __init__(
        self,
        bases: Sequence[Basis],
        times: np.ndarray,
        time_form: TimeForm,
        t0: int,
        kinds: Sequence[Kind],
        rough_energies: np.ndarray,
        most_levels: int,
        settings: Settings,
        wrap_energies: Sequence[float] = (),
    ) -> None:
        self.bases, self.times, self.time_form, self.t0 = bases, times, time_form, t0
        self.kinds, self.most_levels, self.settings = kinds, most_levels, settings
        self.n_operators, self.is_complex = bases[0].elements.n_operators, bases[0].elements.is_complex
        self.towers = [kind for kind in kinds if kind != Kind.WRAP_AROUND]
        self.in_step = max(self.n_operators / INDEPENDENT_OPERATORS, 1.0)
        self.rough_energies, self.wrap_energies = rough_energies, wrap_energies
        self.ground = float(rough_energies.min())
        # The scale of the prior on an energy.
        self.spacing = max(float(np.ptp(rough_energies)) / len(rough_energies), 0.05 * self.ground)
        self._foot = self.ground - self.spacing
        self._modes = functools.lru_cache(12)(self._tower_modes)

    def threshold(self, place: int) -> float:
        return self._foot + THRESHOLD_RATIO**place

    def place_above(self, energy: float) -> int:
        return int(np.ceil(np.log(max(energy - self._foot, self.spacing)) / np.log(THRESHOLD_RATIO)))

    def ceilings(self, choices: Choices, states: Factorised) -> np.ndarray:
        """The energy at which each state ceases to be one of its own."""
        lowest = states.energy[states.kind == Kind.ORDINARY].min(initial=np.inf)
        return np.array([*map(self.threshold, choices.thresholds), lowest])[states.kind]

    def allows(self, choices: Choices) -> bool:
        window, settings = choices.window, self.settings
        n_points = self.bases[0].elements.n_points
        return (
            0 <= choices.basis < len(self.bases)
            and window.early >= 0
            and window.late >= 0
            and n_points - window.early - window.late >= min(FEWEST_POINTS, n_points)
            and not (window.early and settings.tmin is not None)
            and not (window.late and settings.tmax is not None)
            and EARLIEST_PIVOT <= choices.pivot <= self.t0
            and self.threshold(max(choices.thresholds) - 1) < settings.max_energy
        )

    def strength_scale(self, energy: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """A wrap-around term of unit strength is as large as the ground state at the last slice."""
        return np.exp((energy - self.ground) * (self.times[-1] - self.t0) * (kind == Kind.WRAP_AROUND))

    def moves(self, energy: np.ndarray, kind: np.ndarray) -> np.ndarray:
        return (energy > 0) & ~((kind == Kind.WRAP_AROUND) & bool(self.wrap_energies))

    def wrap_energy_near(self, energy: float) -> float:
        return min(self.wrap_energies, key=lambda tied: abs(tied - energy), default=energy)

    def terms(self, energy: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """[time, 2 × state]: the terms, and their slopes. Constant and tied terms keep their energy."""
        values, slopes = self.time_form.terms(energy, kind, self.times, self.t0)
        if (wraps := kind == Kind.WRAP_AROUND).any():
            scale, span = self.strength_scale(energy, kind), wraps * (self.times[-1] - self.t0)
            values, slopes = scale * values, scale * (slopes + span * values) * self.moves(energy, kind)
        return np.concatenate([values, slopes], axis=1)

    def tower(self, choices: Choices) -> np.ndarray:
        """[element, time, amplitude]."""
        on_diagonal, off_diagonal = (
            np.hstack(
                [
                    tower_terms(
                        self.time_form,
                        kind,
                        self.threshold(choices.thresholds[kind]),
                        choices.pivot,
                        self.times,
                        self.t0,
                        coherence,
                    )
                    for kind in self.towers
                ]
            )
            for coherence in COHERENCE
        )
        return np.where(self.bases[0].elements.diagonal[:, None, None], on_diagonal, off_diagonal)

    def _tower_modes(self, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
        whitening = self.bases[choices.basis].elements.whitening(choices.window)
        modes, sizes, _ = np.linalg.svd(whitening @ self.tower(choices))
        variances = np.zeros(whitening.shape[:2])
        variances[:, : sizes.shape[1]] = sizes**2
        return modes.swapaxes(1, 2) @ whitening, variances

    def tower_modes(self, choices: Choices) -> tuple[np.ndarray, np.ndarray]:
        """A whitening [element, mode, slice] that makes a tower of unit size diagonal, and its variances."""
        return self._modes(choices)
