"""One spectrum from principal correlators: the lowest level of each."""

import dataclasses

import numpy as np

from ...findings import Findings, Verdict
from ...model.terms import Kind
from ...statistics.dataset import Dataset
from ..judging import verdict
from ..judging.resolution import SPACING
from ..level import Flaw, Level
from ..outcome import Outcome
from .side_by_side import side_by_side


def _own_levels(outcome: Outcome, own: Findings) -> list[Level]:
    """The lowest that the search found, and then any that the user added."""
    found = [level for level in outcome.levels if not level.is_added] or outcome.levels
    lowest = next((level for level in found if level.kind == Kind.ORDINARY), found[0])
    flaw = None if own.verdict == Verdict.GOOD else Flaw.DOUBTED
    added = [level for level in outcome.levels if level.is_added and level is not lowest]
    return [dataclasses.replace(level, flaw=level.flaw or flaw) for level in [lowest, *added]]


def _least_energy(level: Level, dataset: Dataset) -> float:
    """That an unresolved level may have. A failed fit says nothing of it, so the correlator's late slope counts too."""
    late = np.arange(len(dataset.mean))[dataset.window()][dataset.n_slices // 3 :]
    late = late[np.abs(dataset.mean[late]) > 3 * dataset.error[late]]
    slope = -np.polyfit(late, np.log(np.abs(dataset.mean[late])), 1)[0] if len(late) > 1 else np.inf
    return min(level.energy - 2 * np.nan_to_num(level.error), slope)


def _numbered(levels: list[Level], datasets: list[Dataset]) -> list[Level]:
    """Ascending. Numbering stops below the least energy that an unresolved level may have."""
    gap = min(
        (_least_energy(*pair) for pair in zip(levels, datasets, strict=True) if pair[0].flaw), default=np.inf
    )
    numbered: list[Level] = []
    for level in sorted(levels, key=lambda level: level.energy):
        # A less precise level below may well lie above it, and would then take its number.
        if any(low.energy + SPACING * low.error > level.energy + SPACING * level.error for low in numbered):
            gap, level = (
                min(gap, level.energy),
                dataclasses.replace(level, flaw=level.flaw or Flaw.UNNUMBERED),
            )
        flaw = level.flaw or (Flaw.ABOVE_UNRESOLVED if level.energy > gap else None)
        numbered.append(dataclasses.replace(level, flaw=flaw))
    return numbered


def combined(fits: list[tuple[Outcome, Findings]], findings: Findings) -> Outcome:
    """The verdict is that of the lowest level's correlator. Trouble with another costs its level and those above."""
    outcomes, each = [outcome for outcome, _ in fits], [_own_levels(*fit) for fit in fits]
    order = np.argsort([own[0].energy for own in each], kind="stable").tolist()
    merged, ascending = side_by_side(outcomes, each, order), [fits[d] for d in order]
    for outcome, own in ascending:
        name, is_ground = outcome.datasets[0].name, outcome is ascending[0][0]
        findings.notes += own.notes
        for reasons, to in (own.failures, findings.failures), (own.doubts, findings.doubts):
            (to if is_ground else findings.warnings).extend(f"{name}: {reason}" for reason in reasons)
        findings.warnings += [f"{name}: {warning}" for warning in own.warnings]
    levels = _numbered(
        merged.levels, [one for one, own in zip(merged.datasets, each, strict=True) for _ in own]
    )
    if not findings.failures and not findings.doubts:
        verdict.judge_spectrum(levels, findings)
    return dataclasses.replace(merged, levels=verdict.disowned_if_failed(levels, findings))
