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
from .ladder_response import Response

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

    # [member, bin, point]: whitened, and as large as it would be had the covariance not been fitted to it.
    held_out: np.ndarray
    # [member]: χ² without its correction, what it should be, and what it would be for an exact covariance.
    chi2: np.ndarray
    expected: np.ndarray
    dof: np.ndarray


def held_out_noise(
    z: np.ndarray,
    left: np.ndarray,
    chi2: np.ndarray,
    ensemble: Ensemble,
    whitening: Whitening,
    corrected: bool,
) -> Noise:
    """`left` [member, bin] is the χ² that each bin's whitened deviation `z` leaves after the fit."""
    dof = left.sum(axis=1)
    if not corrected or whitening.diagonal:
        return Noise(z, chi2, dof, dof)
    if not ensemble.ordered:
        # The rows are no measurements, so only the Gaussian formulas apply.
        scales = np.sqrt([variance_scale(ensemble.n_independent, value) for value in dof])
        return Noise(z * scales[:, None, None], chi2, dof * scales, dof)
    share = (1 - whitening.shrinkage) * ensemble.n_bins / ensemble.n_independent
    factor = 1 / (1 - np.minimum(share * left, MOST_LEVERAGE))
    return Noise(z * factor[..., None], chi2, np.sum(left * factor, axis=1), dof)


def noises_of(response: Response) -> list[Noise]:
    ladder, covariance, noises = response.ladder, np.linalg.inv(response.expansion.curvature), []
    whitened = response.whitened([dataset.deviations for dataset in ladder.problem.datasets])
    for block, z in zip(response.blocks, whitened, strict=True):
        points, n_points = block.points, block.whitening.shape[1]
        scale = np.array([points.chi2_scale(member.window) for member in response.members])
        along = z @ block.jacobian[:, :n_points]
        left = np.sum(z**2, axis=2) - np.sum((z @ block.q[:, :n_points]) ** 2, axis=2)
        left = (
            np.maximum(left - np.sum(along @ covariance * along, axis=2) / ladder.redundancy, 0.0)
            / scale[:, None]
        )
        chi2 = np.sum(block.residual[:, :n_points] ** 2, axis=1) / scale
        corrected = ladder.problem.settings.finite_sample
        noises.append(held_out_noise(z, left, chi2, points.block.ensemble, points.block.whitening, corrected))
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
    influence = response.influence([noise.held_out for noise in noises])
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
    size = sum(points.deviations.size for points in ladder.blocks)
    return [
        one
        for batch in batches(ladder, len(members), size)
        for one in _assess_batch(ladder, members[batch], parameters[batch])
    ]
