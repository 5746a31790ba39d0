"""Scratch memory for the solver, allocated once for a problem."""

import numpy as np

from .layout import LANES, MAX_STATES, WORKSPACE

_VECTOR_BYTES = 8 * LANES


class Workspace:
    def __init__(
        self, blocks: np.ndarray, n_powers: int, n_states: int = MAX_STATES, prior_rows: int = 0
    ) -> None:
        n_terms = int(blocks["end"][-1]) * n_states
        columns = int((blocks["end"] - blocks["first"]).max()) * n_states
        rows, all_rows = int(blocks["n_rows"].max()) + prior_rows, int(blocks["n_rows"].sum())
        vectors = {
            "data": all_rows,
            "energy trial_energy sign free gradient trial_gradient step outcome": n_states,
            "allowed amplitude trial_amplitude": n_terms,
            "curvature trial_curvature factor": n_states**2,
            "powers": n_states * n_powers,
            "column_term column_signed active inverse_norm inverse pivot solution": columns,
            "raw residual": rows,
            "basis orthogonal": columns * rows,
            "triangle covariance": columns**2,
            "jacobian": n_states * rows,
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
