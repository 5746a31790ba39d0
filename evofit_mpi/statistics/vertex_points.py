"""The points of three-point functions between source and sink, whitened anew for each window."""

import functools
from collections.abc import Mapping

import numpy as np

from ..data.correlator import Correlator
from ..data.ensemble import Ensemble
from ..data.signal import COPIES
from ..settings import Settings
from .covariance import charge_for_leaving_out, chi2_scale, point_budget, whiten
from .goodness import second_moment
from .points import Window


def _is_mirrored(function: Correlator) -> bool:
    """Whether it has been averaged over t and T - t."""
    inner = function.samples[:, 1 - function.first_time : -1]
    return bool(np.all(np.std(inner - inner[:, ::-1], axis=0) < COPIES * inner.std(axis=0)))


class VertexPoints:
    """A window counts the slices left out beyond the first, after the source and before the sink."""

    def __init__(
        self, functions: Mapping[int, Correlator], scale: float, ensemble: Ensemble, settings: Settings
    ) -> None:
        self.ensemble, self._corrected = ensemble, settings.finite_sample
        self.mirrored = all(map(_is_mirrored, functions.values()))
        pairs = [(t, T) for T in functions for t in range(1, T // 2 + 1 if self.mirrored else T)]
        self.time, self.separation = np.array(pairs).T
        samples = (
            np.column_stack([functions[T].samples[:, t - functions[T].first_time] for t, T in pairs]) / scale
        )
        bins = ensemble.bin_means(samples)
        self.mean, self.deviations = bins.mean(axis=0), ensemble.deviations(bins)
        self.within_bins = ensemble.within_bins(samples)
        # One covariance for all separations if the samples support it.
        joint = settings.covariance == "joint" or len(pairs) <= point_budget(ensemble.n_independent)
        self.groups = (
            [np.arange(len(pairs))] if joint else [np.flatnonzero(self.separation == T) for T in functions]
        )
        diagonal = settings.covariance == "diagonal"
        self.whitenings = [
            whiten(
                self.deviations[:, group],
                ensemble.n_independent,
                diagonal,
                settings.svdcut,
                settings.shrinkage,
            )
            for group in self.groups
        ]
        whitened = [
            self.deviations[:, g] @ w.matrix.T for g, w in zip(self.groups, self.whitenings, strict=True)
        ]
        traces = np.array([np.vdot(z, z) for z in whitened])
        moment = second_moment(
            np.hstack(whitened), traces, np.full(len(traces), not diagonal), len(pairs), ensemble
        )
        self.redundancy = max(moment / traces.sum(), 1.0)
        precision = np.concatenate(
            [np.linalg.norm(whitening.matrix, axis=0) for whitening in self.whitenings]
        )
        self._charges = charge_for_leaving_out(np.abs(self.mean) * precision) / self.redundancy
        self.whitening = functools.cache(self._whiten)

    def kept(self, window: Window) -> np.ndarray:
        return (self.time > window.early) & (self.separation - self.time > window.late)

    def charge(self, window: Window) -> float:
        return float(self._charges[~self.kept(window)].sum())

    def chi2_scales(self, window: Window) -> np.ndarray:
        """For each group."""
        n, kept = self.ensemble.n_independent, self.kept(window)
        scales = [
            chi2_scale(n, w.n_adapting * kept[g].mean())
            for g, w in zip(self.groups, self.whitenings, strict=True)
        ]
        return np.array(scales) ** self._corrected / self.redundancy

    def _whiten(self, window: Window) -> np.ndarray:
        """[point, point], with zeros for those left out."""
        matrix, kept = np.zeros((len(self.mean),) * 2), self.kept(window)
        for group, whitening, scale in zip(
            self.groups, self.whitenings, self.chi2_scales(window), strict=True
        ):
            factor = np.linalg.inv(whitening.matrix)[kept[group]]
            inverse = np.linalg.inv(np.linalg.cholesky(factor @ factor.T))
            matrix[np.ix_(*[group[kept[group]]] * 2)] = np.sqrt(scale) * inverse
        return matrix
