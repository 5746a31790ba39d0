"""Least squares with no negative weight."""

import numpy as np

from .library import library


def fit_nonnegative(columns: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, float]:
    """The weights of `columns` [point, column] once those have unit length, and the χ² that is left."""
    n, n_columns = columns.shape
    units = np.ascontiguousarray((columns / np.linalg.norm(columns, axis=0)).T)
    data = np.ascontiguousarray(data)
    weights = np.zeros(n_columns)
    places = np.zeros(n + n_columns, np.int64)
    scratch = np.zeros(2 * n * (n + 1))
    library().fit_nonnegative(
        n_columns, n, *(array.ctypes.data for array in (units, data, weights, places, scratch))
    )
    return weights, float(scratch[:n] @ scratch[:n])
