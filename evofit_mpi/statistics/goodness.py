"""What χ² to expect, whatever the covariance used and however the correlators are correlated."""

import math

import numpy as np

from ..data.ensemble import Ensemble
from .cross_validation import HeldOut
from .distributions import chi2_tail, f_tail
from .linearised import Linearised
from .problem import Problem


def tail_probability(chi2: float, mean: float, n_modes: float, n_spare: float) -> float:
    """Of a χ² with this in-sample mean and `n_modes` equal modes, on a covariance with `n_spare` samples over.

    For one unregulated block this is Hotelling's T², and for an exact covariance the χ² law.
    """
    if mean <= 0 or not math.isfinite(chi2):
        return 0.0
    if math.isinf(n_spare):
        return chi2_tail(n_modes, chi2 * n_modes / mean)
    return f_tail(n_modes, n_spare, chi2 / mean)


def single_p_value(problem: Problem, chi2: float, dof: int) -> float:
    """For one correlator with an unregulated covariance."""
    n = problem.blocks[0].ensemble.n_independent
    return tail_probability(chi2, dof if math.isinf(n) else dof * (n - 1) / (n - dof), dof, n - dof)


def second_moment(
    z: np.ndarray, traces: np.ndarray, fixed: np.ndarray, n_points: int, ensemble: Ensemble
) -> float:
    """tr C² of the covariance C of whitened deviations `z`. `traces` are its blocks' shares of tr C."""
    gram = z @ z.T if len(z) < z.shape[1] else z.T @ z
    # Chance adds to the square of every covariance that whitening has not `fixed`.
    chance = (traces.sum() ** 2 - fixed @ traces**2) / (min(len(z), ensemble.n_independent) - 1)
    return max(float(np.vdot(gram, gram)) - chance, traces.sum() ** 2 / n_points)


def _second_moment(problem: Problem, scatters: list[np.ndarray], traces: np.ndarray) -> float:
    """From each ensemble's scatter."""
    total = 0.0
    for members, z in zip(problem.ensembles, scatters, strict=True):
        blocks = [problem.blocks[b] for b in members]
        fixed = np.array([not block.whitening.diagonal for block in blocks])
        total += second_moment(
            z, traces[members], fixed, sum(block.n_points for block in blocks), blocks[0].ensemble
        )
    return total


def block_traces(problem: Problem) -> np.ndarray:
    """The χ² that each block's noise gives with no parameter fitted."""
    return np.array([np.vdot(z, z) for z in problem.noise])


def redundancy(problem: Problem) -> float:
    """How many times χ² counts one fluctuation: 1 for independent points, n for n copies of a correlator."""
    scatters = [np.hstack([problem.noise[b] for b in members]) for members in problem.ensembles]
    traces = block_traces(problem)
    return _second_moment(problem, scatters, traces) / float(traces.sum())


def expected_chi2(fit: Linearised, chi2: float, held_out: HeldOut | None) -> tuple[float, float]:
    """The expected χ² and the p-value, from the moments of the residuals' scatter (arXiv:2209.14188)."""
    problem, scatters = fit.problem, fit.residual_scatter()
    squares = np.sum([(z**2).sum(axis=0) for z in scatters], axis=0)
    traces = np.array([squares[block.rows].sum() for block in problem.blocks])
    n_modes = min(traces.sum() ** 2 / _second_moment(problem, scatters, traces), problem.dof(fit.form))
    n = np.array([block.ensemble.n_independent for block in problem.blocks])
    if np.isinf(n).any():
        return float(traces.sum()), tail_probability(chi2, traces.sum(), n_modes, math.inf)
    adapting = (
        np.array([block.whitening.n_adapting for block in problem.blocks]) * traces / block_traces(problem)
    )
    spare = np.maximum(n - adapting, 3.0)
    # Out of sample each block's χ² is larger by (N-1)/(spare-2), and independent blocks average out that noise.
    expected = held_out.expected_chi2 if held_out else float(traces @ ((n - 1) / (spare - 2)))
    n_spare = float(spare.mean()) * max(1.0, min(len(n), n_modes / traces.mean()))
    if held_out:
        # Its expectation is a mean over all bins and modes, and so is far less noisy than a covariance.
        n_spare = float(n.mean()) * n_modes
    return expected, tail_probability(chi2, expected * (n_spare - 2) / n_spare, n_modes, n_spare)
