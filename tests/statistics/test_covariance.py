"""Keeping a covariance invertible."""

import numpy as np

from evofit_mpi.statistics.covariance import merged_slices


def test_merged_slices_cover_the_window_in_growing_runs():
    for n_slices in range(3, 70):
        for n_points in range(2, n_slices + 1):
            runs = np.diff(merged_slices(n_slices, n_points))
            assert (len(runs), runs.sum(), runs[0]) == (n_points, n_slices, 1) and (np.diff(runs) >= 0).all()
