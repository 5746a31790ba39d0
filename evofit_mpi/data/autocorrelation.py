"""Autocorrelation along a Markov chain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .signal import mean_and_error, signal_to_noise

# Standard deviations by which the lag-1 autocorrelation must exceed zero to count.
DETECTION = 2.5
LONGEST_LAG, WOLFF_S = 500, 2.0


@dataclass(frozen=True)
class Autocorrelation:
    """ρ(1), ρ(2), ... as far as it is summed; empty where none is detected."""

    rho: np.ndarray

    @property
    def tau(self) -> float:
        return 0.5 + float(self.rho.sum())

    def after_binning(self, size: int) -> float:
        """The share of the variance of the mean that the scatter of such bins misses, as a factor."""
        weights = np.maximum(1 - np.arange(1, len(self.rho) + 1) / size, 0.0)
        return max(1.0, self.tau / (0.5 + float(weights @ self.rho)))


def chains(samples: np.ndarray, replicas: Sequence[int]) -> list[np.ndarray]:
    return np.split(samples, np.cumsum(replicas)[:-1]) if len(replicas) > 1 else [samples]


def measure_autocorrelation(series: np.ndarray, replicas: Sequence[int] = ()) -> Autocorrelation:
    """Averaged over the columns of `series` [configuration, observable]."""
    n = len(series)
    centred = series - series.mean(axis=0)
    centred = centred[:, centred.any(axis=0)]
    if not centred.size:
        return Autocorrelation(np.zeros(0))
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    parts = chains(centred, replicas)

    def at(lag: int) -> float:
        total = sum(float(np.vdot(chain[lag:], chain[:-lag])) for chain in parts)
        pairs = sum(max(len(chain) - lag, 0) for chain in parts)
        return total * n / max(pairs, 1) / centred.shape[1] + 1 / (n - 1)

    rho, some = [at(1)], centred[:, :: max(1, centred.shape[1] // 200)]
    # Independent columns have the least noise. Those that are correlated with each other average out less of it.
    if rho[0] < DETECTION / math.sqrt(some.size):
        return Autocorrelation(np.zeros(0))
    noise = math.sqrt(float(np.mean((some.T @ some) ** 2)) / n)
    if rho[0] < DETECTION * noise:
        return Autocorrelation(np.zeros(0))
    while len(rho) < min(n // 4, LONGEST_LAG) and not _window_is_wide_enough(rho, noise):
        rho.append(at(len(rho) + 1))
    # Subtracting the sample mean lowers every term by 2τ/N.
    return Autocorrelation(np.array(rho if sum(rho) > rho[0] else rho[:1]) + 2 * max(sum(rho), 0) / n)


def _window_is_wide_enough(rho: list[float], noise: float) -> bool:
    """Wolff's rule (hep-lat/0306017): stop where summing on adds more noise than it removes bias."""
    tau, width = 0.5 + sum(rho), len(rho)
    if tau <= 0.5:
        return True
    decay = WOLFF_S / math.log((2 * tau + 1) / (2 * tau - 1))
    return math.exp(-width / decay) < decay * noise / math.sqrt(width)


def _innovations(values: np.ndarray) -> np.ndarray:
    """What each slice adds to those before it: the independent modes that χ² is a sum over."""
    centred = (values - values.mean(axis=0))[:, : max(1, len(values) // 3)]
    centred = centred[:, centred.any(axis=0)]
    q, r = np.linalg.qr(centred / np.abs(centred).max(axis=0))
    return q[:, np.abs(np.diag(r)) > 1e-7]


def autocorrelations(
    correlators: Sequence[np.ndarray], replicas: Sequence[int]
) -> tuple[Autocorrelation, Autocorrelation]:
    """Of aligned samples [configuration, time] where they have a signal, and of their independent modes."""
    values = []
    for samples in correlators:
        strong = np.abs(signal_to_noise(*mean_and_error(samples))) > 3
        values.append(samples[:, strong] if strong.sum() > 1 else samples)
    modes = np.hstack([_innovations(part) for part in values])
    return measure_autocorrelation(np.hstack(values), replicas), measure_autocorrelation(modes, replicas)
