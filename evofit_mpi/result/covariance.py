"""The one covariance of quoted numbers, within a result and between results."""

from collections.abc import Sequence

import numpy as np

from ..data.ensemble import Ensemble
from ..statistics.influence import covariance_of, reach_of
from .measured import Measured


def statistical_correlation(
    quantities: Sequence[Measured], ensembles: Sequence[Ensemble], energies: np.ndarray
) -> np.ndarray:
    """From each configuration's influence. The numbers marked as `energies` decide how far that is summed."""
    covariance = np.zeros(())
    # Amplitudes may have any units.
    scale = np.concatenate([one.stat_error for one in quantities])
    for e, ensemble in enumerate(ensembles):
        influence = np.hstack([one.influence[e] for one in quantities]) / np.where(scale > 0, scale, 1.0)
        covariance = covariance + covariance_of(
            influence, ensemble, reach_of(influence[:, energies], ensemble)
        )
    norms = np.sqrt(np.maximum(np.diag(covariance), np.finfo(float).tiny))
    correlation = covariance / norms / norms[:, None]
    np.fill_diagonal(correlation, 1.0)
    return correlation


def systematic_covariance(quantities: Sequence[Measured], units: np.ndarray | float = 1.0) -> np.ndarray:
    """Σ over the draws of the products of their shifts.

    Other data have other unseen states, so their results are independent. So are the numbers of a result that stores
    no draws.
    """
    ends = np.cumsum([len(one.value) for one in quantities])
    errors = np.nan_to_num(np.concatenate([one.sys_error for one in quantities])) / units
    correlation, drawn = np.eye(len(errors)), dict[str, list[tuple[np.ndarray, np.ndarray]]]()
    for one, end in zip(quantities, ends, strict=True):
        if one.systematic is not None:
            drawn.setdefault(one.origin, []).append((np.arange(end - len(one.value), end), one.systematic))
    for parts in drawn.values():
        places, shifts = map(np.hstack, zip(*parts, strict=True))
        unit = shifts / np.maximum(np.hypot.reduce(shifts, axis=0), np.finfo(float).tiny)
        correlation[np.ix_(places, places)] = unit.T @ unit
    return correlation * np.outer(errors, errors)


def total_covariance(
    quantities: Sequence[Measured],
    ensembles: Sequence[Ensemble],
    is_energy: Sequence[bool],
    units: np.ndarray | float = 1.0,
) -> np.ndarray:
    """Statistical and systematic, of each number in its `units`. `is_energy` has an entry for each group of numbers."""
    known = np.concatenate([np.isfinite(one.value + one.stat_error + one.sys_error) for one in quantities])
    stat = np.where(known, np.concatenate([one.stat_error for one in quantities]), 0.0) / units
    energies = np.repeat(is_energy, [len(one.value) for one in quantities])
    correlation = statistical_correlation(quantities, ensembles, energies)
    return correlation * np.outer(stat, stat) + systematic_covariance(quantities, units)
