"""The points of a problem's blocks, whitened anew for each window within the widest."""

import functools
from typing import NamedTuple

import numpy as np

from .covariance import charge_for_leaving_out, chi2_scale
from .problem import Block, Problem

# A window keeps at least this many points of each correlator.
FEWEST_POINTS = 5
# It also keeps half of those that are this many errors from zero: any model fits noise.
STRONG = 10.0


class Window(NamedTuple):
    """How many points are left out at the start and at the end."""

    early: int = 0
    late: int = 0


class Points:
    """Of one block. Leaving points out keeps the covariance of the others as the settings made it."""

    def __init__(self, problem: Problem, block: Block) -> None:
        self.block, self._corrected = block, problem.settings.finite_sample
        self.datasets = [problem.datasets[d] for d in block.members]
        self.mean = np.concatenate([dataset.mean[dataset.window()] for dataset in self.datasets])
        self.deviations = np.hstack([dataset.deviations[:, dataset.window()] for dataset in self.datasets])
        # Each dataset's slices within the block.
        self.slices = [
            slice(problem.rows[d].start - block.rows.start, problem.rows[d].stop - block.rows.start)
            for d in block.members
        ]
        self.counts = [int(block.merged[:, own].any(axis=1).sum()) for own in self.slices]
        factor = np.linalg.inv(block.whitening.matrix)
        self._covariance = factor @ factor.T
        strong = np.abs(block.merged @ self.mean) > STRONG * np.sqrt(np.diag(self._covariance))
        self._strong = [int(strong[block.merged[:, own].any(axis=1)].sum()) for own in self.slices]
        # Each point's size over its error given the others.
        ratio = np.abs(block.merged @ self.mean) * np.linalg.norm(block.whitening.matrix, axis=0)
        self._charges = charge_for_leaving_out(ratio)
        self.whitening, self.kept = functools.cache(self._whiten), functools.cache(self._kept)
        self.chi2_scale, self.charge = functools.cache(self._chi2_scale), functools.cache(self._charge)
        self.times = functools.cache(self._times)

    def _kept(self, window: Window) -> np.ndarray:
        """A correlator that is too short to lose that many points loses fewer."""
        parts = []
        for count, strong in zip(self.counts, self._strong, strict=True):
            spare = max(min(count - FEWEST_POINTS, count // 2), 0)
            early, place = min(window.early, spare, strong // 2), np.arange(count)
            parts.append((place >= early) & (place < count - min(window.late, spare - early)))
        return np.concatenate(parts)

    def _times(self, window: Window) -> np.ndarray:
        times = np.concatenate([dataset.times[dataset.window()] for dataset in self.datasets])
        return times[self.block.merged[self.kept(window)].any(axis=0)]

    def _charge(self, window: Window) -> float:
        return float(self._charges[~self.kept(window)].sum())

    def _chi2_scale(self, window: Window) -> float:
        n_adapting = self.block.whitening.n_adapting * self.kept(window).mean()
        return chi2_scale(self.block.ensemble.n_independent, n_adapting) if self._corrected else 1.0

    def _whiten(self, window: Window) -> np.ndarray:
        """[point, slice], with χ² corrected for the noise in the covariance, and zeros for points left out."""
        kept, whitening = self.kept(window), np.zeros_like(self.block.merged)
        factor = np.linalg.cholesky(self._covariance[np.ix_(kept, kept)])
        whitening[kept] = np.linalg.solve(factor, self.block.merged[kept])
        return np.sqrt(self.chi2_scale(window)) * whitening

    def triangular(self, window: Window) -> np.ndarray:
        """The whitening as the kernels take it: each point in the row of its last slice."""
        merged = self.block.merged
        matrix = np.zeros((merged.shape[1],) * 2)
        matrix[len(matrix) - 1 - (merged[:, ::-1] != 0).argmax(axis=1)] = self.whitening(window)
        return np.tril(matrix)
