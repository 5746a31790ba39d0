"""A whitened fitting problem in the kernels' layout, and batches of fits to it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..model.form import Form
from ..model.terms import TimeForm, step_sign
from .layout import BLOCK, DATASET, PANEL, PROBLEM
from .library import library
from .workspace import Workspace


@dataclass(frozen=True)
class Shape:
    """The times and the time form of one dataset. Its amplitudes are the sizes of the terms at `origin`."""

    tmin: int
    n_points: int
    origin: int
    time_form: TimeForm
    signed: bool = False
    # The largest size of the data in the window.
    height: float = np.inf

    def columns(self, energy: np.ndarray, kind: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[time, state]: the time dependence at unit amplitude, and its derivative by the energy."""
        return self.time_form.terms(energy, kind, self.tmin + np.arange(self.n_points), self.origin)

    @property
    def reach(self) -> int:
        """The most steps from the origin that a term takes, forwards or backwards."""
        period = self.time_form.period
        return max(self.tmin + self.n_points, (period or 0) - self.tmin) - self.origin


class Batch(NamedTuple):
    """Forms padded to one size; the first axis counts them. `sign` is -1 for oscillating states."""

    energy: np.ndarray
    sign: np.ndarray
    amplitude: np.ndarray


@dataclass(frozen=True)
class Fits:
    """The minima of a batch; the first axis counts the fits. `curvature` is JᵀJ by the log-energies."""

    energy: np.ndarray
    amplitude: np.ndarray
    chi2: np.ndarray
    converged: np.ndarray
    curvature: np.ndarray

    def forms(self, starts: Sequence[Form]) -> list[Form]:
        """Where these starts ended, reduced."""
        return [
            Form(energy[: start.n_states], start.kind, amplitude[:, : start.n_states]).reduced()
            for start, energy, amplitude in zip(starts, self.energy, self.amplitude, strict=True)
        ]


class Solver:
    """`whiteners` are lower triangular, each for as many consecutive datasets as fill its rows.

    A row of zeros is no data point: such rows stand where time slices have been merged.
    """

    def __init__(
        self, shapes: Sequence[Shape], whiteners: Sequence[np.ndarray], min_energy: float, max_energy: float
    ) -> None:
        # The kernels check no bounds.
        if any(
            s.time_form.period and s.time_form.period - s.origin < s.tmin + s.n_points - 1 for s in shapes
        ):
            raise ValueError("a periodic dataset must be folded")
        self.shapes = shapes
        self._datasets, self.blocks = np.zeros(len(shapes), DATASET), np.zeros(len(whiteners), BLOCK)
        panels, rows, d, n_rows, n_weights = [], [], 0, 0, 0
        for b, whitener in enumerate(whiteners):
            size, first, row = len(whitener), d, 0
            while row < size:
                s = shapes[d]
                self._datasets[d] = (
                    row,
                    s.n_points,
                    s.tmin,
                    s.origin,
                    s.time_form.period or 0,
                    s.signed,
                    s.time_form.backward,
                    s.height,
                )
                row, d = row + s.n_points, d + 1
            padded = np.zeros((-(-size // PANEL) * PANEL,) * 2)
            padded[:size, :size] = whitener
            panels.append(padded.reshape(-1, PANEL, len(padded)).transpose(0, 2, 1).ravel())
            rows.append(n_rows + np.arange(size))
            self.blocks[b] = (first, d, len(padded), n_rows, n_weights)
            n_rows, n_weights = n_rows + len(padded), n_weights + padded.size
        self._weights, self._rows, self._n_rows = np.concatenate(panels), np.concatenate(rows), n_rows
        self.n_powers = n_powers = (max(shape.reach for shape in shapes) // PANEL + 1) * PANEL
        addresses = (array.ctypes.data for array in (self.blocks, self._datasets, self._weights))
        self.n_points = sum(int(whitener.any(axis=1).sum()) for whitener in whiteners)
        sizes = (len(shapes), len(whiteners), self.n_points, n_rows, n_powers)
        self._record = np.array([(*sizes, *addresses, min_energy, max_energy)], PROBLEM)
        self.address = self._record.ctypes.data

    @functools.cached_property
    def workspace(self) -> Workspace:
        return Workspace(self.blocks, self.n_powers)

    def padded(self, whitened: np.ndarray) -> np.ndarray:
        out = np.zeros((*whitened.shape[:-1], self._n_rows))
        out[..., self._rows] = whitened
        return out

    def batch(self, forms: Sequence[Form]) -> Batch:
        n = max(form.n_states for form in forms)
        energy, sign = np.ones((2, len(forms), n))
        amplitude = np.zeros((len(forms), len(self.shapes), n))
        for i, form in enumerate(forms):
            energy[i, : form.n_states], amplitude[i, :, : form.n_states] = form.energy, form.amplitude
            sign[i, : form.n_states] = step_sign(form.kind)
        return Batch(energy, sign, amplitude)

    def fit(
        self,
        whitened: np.ndarray,
        forms: Sequence[Form],
        steps: int = 100,
        tolerance: float = 1e-7,
        term_cost: float = 0.0,
        free: np.ndarray | None = None,
    ) -> Fits:
        """Fit many forms to one data vector, or one form to each row of `whitened`.

        Terms with a forbidden sign, or that gain less χ² than `term_cost`, come back as zero.
        """
        return self.run(whitened, self.batch(forms), steps, tolerance, term_cost, free)

    def run(
        self,
        whitened: np.ndarray,
        batch: Batch,
        steps: int,
        tolerance: float = 0.0,
        term_cost: float = 0.0,
        free: np.ndarray | None = None,
    ) -> Fits:
        """As `fit`; the batch may also hold one form for each row of `whitened`."""
        data, many = self.padded(whitened), whitened.ndim == 2
        copies = len(data) // len(batch.energy) if many else 1
        energy, sign, amplitude = (np.tile(array, (copies,) + (1,) * (array.ndim - 1)) for array in batch)
        count, n = energy.shape
        moving = np.ones_like(energy) if free is None else np.ones_like(energy) * free
        outcome, curvature = np.empty((count, 2)), np.zeros((count if steps else 0, n, n))
        library().fit_batch(
            self.address,
            self.workspace.address,
            count,
            n,
            data.ctypes.data,
            self._n_rows if many else 0,
            *(array.ctypes.data for array in (energy, sign, moving, amplitude, outcome, curvature)),
            steps,
            tolerance,
            term_cost,
        )
        return Fits(energy, amplitude, outcome[:, 0], outcome[:, 1] > 0, curvature)
