"""Tells time from other directions: values fall along time, and are alike along configurations."""

import numpy as np

from ...data.quantiles import median, quantiles

# Sizes are in e-folds.
_LEAST_FALL = 0.05
PLAIN_FALL = 3.0


def log_sizes(values: np.ndarray) -> np.ndarray:
    """log|values|, with NaN where a value is zero or not finite."""
    sizes = np.abs(values).astype(float)
    return np.log(np.where(np.isfinite(sizes) & (sizes > 0), sizes, np.nan))


def _rows_of_logs(values: np.ndarray, axis: int) -> np.ndarray:
    logs = np.moveaxis(log_sizes(values), axis, 0).reshape(values.shape[axis], -1)
    return logs[~np.isnan(logs).all(axis=1)]


def _profile(logs: np.ndarray) -> np.ndarray:
    profile = logs.mean(axis=1)
    return np.nanmean(logs, axis=1) if np.isnan(profile).any() else profile


def variation_along(values: np.ndarray, axis: int) -> float:
    """How much the typical size of the values differs from one index of the axis to another."""
    logs = _rows_of_logs(values, axis)
    return float(np.std(_profile(logs))) if len(logs) else 0.0


def fall_along(values: np.ndarray, axis: int) -> float:
    """By how much the values fall steadily along the axis; 0 if they do not."""
    logs = _rows_of_logs(values, axis)
    if len(logs) < 3:
        return 0.0
    profile = _profile(logs)
    peak = int(profile.argmax())
    step = logs[peak] - logs[peak - 1 if peak else 1]
    step = step[~np.isnan(step)]
    scatter = float(median(np.abs(step - median(step)))) if step.size else 0.0
    fall = fall_of(profile)
    return fall if fall > 4 * scatter else 0.0


def fall_of(profile: np.ndarray) -> float:
    """The same for log sizes. Slices are compared two apart, since staggered correlators oscillate."""
    if len(profile) < 3:
        return 0.0
    peak = int(profile.argmax())
    extent = float(profile[peak] - quantiles(profile, 0.1)[0])
    if extent < _LEAST_FALL:
        return 0.0
    lag = 2 if len(profile) >= 8 else 1
    steps = profile[lag:] - profile[:-lag]
    # About 2 for independent values, and near 0 for a smooth curve.
    roughness = np.mean(steps**2) / np.var(profile) if len(profile) >= 12 else np.inf
    half = max(3, len(profile) // 2)
    for side in (profile[peak:], profile[peak::-1]):
        rises = np.flatnonzero(side[lag:] >= side[:-lag])
        steady = side[: rises[0] + lag] if rises.size else side
        long_enough = len(steady) >= (6 if roughness < 1 else half)
        if long_enough and steady[0] - steady.min() > 0.6 * extent:
            return extent
    gradual = roughness < 0.6 and np.abs(steps).max() < 0.7 * extent
    return extent if gradual and extent > PLAIN_FALL else 0.0
