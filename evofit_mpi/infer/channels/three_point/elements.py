"""The kind of --three-point: each matrix element is fitted with its two-point functions, and has its own verdict."""

import dataclasses
from collections.abc import Sequence

from ....data.correlator import Correlator
from ....data.three_point import find_three_points
from ....findings import Cause, Findings, Verdict
from ....parallel import Team
from ....settings import Settings
from ...judging.verdict import disowned_if_failed
from ...outcome import Outcome
from ...stages import Stages
from ..dependent import side_by_side, two_point_problems
from .channel import Vertex


def _vertices(
    correlators: Sequence[Correlator], settings: Settings, team: Team, findings: Findings
) -> list[Vertex]:
    elements = find_three_points(correlators, settings, findings)
    two_points = {end.name: end for element in elements for end in element.two_points}
    ends = (
        {element.two_points[0].name for element in elements},
        {element.two_points[-1].name for element in elements},
    )
    problems = two_point_problems(list(two_points.values()), ends, settings, team, findings)
    channels = [
        Vertex(element, [problems[end.name] for end in element.two_points])
        for element in elements
        if all(end.name in problems for end in element.two_points)
    ]
    text = "holds no decaying signal, so it gives no matrix element. Check --source and --sink."
    for name in two_points:
        if name not in problems:
            findings.doubt(Cause.SOME_ELEMENTS if channels else Cause.NO_SIGNAL, text, name)
    return channels


def _joined(fits: Sequence[tuple[Outcome, Findings]], findings: Findings) -> Outcome:
    """Each two-point function's levels are those of the first element with the best verdict among those that use it."""
    findings.notes += dict.fromkeys(note for _, found in fits for note in found.notes)
    findings.warnings += dict.fromkeys(warning for _, found in fits for warning in found.warnings)
    fitted = [(outcome, found) for outcome, found in fits if outcome.named]
    # An element whose every draw broke down has nothing to list but that.
    for doubt in (doubt for _, found in fits for doubt in found.doubts if doubt.cause == Cause.BROKE_DOWN):
        findings.doubts.append(dataclasses.replace(doubt, cause=Cause.SOME_ELEMENTS) if fitted else doubt)
    if not fitted:
        return fits[0][0]
    ends: dict[str, Outcome] = {}
    for outcome, found in sorted(fitted, key=lambda fit: list(Verdict).index(fit[1].verdict)):
        for part in outcome.parts:
            name = part.datasets[0].name
            levels = [level for level in outcome.levels if level.hadron == name]
            ends.setdefault(
                name,
                Outcome(
                    [dataclasses.replace(part, goodness=outcome.goodness)], disowned_if_failed(levels, found)
                ),
            )
    used = dict.fromkeys(dataset.name for outcome, _ in fitted for dataset in outcome.datasets)
    joined = side_by_side([ends[name] for name in used], {outcome.datasets[0].name for outcome, _ in fitted})
    named = []
    for outcome, found in fitted:
        element, *excited = outcome.named
        named += [dataclasses.replace(element, findings=found), *excited]
    worst = min(
        (outcome.goodness for outcome, _ in fitted if outcome.goodness), key=lambda judged: judged.p_value
    )
    curves = [functions for outcome, _ in fitted for functions in outcome.more_curves]
    return dataclasses.replace(joined, named=named, more_curves=curves, goodness=worst, is_joined=True)


def analyse(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> Outcome:
    with stages.phase("prepare"):
        channels = _vertices(correlators, settings, stages.team, findings)
    # One that is left of several keeps a verdict of its own.
    if len(channels) == 1 and not (settings.has_many_elements and findings.doubts):
        return stages.fit(channels[0], findings)
    for channel in channels:
        channel.shares_draws = True
    fits = stages.fit_each(channels) if channels else []
    return _joined(fits, findings) if fits else Outcome()
