"""The functions of time that the joint rotation works with: the unseen states, and each diagonal without its noise."""

import numpy as np

from .....kernels.nonnegative import fit_nonnegative
from .....model.terms import Kind
from .....statistics.covariance import merged_slices, point_budget
from .....statistics.dataset import Dataset
from ..gevp import STRONG
from .mixing import Terms

# More slices add little, since neighbouring ones share their noise.
MOST_SLICES = 24
# Over a window of n slices, two energies closer than this over n look like one.
RESOLUTION = 1.5
# The grids of the unseen states and of the diagonals. Their heaviest states are gone within a slice or two.
N_UNSEEN, HEAVIEST_UNSEEN = 9, 2.5
N_SMOOTH, HEAVIEST_SMOOTH = 100, 5.0
# Of the variances k_a at the lowest and at the highest energy, before the data have spoken.
FIRST_SCALES = 1e-5, 1e-2


class Shapes:
    """`like` has the window, the bins and the time form. `lowest` is near the ground state's energy, and `wraps` says
    whether there may be wrap-around terms.
    """

    def __init__(self, like: Dataset, lowest: float, wraps: bool) -> None:
        n_points = int(min(MOST_SLICES, point_budget(like.ensemble.n_independent)))
        self.times = like.tmin + merged_slices(like.n_slices, n_points)[:-1]
        self._form = like.time_form
        self._resolution = RESOLUTION / like.n_slices
        unseen = lowest + np.geomspace(self._resolution, HEAVIEST_UNSEEN, N_UNSEEN)
        gaps = np.geomspace(self._resolution / 10, HEAVIEST_SMOOTH, N_SMOOTH)
        smooth = lowest + np.r_[-gaps[gaps < min(lowest, 3 * self._resolution)][::-4], 0.0, gaps]
        # Oscillating states and wrap-around terms are no levels, so they may lie anywhere.
        others = {Kind.OSCILLATING: np.r_[lowest / 2, lowest, unseen]} if like.oscillating else {}
        if wraps:
            others[Kind.WRAP_AROUND] = np.array([lowest / 1000, lowest / 2])
        self._unseen, self._unseen_energy = self._terms({Kind.ORDINARY: unseen} | others)
        if like.oscillating:
            others[Kind.OSCILLATING] = np.r_[lowest / 2, smooth]
        self._smooth, self._smooth_energy = self._terms({Kind.ORDINARY: smooth} | others)
        # An oscillating state may have either sign.
        self._smooth = np.c_[self._smooth, -self._smooth[:, len(smooth) :]]
        self._smooth_energy = np.r_[self._smooth_energy, self._smooth_energy[len(smooth) :]]
        self.first_scales = np.r_[
            np.geomspace(*FIRST_SCALES, N_UNSEEN),
            np.full(len(self._unseen_energy) - N_UNSEEN, FIRST_SCALES[0]),
        ]

    def _terms(self, grids: dict[Kind, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """[time, term]; and each one's energy, which is infinite unless it is ordinary."""
        energy = np.concatenate(list(grids.values()))
        kind = np.repeat(list(grids), list(map(len, grids.values())))
        terms = self._form.terms(energy, kind, self.times, int(self.times[0]))[0]
        return terms, np.where(kind == Kind.ORDINARY, energy, np.inf)

    def smoothed(
        self, diagonal: np.ndarray, whitening: np.ndarray, error: np.ndarray, level_only: bool
    ) -> np.ndarray:
        """The diagonal as a sum over states with no negative weight, and then the energy of those that dominate it.

        With `level_only`, the sum leaves out the states that can be told to lie above that energy.
        """
        columns = whitening @ self._smooth
        lengths = np.linalg.norm(columns, axis=0)
        weights = fit_nonnegative(columns, whitening @ diagonal)[0] / lengths
        early = int(np.logical_and.accumulate(diagonal > STRONG * error).sum()) // 4
        ordinary = np.isfinite(self._smooth_energy)
        shares = (weights * self._smooth[early])[ordinary]
        energy = shares @ self._smooth_energy[ordinary] / shares.sum() if shares.any() else np.inf
        if level_only:
            weights[ordinary & (self._smooth_energy >= energy + self._resolution)] = 0.0
        return np.r_[self._smooth @ weights, energy]

    def terms(self, smoothed: np.ndarray) -> Terms:
        """An unseen state shows in both diagonals if it does in their element. So it lies above both their levels.

        One that lay nearer than the resolution could not be told from a mixing, and would hide that.
        """
        allowed = self._unseen_energy >= smoothed[:, -1:] + self._resolution
        return Terms(smoothed[:, :-1], self._unseen, allowed)
