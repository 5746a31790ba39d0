"""The noise of a function of means, by the jackknife."""

import numpy as np


def leaving_one_out(samples: np.ndarray) -> np.ndarray:
    """[1 + configuration, ...]: the mean, and then the mean without each configuration."""
    mean = samples.mean(axis=0)
    return np.concatenate([mean[None], mean - (samples - mean) / max(len(samples) - 1, 1)])


def as_configurations(values: np.ndarray) -> np.ndarray:
    """From a function f of `leaving_one_out`, rows with the mean f_0 and the jackknife's covariance.

    Row c is f_0 - (N - 1) (f_c - mean of the f_c). It moves with configuration c alone, so the rows can be binned.
    """
    left_out = values[1:]
    return values[0] - (len(left_out) - 1) * (left_out - left_out.mean(axis=0))


def error_of(values: np.ndarray) -> np.ndarray:
    """Of such a function: √((N - 1)/N Σ |f_c - mean of the f_c|²)."""
    deviations = np.abs(values[1:] - values[1:].mean(axis=0))
    return np.hypot.reduce(deviations, axis=0) * np.sqrt(1 - 1 / len(deviations))
