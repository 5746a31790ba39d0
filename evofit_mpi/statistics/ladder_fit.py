"""Batches of fits under the ladder prior. All amplitudes are Gaussian, and are integrated out exactly."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..model.ladder import stiffness, surprise
from .ladder_problem import GAP_SHARE, LadderProblem, Member, Priors
from .points import Points

# A fit is done when its score can fall by less than this.
TOLERANCE, MOST_STEPS, LONGEST_STEP = 2e-3, 25, 0.7
# The curvature that keeps a parameter with no prior of its own within a few factors of e.
VAGUE = 0.25
# This many correlators share one Occam factor. A prior that is too wide is so for all of them, and a few would
# otherwise rule out unseen states on that alone.
PAY_AS_ONE = 4
# Scores are divided by this power of the number of independent correlators. What the amplitudes' priors get wrong
# adds up over the correlators, and would let one member take all the weight.
TEMPERING = 0.5
# A batch's largest array holds at most this many numbers.
MOST_VALUES = 4 * 10**6


@dataclass(frozen=True)
class Projected:
    """One block at given energies. The rows are its points, then the priors of its amplitudes."""

    points: Points
    # [member, point, slice]
    whitening: np.ndarray
    # QR of [member, row, column], for amplitudes in units of their priors.
    q: np.ndarray
    r: np.ndarray
    # [member, dataset, column]
    amplitude: np.ndarray
    # [member, row], and [member, row, parameter] before and after the amplitudes are projected out.
    residual: np.ndarray
    slopes: np.ndarray
    jacobian: np.ndarray


def energies(priors: Priors, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[member, column], and their derivatives [member, column, parameter]."""
    derivatives = priors.sums * np.exp(parameters)[:, None]
    return derivatives.sum(axis=2) + priors.held, derivatives


def projected(
    ladder: LadderProblem, members: Sequence[Member], priors: Priors, parameters: np.ndarray
) -> Iterator[Projected]:
    energy, derivatives = energies(priors, parameters)
    windows = list(dict.fromkeys(member.window for member in members))
    which, known = np.array([windows.index(member.window) for member in members]), {}
    for points in ladder.blocks:
        whitening = np.array([points.whitening(window) for window in windows])[which]
        terms = []
        for dataset in points.datasets:
            key = dataset.time_form, dataset.tmin, dataset.tmax
            if key not in known:
                known[key] = dataset.time_form.terms(energy, ladder.kind, dataset.times[dataset.window()])
            terms.append(known[key])
        own = slice(points.block.members.start, points.block.members.stop)
        mean, width = (array[:, own].reshape(len(members), -1) for array in (priors.mean, priors.width))
        columns = np.concatenate(
            [whitening[..., rows] @ values for rows, (values, _) in zip(points.slices, terms, strict=True)],
            axis=2,
        )
        n_points, n_columns = columns.shape[1:]
        design = np.zeros((len(members), n_points + n_columns, n_columns))
        design[:, :n_points], design[:, n_points:] = columns * width[:, None], np.eye(n_columns)
        q, r = np.linalg.qr(design)
        data = np.zeros((*design.shape[:2], 1))
        data[:, :n_points] = (whitening @ points.mean)[..., None] - columns @ mean[..., None]
        residual = (data - q @ (q.swapaxes(1, 2) @ data))[..., 0]
        amplitude = (mean - width * residual[:, n_points:]).reshape(len(members), len(terms), -1)
        in_time = np.concatenate(
            [(slope * amplitude[:, d, None]) @ derivatives for d, (_, slope) in enumerate(terms)], axis=1
        )
        slopes = np.zeros((*design.shape[:2], parameters.shape[1]))
        slopes[:, :n_points] = whitening @ in_time
        yield Projected(
            points, whitening, q, r, amplitude, residual, slopes, slopes - q @ (q.swapaxes(1, 2) @ slopes)
        )


@dataclass(frozen=True)
class Expansion:
    """Of each member's score about its parameters."""

    # χ² and the priors' pulls, which the fit minimises; and the rest of the score but for the curvature.
    cost: np.ndarray
    rest: np.ndarray
    downhill: np.ndarray
    curvature: np.ndarray
    prior_curvature: np.ndarray


# For each member: χ², the amplitudes' Occam factor, Jᵀr and JᵀJ.
Sums = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


