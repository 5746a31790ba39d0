"""Where the states begin that the rotation has not separated. All rotated correlators share them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .....settings import Settings
from .....statistics.pilots import evidence, posterior_quantiles
from ....stages import Stages
from .levels import Direction, RotatedLevel

# The thresholds that are tried first, as shares of the way from the lowest level to the highest.
SHARES = np.r_[0.0, np.geomspace(0.1, 1.0, 6)]
# A score this far above the best is still allowed, at 2σ.
ALLOWED = 4.0
# The fits count on no states below the first of these quantiles of the posterior. The data show some below the second.
ASSURED, SHOWN = 0.16, 0.95
# A correlator that no threshold describes has no say beyond this, which is plenty to rule one out.
_WORST = 1e6


class Threshold(NamedTuple):
    # The bound that the levels' fits take, and the energy below which the data show no states but the levels.
    energy: float
    complete: float


def _scores(direction: Direction, grid: np.ndarray, settings: Settings) -> np.ndarray:
    """[1, threshold]: -2 ln of the evidence, less that with no threshold."""
    gaps = grid - direction.energy
    scores = np.zeros(len(grid))
    if (gaps > 0).any():
        model, modes = RotatedLevel("", direction, settings).ladder_model()
        free = evidence(model, modes)
        scores[gaps > 0] = [evidence(model.with_min_gaps([gap], 1), modes) - free for gap in gaps[gaps > 0]]
    return np.clip(np.nan_to_num(scores), -_WORST, _WORST)[None]


def _around_edge(grid: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Two more thresholds on either side of the highest that is allowed.

    The score rises steeply once it has passed a state, so a straight line between coarse points would put that too low.
    """
    edge = np.flatnonzero(scores <= scores.min() + ALLOWED)[-1]
    places = edge + np.array([-2, -1, 1, 2]) / 3
    return np.interp(places[(places > 0) & (places < len(grid) - 1)], np.arange(len(grid)), grid)


def threshold_of(directions: Sequence[Direction], settings: Sequence[Settings], stages: Stages) -> Threshold:
    """N operators separate at most N states, so the others begin below the highest level; anywhere, for all we know.

    The posterior is that flat prior times the evidence of each rotated correlator. `directions` ascend.
    """
    lowest = directions[0].energy
    highest = max(lowest, *(one.energy - 2 * np.nan_to_num(one.error, nan=np.inf) for one in directions))

    def scores_at(grid: np.ndarray, stage: str) -> np.ndarray:
        return stages.job.scatter(
            stage,
            repr(grid.round(6).tolist()),
            lambda n: _scores(directions[n], grid, settings[n]),
            len(directions),
        ).sum(axis=0)

    coarse = lowest + SHARES * (highest - lowest)
    coarse_scores = scores_at(coarse, "threshold")
    fine = _around_edge(coarse, coarse_scores)
    grid = np.r_[coarse, fine]
    scores = np.r_[coarse_scores, scores_at(fine, "finer threshold")]
    order = np.argsort(grid)
    return Threshold(*posterior_quantiles(grid[order], scores[order], np.array([ASSURED, SHOWN])).tolist())
