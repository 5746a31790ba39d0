"""Whitening one covariance block, and what keeps it invertible when samples are few."""

import math
from dataclasses import dataclass

import numpy as np

from ..settings import Settings

# Below this share of the largest eigenvalue, rounding decides.
ROUNDING_FLOOR = 1e-13
# An unregulated matrix may use at most this share of the independent samples.
MOST_POINTS_PER_SAMPLE = 0.8
# Hotelling's T² has no mean with fewer samples over. A covariance that has fewer is regulated, and so tamer.
FEWEST_SPARE = 3.0


@dataclass(frozen=True)
class Whitening:
    matrix: np.ndarray
    # How many directions of the matrix adapt to the sample: the p of the finite-sample corrections.
    n_adapting: float
    condition: float
    diagonal: bool = False
    # The share of the unit matrix that was mixed in.
    shrinkage: float = 0.0
    # The share of the largest eigenvalue to which smaller ones were raised; 0 if none was.
    floor: float = 0.0
    # Only that floor, which no one asked for, makes the matrix invertible.
    singular: bool = False
    # The share of the samples' χ² that lies in directions which follow the sample.
    adapting_share: float = 1.0

    @property
    def regulated(self) -> bool:
        return bool(self.shrinkage or self.floor)

    @property
    def method(self) -> str:
        """For the user."""
        methods = [f"shrinkage {self.shrinkage:.2g}"] * bool(self.shrinkage)
        methods += [f"{'singular: floor' if self.singular else 'SVD cut'} {self.floor:.2g}"] * bool(
            self.floor
        )
        return ", ".join(methods) or ("diagonal" if self.diagonal else "full")


def point_budget(n_independent: float) -> float:
    """Points whose covariance these samples estimate well."""
    return max(n_independent / 4, min(10, n_independent / 2))


def merged_slices(n_slices: int, n_points: int) -> np.ndarray:
    """Edges of `n_points` runs of slices: single ones first, where states die out, then ever longer runs."""
    if n_points >= n_slices:
        return np.arange(n_slices + 1)
    growth = np.arange(n_points) ** 2.0
    extra = np.floor(np.cumsum(growth) / growth.sum() * (n_slices - n_points) + 1e-9).astype(int)
    return np.concatenate([[0], np.cumsum(1 + np.sort(np.diff(extra, prepend=0)))])


def merging(n_slices: int, n_independent: float, settings: Settings) -> np.ndarray | None:
    """[point, slice]: 1 where late slices are averaged together, as there are more than the samples support.

    Unlike a regulated covariance, this keeps Hotelling's distribution exact. None if the settings forbid it,
    or if there is no need.
    """
    users_choice = settings.svdcut or settings.shrinkage or settings.covariance == "diagonal"
    if users_choice or settings.tmax is not None or not settings.finite_sample:
        return None
    runs = np.diff(merged_slices(n_slices, int(min(n_slices, point_budget(n_independent)))))
    return np.repeat(np.eye(len(runs)), runs, axis=1) if len(runs) < n_slices else None


def chi2_scale(n_independent: float, n_adapting: float) -> float:
    """Undoes the excess of χ² that comes from inverting a noisy covariance: (N-p-2)/(N-1)."""
    n = n_independent
    return 1.0 if math.isinf(n) else max(n - n_adapting - 2, 1.0) / (n - 1)


def variance_scale(n_independent: float, n_residual: float) -> float:
    """What resampling at a fixed covariance misses: (N-1)(N-2) / ((N-r-1)(N-r-2)), for r residual directions."""
    n, spare = n_independent, max(n_independent - max(n_residual, 0.0), FEWEST_SPARE)
    return 1.0 if math.isinf(n) else (n - 1) * (n - 2) / ((spare - 1) * (spare - 2))


def _optimal_shrinkage(scaled: np.ndarray, correlation: np.ndarray) -> float:
    """Schäfer and Strimmer's intensity: the noise in the correlations over their size."""
    n, squares = len(scaled), scaled**2
    noise = (squares.T @ squares - correlation**2 / n) * n / (n - 1)
    off_diagonal = ~np.eye(len(correlation), dtype=bool)
    return float(np.clip(noise[off_diagonal].sum() / (correlation[off_diagonal] ** 2).sum(), 1 / n, 1))


def whiten(
    deviations: np.ndarray,
    n_independent: float,
    diagonal: bool,
    svdcut: float | None,
    shrinkage: float | None,
) -> Whitening:
    """A lower triangular W with W C Wᵀ = 1, for the regulated covariance C of `deviations`."""
    error = np.sqrt(np.diagonal(covariance := deviations.T @ deviations))
    if diagonal:
        return Whitening(np.diag(1 / error), 1.0, 1.0, diagonal=True)
    correlation, size, raised = covariance / np.outer(error, error), len(error), 0.0
    if not svdcut and not shrinkage and size > MOST_POINTS_PER_SAMPLE * n_independent - 2:
        shrinkage = _optimal_shrinkage(deviations / error, correlation)
    eigenvalues = np.maximum(np.linalg.eigvalsh(correlation), 0.0)
    regulated = eigenvalues
    if shrinkage:
        regulated = (1 - shrinkage) * eigenvalues + shrinkage
        correlation = (1 - shrinkage) * correlation + shrinkage * np.eye(size)
    floor = max(svdcut or 0.0, ROUNDING_FLOOR * size) * regulated[-1]
    if regulated[0] < floor:
        vectors = np.linalg.eigh(correlation)[1]
        raised = floor / regulated[-1]
        regulated = np.maximum(regulated, floor)
        correlation = (vectors * regulated) @ vectors.T
    matrix = np.tril(np.linalg.inv(np.linalg.cholesky(correlation))) / error
    kept = eigenvalues / regulated
    n_adapting = max(1.0, (1 - (shrinkage or 0.0)) * float(kept.sum()))
    condition, singular = float(regulated[-1] / regulated[0]), bool(raised) and not svdcut
    share = (1 - (shrinkage or 0.0)) * (kept[regulated > floor].sum() / kept.sum())
    return Whitening(matrix, n_adapting, condition, False, shrinkage or 0.0, raised, singular, float(share))
