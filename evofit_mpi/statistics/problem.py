"""Datasets in their windows, whitened and ready for the kernels."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.ensemble import Ensemble
from ..data.signal import EXACT
from ..errors import InputError
from ..kernels.solver import Fits, Solver
from ..model.form import Form
from ..model.terms import Kind
from ..settings import Settings
from .covariance import Whitening, chi2_scale, merging, variance_scale, whiten
from .dataset import Dataset

MOST_SLICES_IN_A_BLOCK = 4096


@dataclass(frozen=True)
class Block:
    """Datasets under one covariance matrix."""

    members: range
    rows: slice
    ensemble: Ensemble
    # Square and lower triangular, with a row of zeros for each slice that was merged into a later one.
    matrix: np.ndarray
    # [point, slice]: which slices each point averages. `whitening` acts on the points.
    merged: np.ndarray
    whitening: Whitening

    @property
    def n_points(self) -> int:
        return len(self.merged)


def _merging(dataset: Dataset, cut: int, settings: Settings) -> np.ndarray:
    """[point, slice]. A slice that is exact by its normalisation says nothing, and is left out."""
    error = dataset.error[dataset.window(cut)]
    measured = np.eye(len(error))[error > EXACT * np.abs(dataset.mean[dataset.window(cut)])]
    runs = merging(len(measured), dataset.ensemble.n_independent, settings)
    return measured if runs is None else runs / (measured @ error) @ measured


def _block(
    datasets: Sequence[Dataset], members: range, cut: int, first_row: int, settings: Settings
) -> Block:
    parts = [datasets[d] for d in members]
    if (n_slices := sum(part.n_slices for part in parts)) > MOST_SLICES_IN_A_BLOCK:
        fix = "Use --covariance block, or --select fewer" if len(parts) > 1 else "Set --tmax"
        raise InputError(
            f"{parts[0].name}: one covariance would span {n_slices} time slices, and the limit is "
            f"{MOST_SLICES_IN_A_BLOCK}. {fix}."
        )
    mergings = [_merging(part, cut, settings) for part in parts]
    merged = np.zeros((sum(len(m) for m in mergings), sum(m.shape[1] for m in mergings)))
    row = column = 0
    for m in mergings:
        merged[row : row + len(m), column : column + m.shape[1]] = m
        row, column = row + len(m), column + m.shape[1]
    deviations = np.hstack([part.deviations[:, part.window(cut)] for part in parts]) @ merged.T
    ensemble, diagonal = parts[0].ensemble, settings.covariance == "diagonal"
    whitening = whiten(deviations, ensemble.n_independent, diagonal, settings.svdcut, settings.shrinkage)
    matrix = np.zeros((column, column))
    matrix[column - 1 - (merged[:, ::-1] != 0).argmax(axis=1)] = whitening.matrix @ merged
    return Block(members, slice(first_row, first_row + column), ensemble, matrix, merged, whitening)


class Problem:
    """`cut` leaves out that many slices at the start of every window."""

    def __init__(self, datasets: Sequence[Dataset], settings: Settings, cut: int = 0) -> None:
        self.datasets, self.settings, self.cut = list(datasets), settings, cut
        self.shapes = [dataset.shape(cut) for dataset in datasets]
        ends = np.cumsum([shape.n_points for shape in self.shapes])
        self.rows = [slice(end - shape.n_points, end) for shape, end in zip(self.shapes, ends, strict=True)]
        labels = [dataset.ensemble.label for dataset in datasets]
        joint = settings.covariance == "joint"
        starts = [d for d in range(len(datasets)) if d == 0 or not joint or labels[d] != labels[d - 1]]
        self.blocks = [
            _block(datasets, range(start, end), cut, self.rows[start].start, settings)
            for start, end in zip(starts, [*starts[1:], len(datasets)], strict=True)
        ]
        self.ensembles = [
            [b for b, block in enumerate(self.blocks) if block.ensemble.label == label]
            for label in dict.fromkeys(labels)
        ]
        self.data = self.whitened(np.concatenate([dataset.mean[dataset.window(cut)] for dataset in datasets]))
        matrices = [block.matrix for block in self.blocks]
        self.solver = Solver(self.shapes, matrices, settings.min_energy, settings.max_energy)
        self.n_points = self.solver.n_points
        self.kinds = [Kind.ORDINARY] + [Kind.OSCILLATING] * any(dataset.oscillating for dataset in datasets)

    def whitened(self, values: np.ndarray) -> np.ndarray:
        """The last axis runs over the slices of all windows."""
        return np.concatenate([values[..., block.rows] @ block.matrix.T for block in self.blocks], axis=-1)

    @functools.cached_property
    def noise(self) -> list[np.ndarray]:
        """For each block, whitened deviations Z [bin, row]; ZᵀZ is the covariance of `data`."""
        return self.whitened_deviations([dataset.deviations for dataset in self.datasets])

    def whitened_deviations(self, deviations: Sequence[np.ndarray]) -> list[np.ndarray]:
        """From one array [bin, time] for each dataset, one [bin, row] for each block."""
        raw = [
            part[:, dataset.window(self.cut)] for part, dataset in zip(deviations, self.datasets, strict=True)
        ]
        return [np.hstack([raw[d] for d in block.members]) @ block.matrix.T for block in self.blocks]

    @functools.cached_property
    def chi2_scale(self) -> float:
        if not self.settings.finite_sample:
            return 1.0
        scales = [chi2_scale(b.ensemble.n_independent, b.whitening.n_adapting) for b in self.blocks]
        return float(np.average(scales, weights=[block.n_points for block in self.blocks]))

    def variance_scale(self, form: Form) -> float:
        if not self.settings.finite_sample:
            return 1.0
        scales = []
        for block in self.blocks:
            k = np.count_nonzero(form.amplitude[block.members]) + form.n_states / len(self.blocks)
            scales.append(variance_scale(block.ensemble.n_independent, block.whitening.n_adapting - k))
        return float(np.mean(scales))

    @property
    def distinct_ensembles(self) -> list[Ensemble]:
        return [self.blocks[members[0]].ensemble for members in self.ensembles]

    def by_ensemble(self, influence: np.ndarray) -> list[tuple[Ensemble, np.ndarray]]:
        """Each with its own bins, which follow one another along the first axis."""
        ensembles = self.distinct_ensembles
        return list(
            zip(ensembles, np.split(influence, np.cumsum([e.n_bins for e in ensembles])[:-1]), strict=True)
        )

    @functools.cached_property
    def reach(self) -> int:
        return max(dataset.reach for dataset in self.datasets)

    def dof(self, form: Form) -> int:
        return self.n_points - form.n_states - form.n_terms

    def residuals(self, form: Form) -> np.ndarray:
        """Whitened; their squares sum to χ²."""
        pairs = zip(self.shapes, form.amplitude, strict=True)
        model = np.concatenate([shape.columns(form.energy, form.kind)[0] @ row for shape, row in pairs])
        return self.data - self.whitened(model)

    def fit(self, forms: Sequence[Form], term_cost: float = 0.0, tolerance: float = 1e-6) -> Fits:
        return self.solver.fit(self.data, forms, term_cost=term_cost / self.chi2_scale, tolerance=tolerance)
