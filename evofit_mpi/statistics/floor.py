"""The lowest χ² that any number of states can reach. It certifies the search."""

import numpy as np

from ..kernels.nonnegative import fit_nonnegative
from ..model.form import Form
from ..model.terms import Kind
from .problem import Problem

GRID_POINTS, REFINEMENTS = 100, 3


def _block_floor(problem: Problem, d: int, known: np.ndarray, alternating_sign: float) -> float:
    block, settings = problem.blocks[d], problem.settings
    grid = np.geomspace(settings.min_energy, settings.max_energy, GRID_POINTS)
    spacing, energies, floor = np.log(grid[1] / grid[0]), np.union1d(grid, known), np.inf
    for _ in range(REFINEMENTS + 1):
        columns = problem.shapes[d].columns(energies, np.full(len(energies), Kind.ORDINARY))[0]
        if alternating_sign:
            alternating = problem.shapes[d].columns(energies, np.full(len(energies), Kind.OSCILLATING))[0]
            columns = np.hstack([columns, alternating_sign * alternating])
        weights, chi2 = fit_nonnegative(block.matrix @ columns, problem.data[block.rows])
        floor = min(floor, chi2)
        used = energies[np.flatnonzero(weights) % len(energies)]
        finer = np.outer(used, np.exp(spacing * np.linspace(-1, 1, 9))).clip(grid[0], grid[-1])
        energies, spacing = np.unique(np.concatenate([grid, known, finer.ravel()])), spacing / 4
    return floor


def chi2_floor(problem: Problem, best: Form) -> float | None:
    """By non-negative least squares on a grid of energies, refined around those it uses.

    The bound needs a fixed sign for every kind of state, and datasets that the covariance does not tie together.
    Otherwise it is None. A dataset's oscillating states keep the sign that they have in `best`.
    """
    if len(problem.blocks) < len(problem.datasets) or any(dataset.signed for dataset in problem.datasets):
        return None
    signs = [set(np.sign(row[best.oscillating])) - {0.0} for row in best.amplitude]
    if any(len(found) > 1 for found in signs):
        return None
    floor = sum(_block_floor(problem, d, best.energy, sum(found)) for d, found in enumerate(signs))
    return floor if np.isfinite(floor) else None
