"""Quantities with each configuration's influence on them, which correlates fits whatever their seeds and bins."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.autocorrelation import chains
from ..data.ensemble import BIN_PER_TAU, Ensemble
from .estimate import Estimate

# Correlations are summed over at most this share of a run, or they would be mostly noise.
WIDEST_SHARE = 1 / 16


@dataclass(frozen=True)
class Quantity:
    value: float
    stat_error: float
    sys_error: float
    # By the ensemble's label, [configuration]. Summed over each bin, the squares add up to the variance.
    influence: Mapping[str, np.ndarray]

    @property
    def error(self) -> float:
        return math.hypot(self.stat_error, self.sys_error)


def hidden_influence(estimate: Estimate, on_bins: np.ndarray, within_bins: np.ndarray) -> np.ndarray:
    """The estimate's influence within its bins, from a simpler fit's influence on the bins and within them."""
    on_bins, within_bins = np.nan_to_num(on_bins), np.nan_to_num(within_bins)
    power = np.sum(on_bins**2, axis=0)
    return within_bins * np.sum(on_bins * estimate.influence, axis=0) / np.where(power > 0, power, 1.0)


def quantities(
    estimate: Estimate, ensembles: Sequence[Ensemble], hidden: np.ndarray | None = None
) -> np.ndarray:
    """A Quantity for each value. `hidden` is the influence within the bins, ensemble after ensemble."""
    parts = np.split(estimate.influence, np.cumsum([ensemble.n_bins for ensemble in ensembles])[:-1])
    influence = np.concatenate(
        [ensemble.shared_out(part) for ensemble, part in zip(ensembles, parts, strict=True)]
    )
    if hidden is not None:
        influence += hidden
    parts = np.split(influence, np.cumsum([ensemble.n_config for ensemble in ensembles])[:-1])
    result, stat_error, sys_error = (
        np.empty(estimate.value.shape, object),
        estimate.stat_error,
        estimate.sys_error,
    )
    for at in np.ndindex(result.shape):
        own = {
            ensemble.label: part[(slice(None), *at)] for ensemble, part in zip(ensembles, parts, strict=True)
        }
        result[at] = Quantity(float(estimate.value[at]), float(stat_error[at]), float(sys_error[at]), own)
    return result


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
    """Σ coefficient × quantity. The systematic errors count as independent."""
    coefficients, errors = np.array([(coefficient, one.stat_error) for coefficient, one in terms]).T
    influence = np.column_stack([one.influence[ensemble.label] for _, one in terms])
    covariance = covariance_of(influence, ensemble, ensemble.bin)
    weights = coefficients * errors / np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    return Quantity(
        float(coefficients @ [one.value for _, one in terms]),
        math.sqrt(max(weights @ covariance @ weights, 0.0)),
        math.hypot(*(coefficient * one.sys_error for coefficient, one in terms)),
        {ensemble.label: influence @ weights},
    )
