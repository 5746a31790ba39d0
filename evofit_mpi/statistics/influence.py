"""Quantities with all that moves them, and the one covariance that follows."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data.autocorrelation import chains
from ..data.ensemble import BIN_PER_TAU, Ensemble

# Correlations are summed over at most this share of a run, or they would be mostly noise.
WIDEST_SHARE = 1 / 16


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
        return math.hypot(*(shift for shifts in self.systematic.values() for shift in shifts.tolist()))

    @property
    def error(self) -> float:
        return math.hypot(self.stat_error, self.sys_error)

    def mapped(self, value: float, slope: float) -> "Quantity":
        """A function of it, to first order."""
        influence, systematic = (
            {key: slope * own for key, own in part.items()} for part in (self.influence, self.systematic)
        )
        return Quantity(value, abs(slope) * self.stat_error, influence, systematic)

    def scaled(self, factor: float) -> "Quantity":
        return self.mapped(factor * self.value, factor)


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
