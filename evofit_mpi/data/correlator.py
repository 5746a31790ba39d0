"""A correlator as measured."""

from dataclasses import dataclass

import numpy as np

from .ensemble import Ensemble


@dataclass(frozen=True)
class Correlator:
    """Samples [configuration, time], float64 and finite, at consecutive times from `first_time`.

    Jackknife samples, bootstrap samples and a mean with its covariance arrive as equivalent
    configurations: their mean is the central value, and their sample covariance divided by their
    number is its covariance.
    """

    name: str
    samples: np.ndarray
    ensemble: Ensemble
    first_time: int = 0
    source: str = "array"
    # Kept only for the elements of a matrix, and only if the input has it.
    imaginary: np.ndarray | None = None

    @property
    def times(self) -> np.ndarray:
        return self.first_time + np.arange(self.samples.shape[1])
