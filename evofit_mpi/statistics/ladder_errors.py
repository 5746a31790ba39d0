"""The errors and the goodness of fits under the ladder prior, from what each bin does to them.

Each bin is judged by a covariance estimated without it. That corrects the errors for the noise in the covariance,
and takes out the bias that skewed noise gives, when a low mean comes with a low variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..data.ensemble import Ensemble
from .covariance import Whitening, variance_scale
from .estimate import Estimate
from .goodness import tail_probability
from .ladder_fit import batches
from .ladder_problem import LadderProblem, Member
from .ladder_response import Response, along

# No bin is taken to fix more of the covariance than this, so that one wild bin cannot divide by zero.
MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Assessed:
    # [energy and each dataset's amplitude at t = 0, state]
    estimate: Estimate
    # Of the data alone.
    chi2: float
    dof: float
    p_value: float


@dataclass(frozen=True)
class Noise:
    """Of one block, with [member] first."""

    # [member, bin]: how much larger its noise would be, had the covariance not been fitted to it.
    factor: np.ndarray
    # [member]: χ² without its correction, what it should be, and what it would be for an exact covariance.
    chi2: np.ndarray
    expected: np.ndarray
    dof: np.ndarray


def held_out_noise(
    left: np.ndarray,
    chi2: np.ndarray,
    ensemble: Ensemble,
    whitening: Whitening,
    corrected: bool,
) -> Noise:
    """`left` [member, bin] is the χ² that each bin's whitened deviation leaves after the fit."""
    dof = left.sum(axis=1)
    if not corrected or whitening.diagonal:
        return Noise(np.ones((len(dof), 1)), chi2, dof, dof)
    if not ensemble.ordered:
        # The rows are no measurements, so only the Gaussian formulas apply.
        scales = np.sqrt([variance_scale(ensemble.n_independent, value) for value in dof])
        return Noise(scales[:, None], chi2, dof * scales, dof)
    share = (1 - whitening.shrinkage) * ensemble.n_bins / ensemble.n_independent
    factor = 1 / (1 - np.minimum(share * left, MOST_LEVERAGE))
    return Noise(factor, chi2, np.sum(left * factor, axis=1), dof)


def noises_of(response: Response) -> list[Noise]:
    ladder, noises = response.ladder, []
    windows = list(dict.fromkeys(member.window for member in response.members))
    which = [windows.index(member.window) for member in response.members]
    root = np.linalg.inv(np.linalg.cholesky(ladder.redundancy * response.expansion.curvature))
    for block in response.blocks:
        points, n_points = block.points, block.whitening.shape[1]
        scale = np.array([points.chi2_scale(window) for window in windows])[which]
        whole = np.array(
            [np.sum((points.whitening(window) @ points.deviations.T) ** 2, axis=0) for window in windows]
        )
        fitted = [block.q[:, :n_points].swapaxes(1, 2), root @ block.jacobian[:, :n_points].swapaxes(1, 2)]
        taken = along(np.concatenate(fitted, axis=1), block, points.deviations)
        left = np.maximum(whole[which] - np.einsum("mdb,mdb->mb", taken, taken), 0.0) / scale[:, None]
        chi2 = np.sum(block.residual[:, :n_points] ** 2, axis=1) / scale
        corrected = ladder.problem.settings.finite_sample
        noises.append(held_out_noise(left, chi2, points.block.ensemble, points.block.whitening, corrected))
    return noises


def p_values(noises: Sequence[Noise], ensembles: Sequence[Ensemble], redundancy: float) -> list[float]:
    """From the first two moments of χ². Independent blocks average out the noise of their covariances."""
    chi2, expected, dof = (
        np.sum([getattr(noise, name) for noise in noises], axis=0) for name in ("chi2", "expected", "dof")
    )
    n = np.array([[ensemble.n_independent] for ensemble in ensembles])
    spare = np.maximum(n - [noise.dof for noise in noises], 3.0).mean(axis=0) * max(len(n) / redundancy, 1.0)
    modes = np.maximum(dof / redundancy, 0.5)
    return list(map(tail_probability, chi2, expected * (1 - 2 / spare), modes, spare))


def _assess_batch(ladder: LadderProblem, members: Sequence[Member], parameters: np.ndarray) -> list[Assessed]:
    response = Response(ladder, members, parameters)
    noises = noises_of(response)
    influence = response.influence(
        [points.deviations for points in ladder.blocks], [noise.factor for noise in noises]
    )
    slopes = response.slopes @ np.linalg.inv(response.expansion.curvature)[:, None]
    variance = response.variance + np.sum(slopes @ response.unseen[:, None] * slopes, axis=3)
    value = np.where(response.priors.fitted[:, None], response.value + influence.sum(axis=1), np.nan)
    ends = np.cumsum([ensemble.n_bins for ensemble in ladder.problem.distinct_ensembles])
    for part in np.split(influence, ends[:-1], axis=1):
        part -= part.mean(axis=1, keepdims=True)
    chi2, dof = (np.sum([getattr(noise, name) for noise in noises], axis=0) for name in ("chi2", "dof"))
    ensembles = [points.block.ensemble for points in ladder.blocks]
    return [
        Assessed(Estimate(value[m], influence[m], variance[m]), chi2[m], dof[m], p_value)
        for m, p_value in enumerate(p_values(noises, ensembles, ladder.redundancy))
    ]


def assess_members(
    ladder: LadderProblem, members: Sequence[Member], parameters: np.ndarray
) -> list[Assessed]:
    size = max(len(points.deviations) * len(ladder.kind) * len(points.datasets) for points in ladder.blocks)
    size = max(
        size,
        sum(len(points.deviations) * len(points.datasets) for points in ladder.blocks) * ladder.form.n_states,
    )
    return [
        one
        for batch in batches(ladder, len(members), size)
        for one in _assess_batch(ladder, members[batch], parameters[batch])
    ]
