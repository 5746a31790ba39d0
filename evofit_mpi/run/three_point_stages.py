"""The stages of a fit of three-point functions: their two-point functions, and then all together."""

import dataclasses

from ..data.three_point import ThreePoint
from ..findings import Findings
from ..infer import verdict
from ..infer.outcome import Outcome
from ..infer.side_by_side import side_by_side
from ..infer.vertex.matrix_element import matrix_element
from ..infer.windows.datasets import prepare
from ..parallel import Team
from ..settings import Settings
from ..statistics.problem import Problem
from .job import Job, Stopwatch
from .separate_stages import fit_each


def _concluded(
    three_point: ThreePoint, fits: list[tuple[Outcome, Findings]], settings: Settings, findings: Findings
) -> Outcome:
    outcomes = [outcome for outcome, _ in fits]
    for outcome, own in fits:
        findings.extend(own, outcome.datasets[0].name)
    vertex, sides = None, ["source", "sink"] if len(fits) > 1 else [None]
    two_points = [
        (Problem(outcome.datasets, settings), outcome.average) for outcome in outcomes if outcome.average
    ]
    if len(two_points) < len(fits) or findings.failures:
        findings.failures.append(
            "There is no matrix element, since a two-point function could not be fitted."
        )
    else:
        vertex = matrix_element(three_point, two_points, findings)
    levels = [
        [dataclasses.replace(level, side=side) for level in o.levels]
        for o, side in zip(outcomes, sides, strict=True)
    ]
    merged = side_by_side(outcomes, levels, range(len(outcomes))) if len(fits) > 1 else outcomes[0]
    ascending = sorted(merged.levels, key=lambda level: level.energy)
    return dataclasses.replace(merged, levels=verdict.disowned_if_failed(ascending, findings), vertex=vertex)


def fit_three_point(
    three_point: ThreePoint, settings: Settings, team: Team, job: Job, clock: Stopwatch, findings: Findings
) -> Outcome | None:
    """The outcome, on the root alone."""
    with clock.phase("prepare"):
        datasets = prepare(three_point.two_points, settings, team, findings)
    if len(datasets) < len(three_point.two_points):
        findings.failures.append("A two-point function holds no decaying signal. Check --source and --sink.")
        return None
    fits = fit_each(datasets, settings, team, job, clock)
    concluded: list[Outcome] = []
    with clock.phase("three_point"):
        team.on_root(lambda: concluded.append(_concluded(three_point, fits, settings, findings)))
    return next(iter(concluded), None)
