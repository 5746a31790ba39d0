"""The average of V_00 over the two-point fits, the terms of V and the windows; and its verdict."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from ...data.three_point import ThreePoint
from ...errors import InputError
from ...findings import Findings
from ...model.terms import Kind
from ...statistics.estimate import averaged, weights_of
from ...statistics.influence import Quantity, hidden_influence, quantities
from ...statistics.ladder_problem import LadderProblem
from ...statistics.points import Window
from ...statistics.problem import Problem
from ...statistics.vertex_fit import assess_vertices, fit_vertices, plain_influences
from ...statistics.vertex_points import VertexPoints
from ...statistics.vertex_problem import Side, VertexMember, VertexProblem
from .. import verdict
from ..average.exploring import outwards
from ..average.members import Average
from .facts import ListedVertex, VertexFacts
from .ratio import ratios

# Fits of the two-point functions that stand for their averages.
N_DRAWS = 12
# Midway along the longest separation, the excited states of one end may make up this share of the ground state.
MOST_EXCITED = 0.5
# The error may be this many times the typical ratio. Beyond that, large terms cancel each other.
MOST_ERROR = 3.0


def _side(problem: Problem, average: Average, order: np.ndarray) -> Side:
    """The members at evenly spaced quantiles of the weight, in this order."""
    explored = average.explored
    drawn = np.searchsorted(np.cumsum(weights_of(explored.scores)), (order + 0.5) / N_DRAWS)
    ladder = LadderProblem(problem, average.form, 1.0)
    return Side(ladder, [explored.members[m] for m in drawn], explored.parameters[drawn])


def _neighbours(member: VertexMember) -> Iterator[VertexMember]:
    early, late = member.window.early, member.window.late
    for by in (1, -1):
        yield dataclasses.replace(member, size=member.size + by)
        for window in Window(early + by, late), Window(early, late + by), Window(early + by, late + by):
            yield dataclasses.replace(member, window=window)


def _excited_share(side: Side, time: float) -> float:
    """Of an operator's overlaps a_i exp(-E_i t), in the middle of the draws."""
    weights = (
        np.sqrt(np.abs(side.amplitude)) * np.exp(-side.energy * time) * (side.ladder.kind == Kind.ORDINARY)
    )
    return float(np.median(weights.sum(axis=1) / weights[:, side.ground])) - 1


def _judge_separations(problem: VertexProblem, element: Quantity, findings: Findings) -> None:
    separations = np.unique(problem.points.separation)
    shares = [_excited_share(side, separations[-1] / 2) for side in (problem.source, problem.sink)]
    if element.error > MOST_ERROR * problem.typical:
        findings.doubts.append(
            "The matrix element is not determined: its error is far beyond the size of the three-point functions. "
            "Check that --source is at t = 0, and --sink at T."
        )
    elif max(shares) > MOST_EXCITED:
        findings.doubts.append(
            f"The separations cannot control the excited states: midway along T = {separations[-1]}, those still make "
            f"up {max(shares):.0%} of a ground state. The matrix element rests on the priors. Add a longer separation."
        )
    elif len(separations) == 1 and shares[0] * shares[1] * problem.typical > element.stat_error:
        findings.doubts.append(
            f"One separation cannot control the excited states: at T = {separations[0]}, a term between them looks "
            "like the matrix element, and may pass its statistical error. Add a second separation."
        )


def matrix_element(
    three_point: ThreePoint, two_points: Sequence[tuple[Problem, Average]], findings: Findings
) -> VertexFacts | None:
    """`two_points` are those of the source, and of the sink if that is another. None if nothing can be fitted."""
    draws, datasets = np.arange(N_DRAWS), [one.datasets[0] for one, _ in two_points]
    # A step that shares no factor with their number pairs the two sides' draws as if at random.
    sides = [
        _side(*pair, order) for pair, order in zip(two_points, (draws, 5 * draws % N_DRAWS), strict=False)
    ]
    ensemble, settings = datasets[0].ensemble, two_points[0][0].settings
    scale = np.sqrt(abs(datasets[0].scale)) * np.sqrt(abs(datasets[-1].scale))
    points = VertexPoints(three_point.functions, scale, ensemble, settings)
    problem = VertexProblem(sides, points)
    if not (first := problem.first_members()):
        raise InputError(
            f"--tmin {settings.tmin} leaves too few slices between source and sink, which are at most "
            f"{max(three_point.functions)} apart. Lower it, or leave it out."
        )
    members, parameters, scores = outwards(
        {member: problem.starts[member.draw] for member in first},
        lambda todo, starts: fit_vertices(problem, todo, starts),
        lambda member: filter(problem.allows, _neighbours(member)),
    )
    if not members:
        findings.failures.append(
            "No sum over states comes near the three-point functions. Check --source and --sink."
        )
        return None
    assessed, weights = assess_vertices(problem, members, parameters), weights_of(scores)
    slow = ensemble.slow_modes(np.tensordot(weights, [one.estimate.influence for one in assessed], 1))
    for one in assessed:
        one.estimate.influence[:] *= np.sqrt(slow)
    estimate, hidden = averaged([one.estimate for one in assessed], weights), None
    if points.within_bins is not None:
        hidden = hidden_influence(estimate, *plain_influences(problem, members[0], parameters[0]))
    (element,), p_value = (
        quantities(estimate, [ensemble], hidden),
        float(weights @ [one.p_value for one in assessed]),
    )
    listed = [
        ListedVertex(
            weight,
            score,
            one.estimate.value[0],
            one.estimate.error[0],
            (member.window.early + 1, member.window.late + 1),
            (
                sum(problem.source.members[member.draw].n_states),
                sum(problem.sink.members[member.draw].n_states),
            ),
            problem.size(member),
            member.symmetric,
            one.chi2,
            max(round(one.dof), 1),
        )
        for weight, score, member, one in zip(weights, scores, members, assessed, strict=True)
    ]
    advice = "That is of the three-point functions. Check that --source is at t = 0, and --sink at T."
    verdict.judge_goodness(listed[0].chi2, listed[0].dof, p_value, advice, findings)
    verdict.judge_covariance({settings.three_point or "": points.whitenings}, findings)
    _judge_separations(problem, element, findings)
    findings.warnings += [
        f"{dataset.name}: has negative amplitudes, so its two ends differ. V_00 is normalised by the root of its "
        "ground state's amplitude, which is right only if that is the three-point function's a_0²."
        for dataset in datasets
        if dataset.signed
    ]
    curve = np.where(points.kept(members[0].window), assessed[0].curve, np.nan)
    return VertexFacts(datasets[0].name, datasets[-1].name, element, p_value, listed, ratios(problem, curve))
