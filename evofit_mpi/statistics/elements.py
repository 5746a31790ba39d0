"""The elements of a Hermitian matrix in one basis of operators, each whitened by its own covariance in time."""

import functools
import math

import numpy as np

from ..data.ensemble import Ensemble
from ..settings import Settings
from .covariance import charge_for_leaving_out, chi2_scale, merging, whiten
from .points import Window

LATER_SLOPE, LEAST_SHARE = 4, 0.1


class Elements:
    """Those with i <= j. A complex element's two parts share one covariance, so that no phase is special."""

    def __init__(self, bins: np.ndarray, ensemble: Ensemble, settings: Settings) -> None:
        """`bins` is [bin, time, i, j]."""
        self.ensemble, self._corrected, self.n_operators = ensemble, settings.finite_sample, bins.shape[-1]
        self.rows, self.columns = np.triu_indices(self.n_operators)
        self.diagonal, self.is_complex = self.rows == self.columns, np.iscomplexobj(bins)
        # Real numbers in each element.
        self.n_parts = np.where(self.diagonal, 1, 1 + self.is_complex)
        upper = bins[:, :, self.rows, self.columns]
        # [element, slice], and [element, bin, slice]
        self.mean = np.ascontiguousarray(upper.mean(axis=0).T)
        self.deviations = np.ascontiguousarray(ensemble.deviations(upper).transpose(2, 0, 1))
        error, n_slices = np.linalg.norm(self.deviations, axis=1), bins.shape[1]
        runs = merging(n_slices, ensemble.n_independent, settings)
        self._runs = np.eye(n_slices) if runs is None else runs
        self.n_points = len(self._runs)
        # [element, point, slice]. An element that symmetry makes exactly zero gets the errors of rounding.
        self._merging = self._runs / np.maximum(error, 1e-13 * error.max(axis=0))[:, None]
        self.whitenings = [
            whiten(
                self._real_rows(e),
                self._n_samples(e),
                settings.covariance == "diagonal",
                settings.svdcut,
                settings.shrinkage,
            )
            for e in range(len(self.rows))
        ]
        factors = np.linalg.inv([whitening.matrix for whitening in self.whitenings])
        self._covariance = factors @ factors.swapaxes(1, 2)
        self._whitening = functools.lru_cache(8)(self._whiten)

    def _real_rows(self, element: int) -> np.ndarray:
        points = self.deviations[element] @ self._merging[element].T
        if not points.any():
            return np.eye(self.n_points)
        return (
            np.vstack([points.real, points.imag]) / np.sqrt(2) if self.n_parts[element] == 2 else points.real
        )

    def _n_samples(self, element: int) -> float:
        return self.ensemble.n_independent * self.n_parts[element]

    def points(self, window: Window) -> slice:
        return slice(window.early, self.n_points - window.late)

    def slices(self, window: Window) -> np.ndarray:
        return np.flatnonzero(self._runs[self.points(window)].any(axis=0))

    def n_adapting(self, window: Window) -> float:
        share = 1 - (window.early + window.late) / self.n_points
        return share * float(np.mean([whitening.n_adapting for whitening in self.whitenings]))

    def chi2_scale(self, window: Window) -> np.ndarray:
        """For each element."""
        n, p = self.ensemble.n_independent, self.n_adapting(window)
        return np.where(self.n_parts == 2, chi2_scale(2 * n, p), chi2_scale(n, p)) ** self._corrected

    def _whiten(self, window: Window) -> np.ndarray:
        kept = self.points(window)
        inverse = np.linalg.inv(np.linalg.cholesky(self._covariance[:, kept, kept]))
        return np.sqrt(self.chi2_scale(window))[:, None, None] * (inverse @ self._merging[:, kept])

    def whitening(self, window: Window) -> np.ndarray:
        """[element, point, slice], with the correction of χ² for the noise in the covariance."""
        return self._whitening(window)

    @functools.cached_property
    def tower_shares(self) -> np.ndarray:
        """How much of the tower each operator sees, relative to the others.

        It is read off the operator's own correlator: the part of the first slice that a later slope leaves out.
        """
        own = self.mean[self.diagonal].real
        later = max(min(LATER_SLOPE, own.shape[1] - 3), 0)
        explained = own[:, later] * np.abs(own[:, later] / own[:, later + 2]) ** (later / 2) / own[:, 0]
        # Squared, since a share cannot pass 1 however strong the tower is.
        shares = np.clip(np.nan_to_num(1 - explained, nan=1.0), LEAST_SHARE, 1.0) ** 2
        return shares / shares.mean()

    @functools.cached_property
    def _charges(self) -> np.ndarray:
        sizes = np.sqrt(np.abs(self.mean[self.diagonal]))
        signal = (self._merging @ (sizes[self.rows] * sizes[self.columns])[..., None])[..., 0]
        # Each point's error, given the others.
        noise = np.einsum("epp->ep", np.linalg.inv(self._covariance)) ** -0.5
        return self.n_parts @ charge_for_leaving_out(signal / noise)

    def charge(self, window: Window) -> float:
        """What the points outside the window add to a score."""
        return float(self._charges.sum() - self._charges[self.points(window)].sum())

    @functools.cached_property
    def redundancy(self) -> float:
        """How many times χ² counts one fluctuation, through the correlations between the elements."""
        noise = self.deviations @ self.whitening(Window()).swapaxes(1, 2)
        traces = np.sum(np.abs(noise) ** 2, axis=(1, 2))
        rows = np.ascontiguousarray(noise.swapaxes(0, 1)).reshape(noise.shape[1], -1).view(float)
        gram = rows @ rows.T if len(rows) < rows.shape[1] else rows.T @ rows
        n = self.ensemble.n_independent
        chance = 0.0 if math.isinf(n) else (traces.sum() ** 2 - traces @ traces) / (len(rows) - 1)
        return max(
            1.0,
            float((np.vdot(gram, gram) - chance) * self.n_parts.sum() * self.n_points / traces.sum() ** 2),
        )
