"""A correlator as the fit sees it."""

import functools
from dataclasses import dataclass

import numpy as np

from ..kernels.solver import Shape

BACKWARD_SIGN = {"exp": 0.0, "cosh": 1.0, "sinh": -1.0}


@dataclass(frozen=True)
class Sampling:
    """How one ensemble was binned."""

    label: str
    n_config: int
    bin: int
    # Independent samples behind the covariance; inf where it is exact.
    n_independent: float
    # Variance of the mean, over what the scatter of the bins gives: the autocorrelation that binning left.
    inflation: float = 1.0
    # Whether autocorrelation that shows later may still be corrected for.
    correct_further: bool = False


@dataclass(frozen=True)
class Dataset:
    """Folded and binned samples [bin, time] from `first_time`, divided by `scale`."""

    name: str
    samples: np.ndarray
    first_time: int
    scale: float
    sampling: Sampling
    tmin: int
    tmax: int
    model: str = "exp"
    period: int | None = None
    signed: bool = False
    oscillating: bool = False

    @functools.cached_property
    def mean(self) -> np.ndarray:
        return self.samples.mean(axis=0)

    @functools.cached_property
    def deviations(self) -> np.ndarray:
        """Scaled so that deviationsᵀ deviations is the covariance of the mean."""
        n = len(self.samples)
        return (self.samples - self.mean) * np.sqrt(self.sampling.inflation / (n * (n - 1)))

    @functools.cached_property
    def error(self) -> np.ndarray:
        return np.linalg.norm(self.deviations, axis=0)

    @property
    def times(self) -> np.ndarray:
        return self.first_time + np.arange(self.samples.shape[1])

    @property
    def n_slices(self) -> int:
        return self.tmax - self.tmin + 1

    def window(self, cut: int = 0) -> slice:
        return slice(self.tmin + cut - self.first_time, self.tmax + 1 - self.first_time)

    def shape(self, cut: int = 0) -> Shape:
        # Amplitudes refer to the slice before the window: t = 0 for the paper's window.
        origin = self.tmin - 1
        backward, height = BACKWARD_SIGN[self.model], float(np.abs(self.mean[self.window(cut)]).max())
        return Shape(
            self.tmin + cut, self.n_slices - cut, origin, backward, self.period or 0, self.signed, height
        )

    def physical_factor(self, energy: np.ndarray, oscillating: np.ndarray) -> np.ndarray:
        """Turns amplitudes of the fit into the Z of Z (±1)^t exp(-E t), in the input's units."""
        origin = self.tmin - 1
        with np.errstate(over="ignore"):
            return self.scale * np.exp(energy * origin) * np.where(oscillating, (-1.0) ** origin, 1.0)
