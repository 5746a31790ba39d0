"""What is fitted: datasets in their windows, in blocks that each have one covariance matrix."""

import functools
from collections.abc import Sequence

import numpy as np

from ..settings import Settings
from .blocks import block_of, joined
from .dataset import Dataset

# Far above rounding, and far below anything that matters to a p-value.
_LIFT = 1e-11


class Observations:
    """`cut` leaves out that many slices at the start of every window.

    `firsts` are the datasets that begin a block. By default the settings decide.
    """

    def __init__(
        self, datasets: Sequence[Dataset], settings: Settings, cut: int = 0, firsts: Sequence[int] = ()
    ) -> None:
        self.datasets, self.settings, self.cut = list(datasets), settings, cut
        sizes = [dataset.n_slices - cut for dataset in datasets]
        self.rows = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        labels, joint = [dataset.ensemble.label for dataset in datasets], settings.covariance == "joint"
        firsts = firsts or [
            d for d in range(len(labels)) if d == 0 or not joint or labels[d] != labels[d - 1]
        ]
        self.blocks = [
            block_of(datasets, range(start, end), cut, self.rows[start].start, settings)
            for start, end in zip(firsts, [*firsts[1:], len(datasets)], strict=True)
        ]
        # The blocks of each ensemble.
        self.groups = [
            [b for b, block in enumerate(self.blocks) if block.ensemble.label == label]
            for label in dict.fromkeys(labels)
        ]
        self.ensembles = [self.blocks[group[0]].ensemble for group in self.groups]
        self.data = self.whitened(np.concatenate([dataset.mean[dataset.window(cut)] for dataset in datasets]))
        self.n_points = sum(block.n_points for block in self.blocks)
        self.chi2_scale = sum(block.chi2_scale * block.n_points for block in self.blocks) / self.n_points
        # Models give their curves at these times.
        self.times = times_of(datasets, cut)

    def whitened(self, values: np.ndarray) -> np.ndarray:
        """The last axis runs over the slices of all windows."""
        return np.concatenate([values[..., block.rows] @ block.matrix.T for block in self.blocks], axis=-1)

    def window(self, d: int) -> slice:
        """Of that dataset, within `times`."""
        dataset = self.datasets[d]
        return slice(dataset.tmin + self.cut - self.times[0], dataset.tmax + 1 - self.times[0])

    def residuals_of(self, curves: np.ndarray) -> np.ndarray:
        """Whitened, for curves [..., dataset, time]. Their squares sum to χ²."""
        windows = [curves[..., d, self.window(d)] for d in range(len(self.datasets))]
        return self.data - self.whitened(np.concatenate(windows, axis=-1))

    def whitened_deviations(self, deviations: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From one array [bin, time] for each dataset, one [bin, row] for each block."""
        raw = [
            part[:, dataset.window(self.cut)] for part, dataset in zip(deviations, self.datasets, strict=True)
        ]
        return [joined([raw[d] for d in block.members]) @ block.matrix.T for block in self.blocks]

    @functools.cached_property
    def noise(self) -> list[np.ndarray]:
        """For each block, whitened deviations Z [bin, row]; ZᵀZ is the covariance of `data`."""
        return self.whitened_deviations([dataset.deviations for dataset in self.datasets])

    @functools.cached_property
    def stretched_noise(self) -> list[np.ndarray]:
        """For each block, [stretch, row]."""
        return [block.ensemble.stretches(z) for block, z in zip(self.blocks, self.noise, strict=True)]

    @functools.cached_property
    def compact_noise(self) -> list[np.ndarray]:
        """As `stretched_noise`, with the same ZᵀZ across the blocks of an ensemble, but no more vectors than rows."""
        noise = list(self.stretched_noise)
        for group in self.groups:
            if len(noise[group[0]]) > sum(noise[b].shape[1] for b in group):
                whole = joined([noise[b] for b in group])
                covariance = whole.T @ whole
                # Copies, and rows that are no points, make it singular.
                covariance += _LIFT * max(covariance.max(), 1.0) * np.eye(len(covariance))
                root = np.linalg.cholesky(covariance).T
                for b in group:
                    noise[b], root = root[:, : noise[b].shape[1]], root[:, noise[b].shape[1] :]
        return noise

    @property
    def points_of_each(self) -> np.ndarray:
        """For each dataset; fewer than its slices where late ones were averaged together."""
        used = np.concatenate([block.used for block in self.blocks])
        return np.array([used[rows].sum() for rows in self.rows])

    @functools.cached_property
    def reach(self) -> int:
        return max(dataset.reach for dataset in self.datasets)


def times_of(datasets: Sequence[Dataset], cut: int = 0) -> np.ndarray:
    """From the start of the earliest window to the end of the latest."""
    return np.arange(min(d.tmin for d in datasets) + cut, max(d.tmax for d in datasets) + 1)
