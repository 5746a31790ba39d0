"""Batches of members of a ladder, for correlators that each have a covariance of their own."""

from collections.abc import Sequence

import numpy as np

from .library import library
from .solver import Shape, Solver
from .workspace import Workspace

# The kernels' exponential holds up to here, and such a state has died out after one slice.
HEAVIEST = 40.0


class LadderSolver:
    """`sign` is -1 for each oscillating column."""

    def __init__(self, shapes: Sequence[Shape], means: Sequence[np.ndarray], sign: np.ndarray) -> None:
        self._shapes, self._means, self._sign = shapes, means, sign
        self._windows: list[tuple[Solver, np.ndarray]] = []
        self._addresses = np.zeros((2, 0), np.int64)

    def add_window(self, whiteners: Sequence[np.ndarray]) -> int:
        """Returns its number."""
        solver = Solver(self._shapes, whiteners, 0.0, HEAVIEST)
        data = solver.padded(
            np.concatenate([matrix @ mean for matrix, mean in zip(whiteners, self._means, strict=True)])
        )
        if not self._windows:
            self._workspace = Workspace(solver.blocks, solver.n_powers, len(self._sign), len(self._sign) + 4)
        self._windows.append((solver, data))
        self._addresses = np.column_stack([self._addresses, [solver.address, data.ctypes.data]])
        return len(self._windows) - 1

    def project(
        self,
        windows: np.ndarray,
        energy: np.ndarray,
        derivatives: np.ndarray,
        mean: np.ndarray,
        width: np.ndarray,
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each member: χ², the amplitudes' Occam factor, Jᵀr and JᵀJ."""
        count, n, n_parameters = derivatives.shape
        order = np.argsort(windows, kind="stable")
        schedule, out = (
            np.vstack([order, self._addresses[:, windows[order]]]),
            np.empty((count, 2 + n_parameters * (n_parameters + 1))),
        )
        inputs = [
            np.ascontiguousarray(array)
            for array in (schedule, self._sign, np.minimum(energy, HEAVIEST), derivatives, mean, width)
        ]
        library().project_ladders(
            self._workspace.address, count, n, n_parameters, *(array.ctypes.data for array in (*inputs, out))
        )
        return (
            out[:, 0],
            out[:, 1],
            out[:, 2 : 2 + n_parameters],
            out[:, 2 + n_parameters :].reshape(count, n_parameters, -1),
        )
