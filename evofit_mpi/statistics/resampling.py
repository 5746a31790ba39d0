"""Bootstrap resamples of the means, drawn in chunks that any rank can make."""

from collections.abc import Sequence

import numpy as np

from ..seeds import Purpose, stream
from .dataset import Dataset
from .problem import Problem

CHUNK = 256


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
    return problem.whitened(np.hstack([shift[:, problem.cut :] for shift in shifts]))


def spread(samples: np.ndarray) -> np.ndarray:
    """Standard deviations along the first axis, with runaway refits pulled in to 4σ and failed ones ignored."""
    usable = samples[np.isfinite(samples).all(axis=tuple(range(1, samples.ndim)))]
    if len(usable) < 2:
        return np.full(samples.shape[1:], np.nan)
    low, middle, high = np.quantile(usable, [0.1587, 0.5, 0.8413], axis=0)
    size = np.where(high > low, high - low, 1.0)
    return np.clip((usable - middle) / size, -2.0, 2.0).std(axis=0, ddof=1) * (high - low)
