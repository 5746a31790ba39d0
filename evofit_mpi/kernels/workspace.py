"""Scratch memory for the solver, allocated once for a problem."""

import numpy as np

from .layout import LANES, MAX_STATES, WORKSPACE

_VECTOR_BYTES = 8 * LANES


class Workspace:
    def __init__(self, blocks: np.ndarray, n_powers: int) -> None:
        n_terms = int(blocks["end"][-1]) * MAX_STATES
        columns = int((blocks["end"] - blocks["first"]).max()) * MAX_STATES
        rows, all_rows = int(blocks["n_rows"].max()), int(blocks["n_rows"].sum())
        vectors = {
            "data": all_rows,
            "energy trial_energy sign free gradient trial_gradient step outcome": MAX_STATES,
            "allowed amplitude trial_amplitude": n_terms,
            "curvature trial_curvature factor": MAX_STATES**2,
            "powers": MAX_STATES * n_powers,
            "column_term column_signed active inverse_norm inverse pivot solution": columns,
            "raw residual": rows,
            "basis orthogonal": columns * rows,
            "triangle covariance": columns**2,
            "jacobian": MAX_STATES * rows,
        }
        sizes = {name: size for names, size in vectors.items() for name in names.split()}
        # One spare vector after each array keeps equal sizes off the same cache sets.
        self._memory = np.zeros((sum(sizes.values()) + len(sizes) + 1, LANES))
        skip = -self._memory.ctypes.data % _VECTOR_BYTES
        starts = np.cumsum([0] + [sizes[name] + 1 for name in WORKSPACE.names or ()])[:-1]
        self._record = self._memory.ctypes.data + skip + _VECTOR_BYTES * starts
        self.address = self._record.ctypes.data
        self._data = self._memory.reshape(-1)[skip // 8 :][: all_rows * LANES].reshape(all_rows, LANES)

    def load_data(self, whitened: np.ndarray) -> None:
        """Give every lane the same data."""
        self._data[:] = whitened[:, None]
