"""Autocorrelation, and the bin size that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..read import Correlator
from .dataset import Sampling
from .signal import mean_and_error, signal_to_noise

# Standard deviations by which the lag-1 autocorrelation must exceed zero to count.
DETECTION = 2.5
BIN_PER_TAU = 4.0
# Binning stops here, since the covariance needs samples; what it leaves is corrected for instead.
FEWEST_BINS = 64
LONGEST_LAG = 500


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


def _chains(samples: np.ndarray, replicas: Sequence[int]) -> list[np.ndarray]:
    return np.split(samples, np.cumsum(replicas)[:-1]) if len(replicas) > 1 else [samples]


def measure_autocorrelation(series: np.ndarray, replicas: Sequence[int] = ()) -> Autocorrelation:
    """Averaged over the columns of `series` [configuration, observable], and summed as Madras and Sokal do."""
    n = len(series)
    centred = series - series.mean(axis=0)
    centred = centred[:, centred.any(axis=0)]
    if not centred.size:
        return Autocorrelation(np.zeros(0))
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    chains = _chains(centred, replicas)

    def at(lag: int) -> float:
        total = sum(float(np.vdot(chain[lag:], chain[:-lag])) for chain in chains)
        pairs = sum(max(len(chain) - lag, 0) for chain in chains)
        return total * n / max(pairs, 1) / centred.shape[1] + 1 / (n - 1)

    # Columns that are correlated with each other average out less noise.
    some = centred[:, :: max(1, centred.shape[1] // 200)]
    noise = math.sqrt(float(np.mean((some.T @ some) ** 2)) / n)
    rho = [at(1)]
    if rho[0] < DETECTION * noise:
        return Autocorrelation(np.zeros(0))
    while len(rho) < min(n // 4, LONGEST_LAG, 6 * (0.5 + sum(rho))) and (value := at(len(rho) + 1)) > 0:
        rho.append(value)
    # Subtracting the sample mean lowers every term by 2τ/N.
    return Autocorrelation(np.array(rho) + 2 * sum(rho) / n)


def autocorrelations(members: Sequence[Correlator]) -> tuple[Autocorrelation, Autocorrelation]:
    """Of the values of these aligned correlators where they have a signal, and of their slopes in time."""
    if not members[0].ordered:
        return Autocorrelation(np.zeros(0)), Autocorrelation(np.zeros(0))
    values, slopes = [], []
    for member in members:
        mean, error = mean_and_error(member.samples)
        strong = np.abs(signal_to_noise(mean, error)) > 3
        values.append(member.samples[:, strong] if strong.any() else member.samples)
        slopes.append(np.diff(values[-1] / mean[strong]) if strong.sum() > 1 else values[-1])
    replicas = members[0].replicas
    return measure_autocorrelation(np.hstack(values), replicas), measure_autocorrelation(np.hstack(slopes), replicas)


def binned(samples: np.ndarray, size: int, replicas: Sequence[int] = ()) -> np.ndarray:
    """Bins never span two chains; what is left at a chain's end is dropped."""
    if size == 1:
        return samples
    chains = [chain[: len(chain) // size * size] for chain in _chains(samples, replicas)]
    return np.concatenate(chains).reshape(-1, size, samples.shape[1]).mean(axis=1)


def choose_sampling(first: Correlator, tau: float, of_slopes: Autocorrelation, size: int | None) -> Sampling:
    """For the ensemble of `first`. A size that the user gives is taken as the whole cure.

    The slowest mode, `tau`, sets the bin size. That is often the overall normalisation, which energies do not
    feel, so the correction for what binning leaves comes from the slopes of the correlators.
    """
    n_config, chosen = len(first.samples), size is None
    if not first.ordered:
        measured = first.n_measured or n_config
        return Sampling(first.ensemble, n_config, 1, measured if math.isinf(measured) else min(measured, n_config))
    if size is None:
        wanted = math.ceil(BIN_PER_TAU * tau) if tau > 0.5 else 1
        size = max(1, min(wanted, n_config // FEWEST_BINS))
    n_bins = sum(length // size for length in first.replicas or (n_config,))
    inflation = of_slopes.after_binning(size) if chosen else 1.0
    # Bins that are still correlated tell less about the covariance: for AR(1), by (1 + ρ²)/(1 - ρ²).
    rho = (inflation - 1) / (inflation + 1)
    n_independent = max(n_bins * (1 - rho**2) / (1 + rho**2), min(n_bins, 8))
    inflation *= (n_bins - 1) / max(n_bins - inflation, n_bins / 2)
    return Sampling(first.ensemble, n_config, size, n_independent, inflation, chosen)
