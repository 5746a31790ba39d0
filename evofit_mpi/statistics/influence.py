"""Quantities with all that moves them, and the one covariance that follows."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from statistics import NormalDist

import numpy as np

from ..data.autocorrelation import chains
from ..data.ensemble import BIN_PER_TAU, Ensemble

# Correlations are summed over at most this share of a run, or they would be mostly noise.
WIDEST_SHARE = 1 / 16
# An interval leaves out this share on either side, and is found from this many points, which is a Fibonacci number.
_OUTSIDE, _N_POINTS = 0.1587, 987
_LOW, _HIGH = round(_OUTSIDE * _N_POINTS), round((1 - _OUTSIDE) * _N_POINTS) - 1


@functools.cache
def _even_noise() -> np.ndarray:
    return np.array([NormalDist().inv_cdf((n + 0.5) / _N_POINTS) for n in range(_N_POINTS)])


@functools.cache
def _shuffled(n: int) -> np.ndarray:
    """The nth order of the points. The first is a Fibonacci lattice, which fills a square most evenly."""
    return np.random.default_rng(n).permutation(_N_POINTS) if n else 610 * np.arange(_N_POINTS) % _N_POINTS


@functools.lru_cache(maxsize=64)
def _picks(n: int, n_draws: int) -> np.ndarray:
    """Which of the sorted draws each point takes, in the nth order."""
    return _shuffled(n) * n_draws // _N_POINTS


@dataclass(frozen=True)
class Quantity:
    value: float
    stat_error: float
    # By the ensemble's label, [configuration]. Summed over each bin, the squares add up to the statistical variance.
    influence: Mapping[str, np.ndarray]
    # By the fit that drew them, [draw]: how each draw of the prior moves it. The squares add up to the variance.
    systematic: Mapping[str, np.ndarray] = field(default_factory=dict)

    @functools.cached_property
    def sys_error(self) -> float:
        return math.hypot(
            *itertools.chain.from_iterable(shifts.tolist() for shifts in self.systematic.values())
        )

    @property
    def error(self) -> float:
        return math.hypot(self.stat_error, self.sys_error)

    @property
    def interval(self) -> tuple[float, float]:
        low, high = intervals([self])[0].tolist()
        return low, high

    def mapped(self, value: float, slope: float) -> "Quantity":
        """A function of it, to first order."""
        influence, systematic = (
            {key: slope * own for key, own in part.items()} for part in (self.influence, self.systematic)
        )
        return Quantity(value, abs(slope) * self.stat_error, influence, systematic)

    def scaled(self, factor: float) -> "Quantity":
        return self.mapped(factor * self.value, factor)


def intervals(quantities: Sequence[Quantity]) -> np.ndarray:
    """[quantity, 2]: the central 68% of the refits. Each is the value + its draw's shift + Gaussian statistical noise.

    A draw is taken several times, with noise at evenly spaced quantiles, so that resampling adds no noise.
    """
    values, stat, errors = np.reshape(
        [(one.value, one.stat_error, one.error) for one in quantities], (-1, 3)
    ).T
    widths = np.outer(errors, [-1, 1])
    drawn = [
        [used for shifts in one.systematic.values() if len(used := shifts[shifts != 0])] for one in quantities
    ]
    # Those with as many draws are done at once.
    alike = defaultdict(list)
    for row in np.flatnonzero(np.isfinite(errors)).tolist():
        alike[tuple(map(len, drawn[row]))].append(row)
    alike.pop((), None)
    for counts, rows in alike.items():
        refits = np.outer(stat[rows], _even_noise())
        for n, count in enumerate(counts):
            # Other fits' draws are independent of these, so each comes in an order of its own.
            shifts = math.sqrt(count) * np.sort([drawn[row][n] for row in rows])
            refits += shifts.take(_picks(n, count), axis=1)
        refits.sort()
        widths[rows] = refits[:, [_LOW, _HIGH]]
    return values[:, None] + widths


def reach_of(influence: np.ndarray, ensemble: Ensemble) -> int:
    """Over how many configurations the columns of [configuration, quantity] are correlated."""
    tau = ensemble.autocorrelation([influence])[0] if influence.any() else 0.5
    wanted = math.ceil(BIN_PER_TAU * tau) if tau > 0.5 else 1
    return max(ensemble.bin, min(wanted, int(WIDEST_SHARE * ensemble.n_config)))


def covariance_of(influence: np.ndarray, ensemble: Ensemble, reach: int) -> np.ndarray:
    """From every run of `reach` configurations: the Γ-method with Bartlett's window, which is never negative."""
    covariance = np.zeros((influence.shape[1],) * 2)
    for chain in chains(influence, ensemble.replicas):
        running = np.cumsum(np.pad(chain, ((reach, reach - 1), (0, 0))), axis=0, dtype=float)
        sums = running[reach:] - running[:-reach]
        covariance += sums.T @ sums / reach
    return covariance


def summed(terms: Sequence[tuple[float, Quantity]], ensemble: Ensemble) -> Quantity:
    """Σ coefficient × quantity, with the correlations that the configurations and the draws give."""
    coefficients, errors = np.array([(coefficient, one.stat_error) for coefficient, one in terms]).T
    influence = np.column_stack([one.influence[ensemble.label] for _, one in terms])
    covariance = covariance_of(influence, ensemble, ensemble.bin)
    weights = coefficients * errors / np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    systematic: dict[str, np.ndarray] = {}
    for coefficient, one in terms:
        systematic |= {
            key: systematic.get(key, 0.0) + coefficient * own for key, own in one.systematic.items()
        }
    return Quantity(
        float(coefficients @ [one.value for _, one in terms]),
        math.sqrt(max(weights @ covariance @ weights, 0.0)),
        {ensemble.label: influence @ weights},
        systematic,
    )
