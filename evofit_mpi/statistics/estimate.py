"""Quantities with what each bin does to them, and their average over the members of a model average."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """An array of quantities. NaN stands for those that a fit does not have."""

    value: np.ndarray
    # [bin, ...]: each bin's pull on the values, ensemble after ensemble. The squares sum to the variance.
    influence: np.ndarray
    sys_variance: np.ndarray

    @property
    def stat_error(self) -> np.ndarray:
        return np.sqrt(np.sum(self.influence**2, axis=0))

    @property
    def sys_error(self) -> np.ndarray:
        return np.sqrt(self.sys_variance)

    @property
    def error(self) -> np.ndarray:
        return np.hypot(self.stat_error, self.sys_error)

    def part(self, index: int | tuple[int | slice, ...]) -> "Estimate":
        inner = index if isinstance(index, tuple) else (index,)
        return Estimate(self.value[inner], self.influence[(slice(None), *inner)], self.sys_variance[inner])

    def packed(self) -> np.ndarray:
        """As one array, to send or to store."""
        return np.concatenate([[self.value, self.sys_variance], self.influence])

    @classmethod
    def unpacked(cls, array: np.ndarray) -> "Estimate":
        return cls(array[0], array[2:], array[1])

    def take(self, places: np.ndarray) -> "Estimate":
        """Along the last axis; the place -1 gives NaN."""
        absent = places < 0
        return Estimate(
            np.where(absent, np.nan, self.value[..., places]),
            np.where(absent, 0.0, self.influence[..., places]),
            np.where(absent, 0.0, self.sys_variance[..., places]),
        )


def weights_of(scores: np.ndarray) -> np.ndarray:
    """A score is -2 ln of the evidence."""
    weights = np.exp(-(scores - scores.min()) / 2)
    return weights / weights.sum()


def averaged(members: Sequence[Estimate], weights: np.ndarray) -> Estimate:
    """Each quantity over the members that have it: E = Σ w E_m, and error² = Σ w (error_m² + (E_m - E)²).

    The statistical error is that of the sum at fixed weights; the systematic error is the rest.
    """
    values = np.array([member.value for member in members])
    shares = weights.reshape(-1, *[1] * (values.ndim - 1)) * np.isfinite(values)
    shares = shares / shares.sum(axis=0)
    value = np.sum(shares * np.nan_to_num(values), axis=0)
    errors = np.array([member.error for member in members])
    variance = np.sum(shares * np.nan_to_num(errors**2 + (values - value) ** 2), axis=0)
    influence = np.zeros_like(members[0].influence)
    for share, member in zip(shares, members, strict=True):
        influence += share * np.nan_to_num(member.influence)
    return Estimate(value, influence, np.maximum(variance - np.sum(influence**2, axis=0), 0.0))
