"""What reading produces."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Correlator:
    """Samples [configuration, time], float64 and finite, at consecutive times from `first_time`.

    Jackknife samples, bootstrap samples and a mean with its covariance arrive as equivalent
    configurations: their mean is the central value, and their sample covariance divided by their
    number is its covariance.
    """

    name: str
    samples: np.ndarray
    first_time: int = 0
    source: str = "array"
    # Correlators with one label have aligned rows and are resampled together.
    ensemble: str = ""
    # False where the rows are no Monte Carlo history, so that binning them means nothing.
    ordered: bool = True
    # Configurations behind the covariance where that is not the number of rows; inf if it is exact.
    n_measured: float | None = None
    # Lengths of the separate Markov chains in `samples`; empty for a single chain.
    replicas: tuple[int, ...] = ()

    @property
    def times(self) -> np.ndarray:
        return self.first_time + np.arange(self.samples.shape[1])


@dataclass(frozen=True)
class Entry:
    """A correlator that a file holds, known without loading its values where the format allows."""

    name: str
    n_config: int
    n_time: int


@dataclass(frozen=True)
class Reading:
    """The selected correlators, how they were understood (`notes`), and what looks wrong."""

    correlators: list[Correlator]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
