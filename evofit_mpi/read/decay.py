"""Tells time from other directions: values fall along time, and are alike along configurations."""

import numpy as np

# Sizes are in e-folds.
_LEAST_FALL = 0.05
_PLAIN_FALL = 3.0


def log_sizes(values: np.ndarray) -> np.ndarray:
    """log|values|, with NaN where a value is zero or not finite."""
    sizes = np.abs(values).astype(float)
    return np.log(np.where(np.isfinite(sizes) & (sizes > 0), sizes, np.nan))


def _rows_of_logs(values: np.ndarray, axis: int) -> np.ndarray:
    logs = np.moveaxis(log_sizes(values), axis, 0).reshape(values.shape[axis], -1)
    return logs[~np.isnan(logs).all(axis=1)]


def variation_along(values: np.ndarray, axis: int) -> float:
    """How much the typical size of the values differs from one index of the axis to another."""
    logs = _rows_of_logs(values, axis)
    return float(np.std(np.nanmean(logs, axis=1))) if len(logs) else 0.0


def fall_along(values: np.ndarray, axis: int) -> float:
    """By how much the values fall steadily along the axis; 0 if they do not."""
    logs = _rows_of_logs(values, axis)
    if len(logs) < 3:
        return 0.0
    profile = np.nanmean(logs, axis=1)
    peak = int(profile.argmax())
    step = logs[peak] - logs[peak - 1 if peak else 1]
    step = step[~np.isnan(step)]
    scatter = float(np.median(np.abs(step - np.median(step)))) if step.size else 0.0
    fall = fall_of(profile)
    return fall if fall > 4 * scatter else 0.0


def fall_of(profile: np.ndarray) -> float:
    """The same for log sizes. Slices are compared two apart, since staggered correlators oscillate."""
    if len(profile) < 3:
        return 0.0
    peak = int(profile.argmax())
    extent = float(profile[peak] - np.quantile(profile, 0.1))
    if extent < _LEAST_FALL:
        return 0.0
    lag = 2 if len(profile) >= 8 else 1
    for side in (profile[peak:], profile[peak::-1]):
        rises = np.flatnonzero(side[lag:] >= side[:-lag])
        steady = side[: rises[0] + lag] if rises.size else side
        if len(steady) >= np.clip(len(profile) // 2 + 1, 3, 6) and steady[0] - steady.min() > 0.6 * extent:
            return extent
    smooth = len(profile) >= 12 and np.mean((profile[2:] - profile[:-2]) ** 2) < 0.6 * np.var(profile)
    return extent if smooth and extent > _PLAIN_FALL else 0.0
