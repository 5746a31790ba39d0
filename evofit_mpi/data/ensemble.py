"""The configurations behind a set of correlators: their labels, their bins, and the stretches that a resample draws."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .autocorrelation import DETECTION, Autocorrelation, autocorrelations, chains, measure_autocorrelation
from .labels import ConfigId
from .quantiles import median

BIN_PER_TAU = 4.0
# Binning stops here, since the covariance needs samples; what it leaves is corrected for instead.
FEWEST_BINS = 64
# Long runs are resampled in this many stretches of bins, which keeps the work proportional to their length.
MOST_STRETCHES = 1024


@dataclass(frozen=True)
class Ensemble:
    """Correlators whose ensembles have one `label` have aligned rows, and are binned and resampled together."""

    n_config: int
    label: str = ""
    # What the input calls each row, if it says.
    configurations: tuple[ConfigId, ...] | None = None
    # Lengths of the separate Markov chains; empty for a single chain.
    replicas: tuple[int, ...] = ()
    # False where the rows are no Monte Carlo history, so that binning them means nothing.
    ordered: bool = True
    # Configurations behind the covariance where that is not the number of rows; inf if it is exact.
    n_measured: float | None = None
    bin: int = 1
    # Where rows have no labels and some are left out: the others' places in the input, from 1.
    rows: tuple[int, ...] | None = None
    # The autocorrelation that binning left: between neighbouring bins, and as the variance of the mean over
    # what the scatter of the bins gives.
    bin_correlation: float = 0.0
    inflation: float = 1.0
    # Whether autocorrelation that shows later may still be corrected for.
    correct_further: bool = False

    @property
    def names(self) -> Sequence[ConfigId]:
        """Of its configurations, as --drop takes them."""
        return self.configurations or self.rows or range(1, self.n_config + 1)

    def without(self, unwanted: np.ndarray) -> "Ensemble":
        """`unwanted` marks configurations."""
        names = tuple(name for name, drop in zip(self.names, unwanted, strict=True) if not drop)
        replicas = tuple(filter(None, (int(np.sum(~chain)) for chain in chains(unwanted, self.replicas))))
        return Ensemble(len(names), self.label, names, replicas if len(replicas) > 1 else ())

    @property
    def n_bins(self) -> int:
        return sum(length // self.bin for length in self.replicas or (self.n_config,))

    @property
    def n_independent(self) -> float:
        """Independent samples behind the covariance; inf where it is exact."""
        if not self.ordered:
            measured = self.n_measured or self.n_config
            return measured if math.isinf(measured) else min(measured, self.n_config)
        # Bins that are still correlated tell less about the covariance: for AR(1), by (1 + ρ²)/(1 - ρ²).
        rho = self.bin_correlation
        return max(self.n_bins * (1 - rho**2) / (1 + rho**2), min(self.n_bins, 8))

    def autocorrelation(self, correlators: Sequence[np.ndarray]) -> tuple[float, Autocorrelation]:
        """From samples [configuration, time]: τ_int of what is slowest, and ρ of the typical mode of χ²."""
        if not self.ordered:
            return 0.5, Autocorrelation(np.zeros(0))
        of_values, of_modes = autocorrelations(correlators, self.replicas)
        return max(of_values.tau, of_modes.tau), of_modes

    def binned(self, tau: float, of_modes: Autocorrelation, size: int | None) -> "Ensemble":
        """With its bins chosen. A `size` that the user gives is taken as the whole cure.

        The slow modes, `tau`, set the bin size. The covariance is corrected for what binning leaves in the
        typical mode, which keeps χ² right; a parameter that is slower still is corrected after the fit.
        """
        if not self.ordered:
            return self
        if size is not None:
            return dataclasses.replace(self, bin=size)
        wanted = math.ceil(BIN_PER_TAU * tau) if tau > 0.5 else 1
        # A chain that is shorter than a bin would be lost.
        typical_chain = int(median(self.replicas or [self.n_config]))
        size = max(1, min(wanted, self.n_config // FEWEST_BINS, typical_chain))
        n_bins, missed = dataclasses.replace(self, bin=size).n_bins, of_modes.after_binning(size)
        return dataclasses.replace(
            self,
            bin=size,
            bin_correlation=(missed - 1) / (missed + 1),
            inflation=missed * ((n_bins - 1) / max(n_bins - missed, n_bins / 2)),
            correct_further=True,
        )

    def bin_means(self, samples: np.ndarray) -> np.ndarray:
        """Along the first axis. Bins never span two chains; what is left at a chain's end is dropped."""
        if self.bin == 1:
            return samples
        whole = [chain[: len(chain) // self.bin * self.bin] for chain in chains(samples, self.replicas)]
        return np.concatenate(whole).reshape(-1, self.bin, *samples.shape[1:]).mean(axis=1)

    def deviations(self, bins: np.ndarray) -> np.ndarray:
        """Of the bins from their mean, scaled so that deviationsᵀ deviations is the covariance of the mean."""
        n = len(bins)
        return (bins - bins.mean(axis=0)) * np.sqrt(self.inflation / (n * (n - 1)))

    def _bin_of_each(self) -> np.ndarray:
        """-1 for a configuration in none."""
        rows = self.bin_means(np.arange(self.n_config, dtype=float)) - (self.bin - 1) / 2
        places = np.full(self.n_config, -1)
        places[np.add.outer(rows.round().astype(int), np.arange(self.bin))] = np.arange(len(rows))[:, None]
        return places

    def shared_out(self, bins: np.ndarray) -> np.ndarray:
        """[configuration, ...]: each has an equal share of its bin's value."""
        return np.concatenate([bins, np.zeros_like(bins[:1])])[self._bin_of_each()] / self.bin

    def within_bins(self, samples: np.ndarray) -> np.ndarray | None:
        """What each configuration's deviation differs by from its share of its bin's. None if there are no bins."""
        if self.bin == 1:
            return None
        within = samples / self.bin - self.shared_out(self.bin_means(samples))
        within[self._bin_of_each() < 0] = 0.0
        return within * np.sqrt(self.inflation / (self.n_bins * (self.n_bins - 1)))

    def slow_modes(self, influence: np.ndarray) -> np.ndarray:
        """The factor on each quantity's variance for autocorrelation of its own. `influence` is [bin, ...]."""
        variance = (influence**2).sum(axis=0)
        factor = np.ones_like(variance)
        if self.correct_further:
            lag_one = (influence[1:] * influence[:-1]).sum(axis=0)
            for at in zip(*np.nonzero(lag_one > DETECTION * variance / np.sqrt(len(influence))), strict=True):
                tau = measure_autocorrelation(influence[(slice(None), *at, None)]).tau
                factor[at] = max(1.0, 2 * tau / self.inflation)
        return factor

    @property
    def n_stretches(self) -> int:
        return min(self.n_bins, MOST_STRETCHES)

    def stretches(self, deviations: np.ndarray) -> np.ndarray:
        """Deviations [bin, ...], summed over each of the stretches that a resample draws."""
        if self.n_stretches == self.n_bins:
            return deviations
        return np.add.reduceat(deviations, np.linspace(0, self.n_bins, self.n_stretches, False).astype(int))
