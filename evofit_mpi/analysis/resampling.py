"""Bootstrap resamples of the means, drawn in chunks that any rank can make."""

from collections.abc import Sequence

import numpy as np

from ..prepare.dataset import Dataset
from ..prepare.problem import Problem
from ..streams import Purpose, stream

CHUNK = 256
# Long runs are resampled in this many stretches of bins, which keeps the work proportional to their length.
MOST_UNITS = 1024


class Resampler:
    """The datasets of an ensemble share their configuration indices."""

    def __init__(self, datasets: Sequence[Dataset], seed: int, n_resamples: int) -> None:
        self._datasets, self._seed, self.n_resamples = datasets, seed, n_resamples
        self._labels = list(dict.fromkeys(dataset.sampling.label for dataset in datasets))
        self._units = []
        for dataset in datasets:
            starts = np.linspace(
                0, len(dataset.samples), min(len(dataset.samples), MOST_UNITS), False
            ).astype(int)
            self._units.append(np.add.reduceat(dataset.deviations[:, dataset.window()], starts))

    @property
    def n_chunks(self) -> int:
        return -(-self.n_resamples // CHUNK)

    def shifts(self, chunk: int) -> list[np.ndarray]:
        """For each dataset, [resample, slice]: the resampled mean minus the mean."""
        size, counts, result = min(CHUNK, self.n_resamples - chunk * CHUNK), {}, []
        for dataset, units in zip(self._datasets, self._units, strict=True):
            label, n = self._labels.index(dataset.sampling.label), len(units)
            if label not in counts:
                drawn = stream(self._seed, Purpose.RESAMPLE, label, chunk).integers(n, size=(size, n))
                drawn += n * np.arange(size)[:, None]
                counts[label] = np.bincount(drawn.ravel(), minlength=size * n).reshape(size, n).astype(float)
            result.append(counts[label] @ units)
        return result


def whitened_shifts(problem: Problem, shifts: Sequence[np.ndarray]) -> np.ndarray:
    return problem.whitened(np.hstack([shift[:, problem.cut :] for shift in shifts]))
