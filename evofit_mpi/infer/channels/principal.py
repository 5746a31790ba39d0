"""One spectrum from principal correlators: each is a channel of its own, and gives its lowest level."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...findings import Findings, Verdict
from ...model.matching import nearest_states
from ...model.terms import Kind
from ...settings import Settings
from ...settings.given import Given
from ...statistics.dataset import Dataset
from ...statistics.plain_errors import energy_errors
from ..judging import verdict
from ..judging.resolution import SPACING
from ..level import Flaw, Level
from ..outcome import Outcome
from ..preparing.scouting import scout
from .correlators import SharedEnergies


def settings_for_each(energy: np.ndarray, error: np.ndarray, settings: Settings) -> list[Settings]:
    """For correlators whose lowest levels are roughly known. A given value goes to the nearest of them.

    For a higher level, a gap becomes a level. --min-gap is counted from the lowest of all, so a higher one has less of
    it left.
    """
    if not (settings.given or settings.min_gap):
        return [settings] * len(energy)
    order = np.argsort(energy)
    values = nearest_states(energy[order], error[order], settings.given)[0] if settings.given else energy[:0]
    shares = [list[Given]() for _ in energy]
    for given, value in zip(settings.given, values, strict=True):
        nearest = np.abs(energy - value).argmin()
        as_level = Given(False, value, float(np.hypot(given.error, error[order[0]])))
        shares[nearest].append(as_level if given.is_gap and nearest != order[0] else given)
    min_gaps = settings.min_gap_at() - (energy - energy.min())
    return list(map(settings.with_given, shares, min_gaps))


def principal_channels(datasets: Sequence[Dataset], settings: Settings) -> list[SharedEnergies]:
    n_config = max(dataset.ensemble.n_config for dataset in datasets)
    energy, error = np.zeros((2, len(datasets)))
    for n, dataset in enumerate(datasets if settings.given or settings.min_gap else ()):
        found = scout(dataset, settings)
        energy[n] = found.form.energy[found.form.ground]
        error[n] = energy_errors(found.problem, found.form)[found.form.ground]
    pairs = zip(datasets, settings_for_each(energy, error, settings), strict=True)
    return [SharedEnergies([dataset], its_settings, n_config) for dataset, its_settings in pairs]


def own_levels(levels: Sequence[Level]) -> list[Level]:
    """Of one correlator's: the lowest that the search found, and then any that the user added."""
    found = [level for level in levels if not level.is_added] or levels
    lowest = next((level for level in found if level.kind == Kind.ORDINARY), found[0])
    return [lowest, *(level for level in levels if level.is_added and level is not lowest)]


def _own_levels(outcome: Outcome, own: Findings) -> list[Level]:
    flaw = None if own.verdict == Verdict.GOOD else Flaw.DOUBTED
    return [dataclasses.replace(level, flaw=level.flaw or flaw) for level in own_levels(outcome.levels)]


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
            gap = min(gap, level.energy)
            level = dataclasses.replace(level, flaw=level.flaw or Flaw.UNNUMBERED)
        flaw = level.flaw or (Flaw.ABOVE_UNRESOLVED if level.energy > gap else None)
        numbered.append(dataclasses.replace(level, flaw=flaw))
    return numbered


def combined(fits: Sequence[tuple[Outcome, Findings]], findings: Findings) -> Outcome:
    """The verdict is that of the lowest level's correlator. Trouble with another costs its level and those above."""
    each = [_own_levels(*fit) for fit in fits]
    order = np.argsort([levels[0].energy for levels in each], kind="stable").tolist()
    for n in order:
        outcome, found = fits[n]
        if n != order[0]:
            found = Findings(found.notes, found.reasons + found.warnings)
        findings.extend(found, outcome.datasets[0].name)
    parts = [
        dataclasses.replace(outcome.parts[0], place=order.index(n), goodness=outcome.goodness)
        for n, (outcome, _) in enumerate(fits)
    ]
    datasets = [part.datasets[0] for part, levels in zip(parts, each, strict=True) for _ in levels]
    levels = _numbered([level for levels in each for level in levels], datasets)
    if not findings.doubts:
        verdict.judge_spectrum(levels, findings)
    levels = verdict.disowned_if_failed(levels, findings)
    lowest = fits[order[0]][0]
    return Outcome(parts, levels, goodness=lowest.goodness, budget=lowest.budget, is_joined=True)
