"""The levels of a fit of correlators with shared energies, and which of them are resolved."""

import dataclasses

import numpy as np

from ...model.form import Form
from ...model.terms import Kind
from ...settings import Settings
from ..level import Flaw, Level

# In errors: how far a resolved level lies from zero if it is the lowest, and otherwise from the level below.
# Asking for more there would keep mostly the levels that came out too high.
FROM_ZERO, FROM_BELOW = 4.0, 2.0
# The highest of three or more states is a level only if its error is under this share of its gap. Otherwise the
# prior on the states above decides more of it than the data do.
ABSORBER = 0.05


def with_flaws(levels: list[Level], form: Form, presence: np.ndarray, settings: Settings) -> list[Level]:
    """`levels` are the form's states, in its order. Returns those that are no wrap-around terms, ascending.

    `presence` is the weight of the fits that have each state.
    """
    flagged: list[Level] = []
    confusable = form.confusable
    for level in levels:
        if level.kind == Kind.WRAP_AROUND:
            continue
        beneath = [other for other in flagged if confusable[level.state, other.state]]
        gap = level.energy - (beneath[-1].energy if beneath else 0.0)
        above = confusable[level.state] & (np.arange(form.n_states) > level.state)
        is_highest = presence[above].max(initial=0.0) < presence[level.state] / 2
        limits = 1.1 * settings.min_energy, 0.99 * settings.max_energy
        tests = {
            Flaw.AT_LIMIT: not all(
                limits[0] < e < limits[1] for e in (level.energy, form.energy[level.state])
            ),
            Flaw.UNCERTAIN: not beneath and not 0 < FROM_ZERO * level.error < gap,
            Flaw.NEAR_LOWER: not FROM_BELOW * level.error < gap,
            Flaw.ABOVE_UNRESOLVED: any(other.kind == level.kind and not other.resolved for other in flagged),
            Flaw.ABSORBER: settings.average
            and len(beneath) > 1
            and is_highest
            and level.error > ABSORBER * gap,
        }
        flagged.append(
            dataclasses.replace(level, flaw=next((flaw for flaw, applies in tests.items() if applies), None))
        )
    return sorted(flagged, key=lambda level: level.energy)
