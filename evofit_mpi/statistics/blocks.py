"""Datasets under one covariance matrix, and the matrix that whitens their windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.ensemble import Ensemble
from ..data.signal import EXACT
from ..errors import InputError
from ..model.linear_algebra import block_diagonal
from ..settings import Settings
from .covariance import Whitening, chi2_scale, merging, whiten
from .dataset import Dataset

MOST_SLICES_IN_A_BLOCK = 4096


@dataclass(frozen=True)
class Block:
    members: range
    rows: slice
    ensemble: Ensemble
    # Square and lower triangular, with a row of zeros for each slice that was merged into a later one.
    matrix: np.ndarray
    # How the points were whitened, and the factor that corrects χ² for the noise in their covariance.
    whitening: Whitening
    chi2_scale: float

    @property
    def n_points(self) -> int:
        return len(self.whitening.matrix)

    @property
    def used(self) -> np.ndarray:
        """Which rows are points."""
        return np.count_nonzero(self.matrix, axis=1) > 0


def joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Side by side. A single one is not copied."""
    return np.hstack(arrays) if len(arrays) > 1 else arrays[0]


def _merging(dataset: Dataset, cut: int, settings: Settings) -> np.ndarray:
    """[point, slice]. A slice that is exact by its normalisation says nothing, and is left out."""
    error = dataset.error[dataset.window(cut)]
    measured = np.eye(len(error))[error > EXACT * np.abs(dataset.mean[dataset.window(cut)])]
    runs = merging(len(measured), dataset.ensemble.n_independent, settings)
    return measured if runs is None else runs / (measured @ error) @ measured


def _whitening(parts: Sequence[Dataset], cut: int, settings: Settings) -> tuple[np.ndarray, Whitening]:
    """Also as a block's matrix."""
    merged = block_diagonal([_merging(part, cut, settings) for part in parts])
    deviations = joined([part.deviations[:, part.window(cut)] for part in parts])
    ensemble, diagonal, size = parts[0].ensemble, settings.covariance == "diagonal", merged.shape[1]
    rules = ensemble.n_independent, diagonal, settings.svdcut, settings.shrinkage
    if len(merged) == size:
        whitening = whiten(deviations, *rules)
        return whitening.matrix, whitening
    whitening, matrix = whiten(deviations @ merged.T, *rules), np.zeros((size, size))
    matrix[size - 1 - (merged[:, ::-1] != 0).argmax(axis=1)] = whitening.matrix @ merged
    return matrix, whitening


def _remembered_whitening(
    parts: Sequence[Dataset], cut: int, settings: Settings
) -> tuple[np.ndarray, Whitening]:
    """A correlator's own window comes up again and again. Later starts are seen once."""
    if cut or len(parts) > 1:
        return _whitening(parts, cut, settings)
    derived, window = parts[0].derived, parts[0].window()
    rules = settings.covariance, settings.svdcut, settings.shrinkage, settings.finite_sample, settings.tmax
    if (key := (window.start, window.stop, *rules)) not in derived.whitened:
        derived.whitened = {key: _whitening(parts, cut, settings)}
    return derived.whitened[key]


def require_few_slices(parts: Sequence[Dataset]) -> None:
    if (n_slices := sum(part.n_slices for part in parts)) > MOST_SLICES_IN_A_BLOCK:
        fix = "Use --covariance block, or --select fewer" if len(parts) > 1 else "Set --tmax"
        raise InputError(
            f"{parts[0].name}: one covariance would span {n_slices} time slices, and the limit is "
            f"{MOST_SLICES_IN_A_BLOCK}. {fix}."
        )


def block_of(
    datasets: Sequence[Dataset], members: range, cut: int, first_row: int, settings: Settings
) -> Block:
    parts = [datasets[d] for d in members]
    require_few_slices(parts)
    ensemble, (matrix, whitening) = parts[0].ensemble, _remembered_whitening(parts, cut, settings)
    scale = chi2_scale(ensemble.n_independent, whitening.n_adapting) if settings.finite_sample else 1.0
    return Block(members, slice(first_row, first_row + len(matrix)), ensemble, matrix, whitening, scale)
