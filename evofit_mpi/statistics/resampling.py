"""Bootstrap resamples of the means, drawn in chunks that any rank can make."""

from collections.abc import Sequence

import numpy as np

from ..data.ensemble import Ensemble
from ..seeds import Purpose, stream
from ..settings import Settings
from .dataset import Dataset
from .estimate import Estimate
from .problem import Problem

CHUNK = 256
RESAMPLES_PER_CONFIGURATION = 3
# By default the samples of the amplitudes are at most this many numbers.
MOST_SAMPLED_VALUES = 2**23


class Resampler:
    """The datasets of an ensemble share their configuration indices."""

    def __init__(self, datasets: Sequence[Dataset], seed: int, n_resamples: int) -> None:
        self._datasets, self._seed, self.n_resamples = datasets, seed, n_resamples
        self._labels = list(dict.fromkeys(dataset.ensemble.label for dataset in datasets))
        self._stretches = [d.ensemble.stretches(d.deviations[:, d.window()]) for d in datasets]

    @property
    def n_chunks(self) -> int:
        return -(-self.n_resamples // CHUNK)

    def shifts(self, chunk: int) -> list[np.ndarray]:
        """For each dataset, [resample, slice]: the resampled mean minus the mean."""
        size, counts, result = min(CHUNK, self.n_resamples - chunk * CHUNK), {}, []
        for dataset, stretches in zip(self._datasets, self._stretches, strict=True):
            label = self._labels.index(dataset.ensemble.label)
            if label not in counts:
                counts[label] = dataset.ensemble.resample(
                    stream(self._seed, Purpose.RESAMPLE, label, chunk), size
                )
            result.append(counts[label] @ stretches)
        return result


def whitened_shifts(problem: Problem, shifts: Sequence[np.ndarray]) -> np.ndarray:
    return problem.whitened(np.hstack(shifts))


def spread(samples: np.ndarray) -> np.ndarray:
    """Standard deviations along the first axis, with runaway refits pulled in to 4σ and failed ones ignored."""
    usable = samples[np.isfinite(samples).all(axis=tuple(range(1, samples.ndim)))]
    if len(usable) < 2:
        return np.full(samples.shape[1:], np.nan)
    low, middle, high = np.quantile(usable, [0.1587, 0.5, 0.8413], axis=0)
    size = np.where(high > low, high - low, 1.0)
    return np.clip((usable - middle) / size, -2.0, 2.0).std(axis=0, ddof=1) * (high - low)


def count_resamples(settings: Settings, n_config: int, n_amplitudes: int = 1) -> int:
    if settings.bootstrap is not None:
        return settings.bootstrap
    return min(RESAMPLES_PER_CONFIGURATION * n_config, max(MOST_SAMPLED_VALUES // n_amplitudes, CHUNK))


def resampled(estimate: Estimate, ensembles: Sequence[Ensemble], seed: int, n_resamples: int) -> np.ndarray:
    """[resample, quantity], to first order. They have the estimate's mean and statistical error exactly."""
    if not n_resamples:
        return np.zeros((0, len(estimate.value)))
    shifts = np.zeros((n_resamples, len(estimate.value)))
    parts = np.split(estimate.influence, np.cumsum([ensemble.n_bins for ensemble in ensembles])[:-1])
    for label, (ensemble, influence) in enumerate(zip(ensembles, parts, strict=True)):
        stretches = ensemble.stretches(influence)
        for chunk, first in enumerate(range(0, n_resamples, CHUNK)):
            counts = ensemble.resample(
                stream(seed, Purpose.RESAMPLE, label, chunk), min(CHUNK, n_resamples - first)
            )
            shifts[first : first + CHUNK] += counts @ stretches
    shifts -= shifts.mean(axis=0)
    scatter = shifts.std(axis=0, ddof=1)
    return estimate.value + shifts * np.divide(
        estimate.stat_error, scatter, out=np.zeros_like(scatter), where=scatter > 0
    )
