"""Where the states begin that the rotation has not separated. All rotated correlators share them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .....settings import Settings
from .....statistics.pilots import evidence, posterior_quantiles
from ....stages import Stages
from .levels import Direction, RotatedLevel

# The thresholds that are tried, as shares of the way from the lowest level to the highest.
SHARES = np.r_[0.0, np.geomspace(0.1, 1.0, 9)]
# The fits count on no states below the first of these quantiles of the posterior. The data show some below the second.
ASSURED, SHOWN = 0.16, 0.84
# A correlator that no threshold describes has no say beyond this, which is plenty to rule one out.
_WORST = 1e6


class Threshold(NamedTuple):
    # The bound that the levels' fits take, and the energy below which the data show no states but the levels.
    energy: float
    complete: float


def _scores(direction: Direction, grid: np.ndarray, settings: Settings) -> np.ndarray:
    """[1, threshold]: -2 ln of the evidence, less that with no threshold."""
    model, modes = RotatedLevel("", direction, settings).ladder_model()
    gaps = grid - direction.energy
    scores = np.zeros(len(grid))
    if (gaps > 0).any():
        free = evidence(model, modes)
        scores[gaps > 0] = [evidence(model.with_min_gaps([gap], 1), modes) - free for gap in gaps[gaps > 0]]
    return np.clip(np.nan_to_num(scores), -_WORST, _WORST)[None]


def threshold_of(directions: Sequence[Direction], settings: Sequence[Settings], stages: Stages) -> Threshold:
    """N operators separate at most N states, so the others begin below the highest level; anywhere, for all we know.

    The posterior is that flat prior times the evidence of each rotated correlator. `directions` ascend.
    """
    lowest = directions[0].energy
    highest = max(lowest, *(one.energy - 2 * np.nan_to_num(one.error, nan=np.inf) for one in directions))
    grid = lowest + SHARES * (highest - lowest)
    scores = stages.job.scatter(
        "threshold",
        repr(grid.round(6).tolist()),
        lambda n: _scores(directions[n], grid, settings[n]),
        len(directions),
    ).sum(axis=0)
    return Threshold(*posterior_quantiles(grid, scores, np.array([ASSURED, SHOWN])).tolist())