def summed(blocks: Iterable[Projected]) -> Sums:
    cost, occam, downhill, curvature = (np.zeros(()),) * 4
    for block in blocks:
        transposed = block.jacobian.swapaxes(1, 2)
        cost = cost + np.sum(block.residual**2, axis=1)
        occam = occam + 2 * np.log(np.abs(np.diagonal(block.r, axis1=1, axis2=2))).sum(axis=1)
        downhill = downhill + (transposed @ block.residual[..., None])[..., 0]
        curvature = curvature + transposed @ block.jacobian
    return cost, occam, downhill, curvature


def expansion(ladder: LadderProblem, priors: Priors, parameters: np.ndarray, sums: Sums) -> Expansion:
    """The data count once for all their copies, and so do the amplitudes that go with each copy."""
    cost, occam, downhill, curvature = sums
    pulls = (priors.slopes @ parameters[..., None])[..., 0] - priors.centres
    stiff = priors.slopes.swapaxes(1, 2) * stiffness(pulls)[:, None]
    own = np.where(priors.free, VAGUE * ~priors.slopes.any(axis=1), 1.0)
    own[:, -1], off_grid = GAP_SHARE**-2, (parameters[:, -1] - priors.gap) / GAP_SHARE
    to_grid = np.eye(own.shape[1])[-1] * off_grid[:, None] / GAP_SHARE
    prior_curvature = stiff @ priors.slopes + own[..., None] * np.eye(own.shape[1])
    copies, count = ladder.redundancy, len(ladder.problem.datasets)
    return Expansion(
        cost / copies + surprise(pulls).sum(axis=1) + off_grid**2,
        occam * max(count / copies - PAY_AS_ONE + 1, 1.0) / count + priors.cost,
        downhill / copies - (stiff @ pulls[..., None])[..., 0] - to_grid,
        curvature / copies + prior_curvature,
        prior_curvature,
    )


def minimised(
    expand: Callable[[np.ndarray, np.ndarray], Expansion], starts: np.ndarray, max_energy: float
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters at each member's minimum, and its score. `expand` takes members' places and their parameters."""
    best, trial, active = starts.copy(), starts.copy(), np.arange(len(starts))
    cost, score, step = np.full(len(starts), np.inf), np.full(len(starts), np.inf), np.zeros_like(best)
    for _ in range(MOST_STEPS):
        found = expand(active, at := trial[active])
        better = found.cost < cost[active]
        moved, curvature, downhill = active[better], found.curvature[better], found.downhill[better]
        best[moved], cost[moved] = at[better], found.cost[better]
        score[moved] = (found.cost + found.rest)[better] + np.linalg.slogdet(curvature)[1]
        newton = np.linalg.solve(curvature, downhill[..., None])[..., 0]
        step[active] /= 3
        step[moved] = newton / np.maximum(np.abs(newton).max(axis=1, keepdims=True) / LONGEST_STEP, 1.0)
        going = np.abs(step[active]).max(axis=1) > 1e-2
        going[better] = np.sum(newton * downhill, axis=1) > TOLERANCE
        active = active[going]
        if not len(active):
            break
        trial[active] = np.minimum(best[active] + step[active], np.log(max_energy))
    return best, score


def _fit_batch(
    ladder: LadderProblem, members: Sequence[Member], starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    priors, solver = ladder.priors(members), ladder.solver
    windows = np.array([ladder.window_number(member.window) for member in members if solver])

    def expand(active: np.ndarray, at: np.ndarray) -> Expansion:
        own = priors.take(active)
        if solver:
            sums = solver.project(windows[active], *energies(own, at), own.mean, own.width)
        else:
            sums = summed(projected(ladder, [members[int(m)] for m in active], own, at))
        return expansion(ladder, own, at, sums)

    return minimised(
        expand, np.column_stack([starts[:, :-1], priors.gap]), ladder.problem.settings.max_energy
    )


def batches(ladder: LadderProblem, count: int, other_size: int = 0) -> list[slice]:
    """Of `count` members, each of which also needs an array of `other_size`."""
    size = max(max((len(p.mean) + len(p.slices) * len(ladder.kind)) ** 2 for p in ladder.blocks), other_size)
    most = max(MOST_VALUES // size, 1)
    return [slice(first, first + most) for first in range(0, count, most)]


def fit_members(
    ladder: LadderProblem, members: Sequence[Member], starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Their parameters at the minimum, and their scores: -2 ln of the evidence, by Laplace's method."""
    parts = [_fit_batch(ladder, members[batch], starts[batch]) for batch in batches(ladder, len(members))]
    parameters, scores = map(np.concatenate, zip(*parts, strict=True))
    return parameters, scores / max(len(ladder.problem.datasets) / ladder.redundancy, 1.0) ** TEMPERING
