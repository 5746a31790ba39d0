"""Which states are resolved: those whose number and error both hold."""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from ...model.form import Form
from ...model.terms import Kind
from ...settings import Settings
from ..level import Flaw, Level

# The lowest level lies this many errors above zero, or it could be a constant.
CLEAR_OF_ZERO = 4.0
# A level can be numbered if the spacing of the levels is this many of its errors.
SPACING = 2.0
# Two levels of a matrix are degenerate if they lie within this many errors of their difference.
DEGENERATE = 3.0
# Members may split a state in two, and the upper half then takes the next one's number. The best form shows that, by
# having that next state this many of the level's errors higher.
MISPLACED = 3.0


def _with_flaws(
    levels: Sequence[Level], spacings: Sequence[float], crowded: Flaw, settings: Settings
) -> list[Level]:
    """`levels` ascend within each kind, and each has its spacing. Returns them in ascending order."""
    flagged: list[Level] = []
    for level, spacing in zip(levels, spacings, strict=True):
        below = [other for other in flagged if other.kind == level.kind]
        tests = {
            Flaw.AT_LIMIT: settings.is_lightest(level.energy) or settings.is_heaviest(level.energy),
            Flaw.UNCERTAIN: not level.error > 0 or not (below or CLEAR_OF_ZERO * level.error < level.energy),
            crowded: not SPACING * level.error < spacing,
            Flaw.SPLIT: level.flaw == Flaw.SPLIT,
            Flaw.ABOVE_UNRESOLVED: any(not other.resolved for other in below),
        }
        flagged.append(
            dataclasses.replace(level, flaw=next((flaw for flaw, applies in tests.items() if applies), None))
        )
    return sorted(flagged, key=lambda level: level.energy)


def shared_levels(states: Sequence[Level], form: Form, settings: Settings) -> list[Level]:
    """The form's states but for its wrap-around terms. Only energy tells the states of a correlator apart.

    An energy of the form is NaN if the search did not find that state.
    """
    kept = form.kind != Kind.WRAP_AROUND
    levels, confusable = list(itertools.compress(states, kept)), form.confusable[kept][:, kept]
    gaps = [
        level.energy
        - max((low.energy for m, low in enumerate(levels[:n]) if confusable[n, m]), default=-np.inf)
        for n, level in enumerate(levels)
    ]
    levels = [
        dataclasses.replace(level, flaw=Flaw.SPLIT)
        if gap < np.inf and found - level.energy > MISPLACED * level.error
        else level
        for level, gap, found in zip(levels, gaps, form.energy[kept], strict=True)
    ]
    return _with_flaws(levels, gaps, Flaw.NEAR_LOWER, settings)


def matrix_levels(levels: Sequence[Level], spacing: dict[Kind, float], settings: Settings) -> list[Level]:
    """Their overlaps tell the states of a matrix apart, so two may coincide. The typical `spacing` decides."""
    spacings = [
        spacing[level.kind] if any(low.kind == level.kind for low in levels[:n]) else np.inf
        for n, level in enumerate(levels)
    ]
    return with_degeneracies(_with_flaws(levels, spacings, Flaw.UNNUMBERED, settings), spacing)


def with_degeneracies(levels: Sequence[Level], spacing: dict[Kind, float] | None = None) -> list[Level]:
    """`levels` ascend, and come from one fit. Two that may well lie a typical `spacing` apart are merely imprecise."""
    sources = np.array(
        [
            np.concatenate([*q.influence.values(), *q.systematic.values()])
            for q in (level.quantity for level in levels)
        ]
    )
    unit = sources / np.maximum(np.linalg.norm(sources, axis=1, keepdims=True), np.finfo(float).tiny)
    energy, error, kinds, resolved = (
        np.array([getattr(level, key) for level in levels]) for key in ("energy", "error", "kind", "resolved")
    )
    variance = error[:, None] ** 2 + error**2 - 2 * np.outer(error, error) * (unit @ unit.T)
    agree = (energy[:, None] - energy) ** 2 < DEGENERATE**2 * variance
    typical = np.array([spacing[kind] if spacing else np.inf for kind in kinds])
    agree &= np.abs(energy[:, None] - energy) + SPACING * np.sqrt(variance.clip(0)) < typical
    alike = (kinds[:, None] == kinds) & np.outer(resolved, resolved) & ~np.eye(len(levels), dtype=bool)
    # Two levels that the data tell apart also part all those below from all those above.
    for lower, upper in np.argwhere(np.triu(alike & ~agree)):
        own = kinds == kinds[lower]
        parted = np.outer(own & (np.arange(len(own)) <= lower), np.arange(len(own)) >= upper)
        agree &= ~(parted | parted.T)
    return [
        dataclasses.replace(level, degenerate_with=tuple(map(int, np.flatnonzero(row))))
        for level, row in zip(levels, agree & alike, strict=True)
    ]
