"""The errors and the goodness of fits under the ladder prior, from what each bin does to them.

Each bin is judged by a covariance estimated without it. That corrects the errors for the noise in the covariance,
and takes out the bias that skewed noise gives, when a low mean comes with a low variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .covariance import variance_scale
from .estimate import Estimate
from .goodness import tail_probability
from .ladder_fit import Projected, batches, energies, expansion, projected
from .ladder_problem import LadderProblem, Member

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
class _Noise:
    """Of one block, with [member] first."""

    # [member, bin, point]: whitened, and as large as it would be had the covariance not been fitted to it.
    held_out: np.ndarray
    # [member]: χ² without its correction, what it should be, and what it would be for an exact covariance.
    chi2: np.ndarray
    expected: np.ndarray
    dof: np.ndarray


def _noise(
    ladder: LadderProblem, members: Sequence[Member], block: Projected, covariance: np.ndarray
) -> _Noise:
    points, n_points = block.points, block.whitening.shape[1]
    ensemble, whitening = points.block.ensemble, points.block.whitening
    scale = np.array([points.chi2_scale(member.window) for member in members])
    z, jacobian = points.deviations @ block.whitening.swapaxes(1, 2), block.jacobian[:, :n_points]
    along = z @ jacobian
    left = np.sum(z**2, axis=2) - np.sum((z @ block.q[:, :n_points]) ** 2, axis=2)
    left = (
        np.maximum(left - np.sum(along @ covariance * along, axis=2) / ladder.redundancy, 0.0)
        / scale[:, None]
    )
    chi2, dof = np.sum(block.residual[:, :n_points] ** 2, axis=1) / scale, left.sum(axis=1)
    if not ladder.problem.settings.finite_sample or whitening.diagonal:
        return _Noise(z, chi2, dof, dof)
    if not ensemble.ordered:
        # The rows are no measurements, so only the Gaussian formulas apply.
        scales = np.sqrt([variance_scale(ensemble.n_independent, value) for value in dof])
        return _Noise(z * scales[:, None, None], chi2, dof * scales, dof)
    share = (1 - whitening.shrinkage) * ensemble.n_bins / ensemble.n_independent
    factor = 1 / (1 - np.minimum(share * left, MOST_LEVERAGE))
    return _Noise(z * factor[..., None], chi2, np.sum(left * factor, axis=1), dof)


def _p_values(ladder: LadderProblem, noises: Sequence[_Noise]) -> list[float]:
    """From the first two moments of χ². Independent blocks average out the noise of their covariances."""
    chi2, expected, dof = (
        np.sum([getattr(noise, name) for noise in noises], axis=0) for name in ("chi2", "expected", "dof")
    )
    n = np.array([[points.block.ensemble.n_independent] for points in ladder.blocks])
    spare = np.maximum(n - [noise.dof for noise in noises], 3.0).mean(axis=0) * max(
        len(n) / ladder.redundancy, 1.0
    )
    modes = np.maximum(dof / ladder.redundancy, 0.5)
    return list(map(tail_probability, chi2, expected * (1 - 2 / spare), modes, spare))


def _assess_batch(ladder: LadderProblem, members: Sequence[Member], parameters: np.ndarray) -> list[Assessed]:
    problem, priors, n, copies = (
        ladder.problem,
        ladder.priors(members),
        ladder.form.n_states,
        ladder.redundancy,
    )
    blocks = list(projected(ladder, members, priors, parameters))
    found = expansion(ladder, priors, parameters, iter(blocks))
    covariance = np.linalg.inv(found.curvature)
    noises = [_noise(ladder, members, block, covariance) for block in blocks]
    ends = np.cumsum([0] + [ensemble.n_bins for ensemble in problem.distinct_ensembles])
    rows = {b: slice(ends[e], ends[e + 1]) for e, own in enumerate(problem.ensembles) for b in own}

    # The parameters' response to the noise, and to all that the priors leave open.
    pulls, unseen = np.zeros((len(members), ends[-1], n + 1)), found.prior_curvature.copy()
    for b, (block, noise) in enumerate(zip(blocks, noises, strict=True)):
        data, prior = np.split(block.jacobian, [block.whitening.shape[1]], axis=1)
        pulls[:, rows[b]] += noise.held_out @ data @ covariance / copies
        unseen += prior.swapaxes(1, 2) @ prior / copies
    unseen = covariance @ unseen @ covariance

    energy, derivatives = energies(priors, parameters)
    values, responses = [energy[:, None, :n]], [derivatives[:, None, :n]]
    influence = np.zeros((len(members), ends[-1], 1 + len(problem.datasets), n))
    variance = np.zeros((len(members), *influence.shape[2:]))
    for b, (block, noise) in enumerate(zip(blocks, noises, strict=True)):
        own, n_points = block.points.block.members, block.whitening.shape[1]
        # [member, dataset, state, row]: R⁻¹Qᵀ, since the priors' rows of Q are R⁻¹.
        inverse = block.q[:, n_points:].reshape(len(members), len(own), len(ladder.kind), -1)[:, :, :n]
        solution = priors.width[:, own.start : own.stop, :n, None] * (
            inverse @ block.q.swapaxes(1, 2)[:, None]
        )
        values.append(block.amplitude[..., :n])
        responses.append(-solution @ block.slopes[:, None])
        direct = noise.held_out @ solution[..., :n_points].reshape(len(members), -1, n_points).swapaxes(1, 2)
        influence[:, rows[b], 1 + own.start : 1 + own.stop] = direct.reshape(*direct.shape[:2], len(own), n)
        variance[:, 1 + own.start : 1 + own.stop] = np.sum(solution[..., n_points:] ** 2, axis=3)
    response = np.concatenate(responses, axis=1).reshape(len(members), -1, n + 1)
    influence += (pulls @ response.swapaxes(1, 2)).reshape(influence.shape)
    variance += np.sum(response @ unseen * response, axis=2).reshape(variance.shape)

    value = np.concatenate(values, axis=1) + influence.sum(axis=1)
    for part in np.split(influence, ends[1:-1], axis=1):
        part -= part.mean(axis=1, keepdims=True)
    value = np.where(priors.fitted[:, None], value, np.nan)
    chi2, dof = (np.sum([getattr(noise, name) for noise in noises], axis=0) for name in ("chi2", "dof"))
    return [
        Assessed(Estimate(value[m], influence[m], variance[m]), chi2[m], dof[m], p_value)
        for m, p_value in enumerate(_p_values(ladder, noises))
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
