"""A correlator as the fit sees it."""

import functools
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..data.correlator import Correlator
from ..data.ensemble import Ensemble
from ..data.signal import SIGNAL
from ..kernels.solver import Shape
from ..model.terms import TimeForm, propagator
from .covariance import Whitening


class _Derived:
    """What follows from the samples alone. Copies of a dataset that differ only in their window share it."""

    def __init__(self, samples: np.ndarray, ensemble: Ensemble) -> None:
        self.samples, self.ensemble = samples, ensemble
        # The window that was last whitened, by all that went into that.
        self.whitened: dict[Hashable, tuple[np.ndarray, Whitening]] = {}

    @functools.cached_property
    def mean(self) -> np.ndarray:
        return self.samples.mean(axis=0)

    @functools.cached_property
    def deviations(self) -> np.ndarray:
        return self.ensemble.deviations(self.samples)

    @functools.cached_property
    def error(self) -> np.ndarray:
        return np.linalg.norm(self.deviations, axis=0)


@dataclass(frozen=True)
class Dataset:
    """Folded and binned samples [bin, time] from `first_time`, divided by `scale`."""

    name: str
    samples: np.ndarray
    first_time: int
    scale: float
    ensemble: Ensemble
    tmin: int
    tmax: int
    time_form: TimeForm = field(default_factory=TimeForm)
    signed: bool = False
    oscillating: bool = False
    # [configuration, time]: the deviations that binning hides; None without bins.
    within_bins: np.ndarray | None = None
    # What other fits know of it: the energies of its wrap-around terms, and its first gap.
    wrap_energies: tuple[float, ...] = ()
    first_gap: float | None = None
    derived: _Derived = field(default_factory=lambda: _Derived(np.zeros(0), Ensemble(0)), repr=False)

    def __post_init__(self) -> None:
        if self.derived.samples is not self.samples or self.derived.ensemble is not self.ensemble:
            object.__setattr__(self, "derived", _Derived(self.samples, self.ensemble))

    @property
    def mean(self) -> np.ndarray:
        return self.derived.mean

    @property
    def deviations(self) -> np.ndarray:
        return self.derived.deviations

    @property
    def error(self) -> np.ndarray:
        return self.derived.error

    @property
    def correlation(self) -> np.ndarray:
        unit = self.deviations / np.where(self.error > 0, self.error, 1.0)
        return unit.T @ unit

    @property
    def times(self) -> np.ndarray:
        return self.first_time + np.arange(self.samples.shape[1])

    @property
    def n_slices(self) -> int:
        return self.tmax - self.tmin + 1

    @property
    def hidden_deviations(self) -> np.ndarray:
        """[configuration, time], with zeros where there are no bins."""
        return np.zeros_like(self.samples) if self.within_bins is None else self.within_bins

    def window(self, cut: int = 0) -> slice:
        return slice(self.tmin + cut - self.first_time, self.tmax + 1 - self.first_time)

    @functools.cached_property
    def reach(self) -> int:
        """The last time in the window with a signal; 0 if there is none."""
        strong = np.flatnonzero((np.abs(self.mean) > SIGNAL * self.error)[self.window()])
        return self.tmin + int(strong[-1]) if len(strong) else 0

    @property
    def origin(self) -> int:
        """Amplitudes refer to the slice before the window: t = 0 for the paper's window."""
        return self.tmin - 1

    def shape(self, cut: int = 0) -> Shape:
        height = float(np.abs(self.mean[self.window(cut)]).max())
        return Shape(self.tmin + cut, self.n_slices - cut, self.origin, self.time_form, self.signed, height)

    def at_zero(self, energy: np.ndarray, kind: np.ndarray) -> np.ndarray:
        """Turns a form's amplitudes into the Z of Z (±1)^t exp(-E t)."""
        return propagator(energy, kind, -self.origin)


def binned(correlator: Correlator, ensemble: Ensemble, scale: float, tmin: int, tmax: int) -> Dataset:
    """In the ensemble's bins and in units of `scale`, with the time form exp."""
    scaled = correlator.samples / scale
    dataset = Dataset(
        correlator.name, ensemble.bin_means(scaled), correlator.first_time, scale, ensemble, tmin, tmax
    )
    return replace(dataset, within_bins=ensemble.within_bins(scaled), wrap_energies=correlator.wrap_energies)


def as_arrays(folder: str, datasets: Sequence[Dataset]) -> dict[str, np.ndarray]:
    """As a result file stores them, in the input's units."""
    arrays = {}
    for d, dataset in enumerate(datasets):
        arrays[f"{folder}/{d}/times"] = dataset.times
        arrays[f"{folder}/{d}/mean"] = dataset.scale * dataset.mean
        arrays[f"{folder}/{d}/error"] = abs(dataset.scale) * dataset.error
        arrays[f"{folder}/{d}/correlation"] = dataset.correlation
    return arrays
