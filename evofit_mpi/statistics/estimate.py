"""Quantities with what each bin does to them, and their average over the members of a model average."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .distributions import normal_tail

# The errors are matched here, midway between the 1σ that is quoted and the 2σ that is relied on.
REACH = 1.5
_MOST_STEPS = 24


@dataclass(frozen=True)
class Estimate:
    """An array of quantities. NaN stands for those that a fit does not have."""

    value: np.ndarray
    # [bin, ...]: each bin's pull on the values, ensemble after ensemble. The squares sum to the variance.
    influence: np.ndarray
    sys_variance: np.ndarray

    @property
    def stat_error(self) -> np.ndarray:
        return np.sqrt(np.einsum("b...,b...->...", self.influence, self.influence))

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
    # Never zero, so that a state which only poor fits have is still averaged over those.
    weights = np.exp(-np.minimum(scores - scores.min(), 1400.0) / 2)
    return weights / weights.sum()


def _radius(shares: np.ndarray, offsets: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """That holds as much of a mixture of Gaussians as REACH σ holds of one. The first axis counts the Gaussians."""
    errors = np.maximum(errors, np.finfo(float).tiny)
    low = np.zeros(offsets.shape[1:])
    # By Chebyshev's inequality.
    high = 5 * np.sqrt(np.sum(shares * (errors**2 + offsets**2), axis=0))
    radius, target = REACH / 5 * high, 2 * normal_tail(REACH)
    for _ in range(_MOST_STEPS):
        with np.errstate(all="ignore"):
            z = (radius + np.stack([offsets, -offsets])) / errors
            excess = np.sum(shares * normal_tail(z), axis=(0, 1)) - target
            density = np.sum(shares / errors * np.exp(-np.minimum(z**2, 900.0) / 2), axis=(0, 1)) / np.sqrt(
                2 * np.pi
            )
            newton = radius + excess / density
        low, high = np.where(excess > 0, (radius, high), (low, radius))
        before, radius = radius, np.where((low <= newton) & (newton <= high), newton, (low + high) / 2)
        if not (np.abs(radius - before) > 1e-7 * radius).any():
            break
    return radius


def averaged(members: Sequence[Estimate], weights: np.ndarray) -> Estimate:
    """Each quantity's weighted mean over the members that have it. Its error covers their Gaussians as σ covers one.

    A variance would be ruled by the few members that know next to nothing. The statistical error is that of the
    mean at fixed weights, and the systematic error is the rest.
    """
    values = np.array([member.value for member in members])
    shares = weights.reshape(-1, *[1] * (values.ndim - 1)) * np.isfinite(values)
    shares = shares / shares.sum(axis=0)
    value = np.sum(shares * np.nan_to_num(values), axis=0)
    errors = np.array([member.error for member in members])
    error = _radius(shares, np.nan_to_num(values - value), np.nan_to_num(errors)) / REACH
    # What is exact in every member differs between them by rounding alone.
    error *= np.any(errors > 0, axis=0)
    influence = np.zeros_like(members[0].influence)
    for share, member, own in zip(shares, members, errors, strict=True):
        influence += share * (member.influence if np.isfinite(own).all() else np.nan_to_num(member.influence))
    stat_error = np.sqrt(np.sum(influence**2, axis=0))
    influence *= np.divide(error, stat_error, out=np.ones_like(error), where=stat_error > error)
    return Estimate(value, influence, np.maximum(error**2 - stat_error**2, 0.0))
