"""One result from several matrix elements. Each was fitted with its two-point functions, and has its own verdict."""

import dataclasses
from collections.abc import Collection, Sequence

from ....findings import Findings, Verdict
from ...judging.verdict import disowned_if_failed
from ...outcome import Outcome
from ..side_by_side import ends_side_by_side
from .ratios import VertexFacts

MOST_NAMED = 8


def without_merged_ends(outcome: Outcome) -> Outcome:
    """`joined_elements` merges the ends anew, so one element's own merger need not travel to the root."""
    if not outcome.ends:
        return outcome
    return dataclasses.replace(
        outcome.ends[0], vertices=outcome.vertices, ends=outcome.ends, is_plain=outcome.is_plain
    )


def joined_elements(fits: Sequence[tuple[Outcome, Findings]], findings: Findings) -> Outcome:
    """Each two-point function's levels are those of the first element with the best verdict among those that use it."""
    ends: dict[str, Outcome] = {}
    for outcome, own in sorted(fits, key=lambda fit: list(Verdict).index(fit[1].verdict)):
        for end in outcome.ends:
            ends.setdefault(
                end.datasets[0].name, dataclasses.replace(end, levels=disowned_if_failed(end.levels, own))
            )
    findings.notes += dict.fromkeys(note for _, own in fits for note in own.notes)
    findings.warnings += dict.fromkeys(warning for _, own in fits for warning in own.warnings)
    vertices = [vertex for outcome, _ in fits for vertex in outcome.vertices]
    # An element whose every draw broke down has nothing to list but that.
    (findings.doubts if vertices else findings.failures).extend(
        own.failures[-1] for outcome, own in fits if not outcome.vertices
    )
    if not vertices:
        return fits[0][0]
    used = dict.fromkeys(name for vertex in vertices for name in (vertex.source, vertex.sink))
    merged = ends_side_by_side([ends[name] for name in used], {vertex.source for vertex in vertices})
    return dataclasses.replace(merged, vertices=vertices, is_plain=fits[0][0].is_plain)


def judge_elements(vertices: Sequence[VertexFacts], names: Collection[str], findings: Findings) -> None:
    """What is in doubt for all holds for each, unless it is about other correlators alone. `names` are all of them.

    The whole is good only if each element is, and fails only if each does.
    """
    reasons = [[*vertex.findings.failures, *vertex.findings.doubts] for vertex in vertices]
    for vertex in vertices:
        own = {vertex.source, vertex.sink, *vertex.functions}
        for common, to in (
            (findings.doubts, vertex.findings.doubts),
            (findings.failures, vertex.findings.failures),
        ):
            about = ((reason, reason.partition(": ")[0].split(", ")) for reason in common)
            to += [
                reason
                for reason, subjects in about
                if any(one in own or one not in names for one in subjects)
            ]
    verdicts = [vertex.findings.verdict for vertex in vertices]
    said = [
        f"Matrix element {vertex.name}: {own[0]}"
        for vertex, own in zip(vertices, reasons, strict=True)
        if own
    ]
    said[MOST_NAMED:] = [f"{len(said) - MOST_NAMED} more matrix elements are not good."] * (
        len(said) > MOST_NAMED
    )
    if Verdict.GOOD in verdicts and (n_bad := len(verdicts) - verdicts.count(Verdict.GOOD)):
        said.insert(
            0, f"{n_bad} of the {len(verdicts)} matrix elements cannot be quoted. The others are good."
        )
    (findings.failures if set(verdicts) == {Verdict.FAILED} else findings.doubts).extend(said)
