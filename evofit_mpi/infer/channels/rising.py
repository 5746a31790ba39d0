"""The kind of a negative --min-energy: correlators that rise with time, as a ratio does whose shift is negative.

The search needs positive energies. So such data are multiplied by exp(-offset t), and the offset is taken off again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...data.correlator import Correlator
from ...findings import Findings
from ...settings import Settings
from ...settings.given import Given
from ...statistics.budget import BudgetEntry
from ..judging.given import GivenFacts
from ..level import Level
from ..outcome import Outcome, Part
from ..stages import Stages
from ..stages import analyse as analyse_decaying


def _moved(given: Given, offset: float) -> Given:
    return given if given.is_gap else replace(given, value=round(given.value + offset, 12))


def _lowered_level(level: Level, offset: float) -> Level:
    return replace(
        level, quantity=level.quantity.mapped(level.energy - offset, 1.0), samples=level.samples - offset
    )


def _lowered_given(facts: GivenFacts, offset: float) -> GivenFacts:
    given = _moved(facts.given, -offset)
    return replace(
        facts,
        given=given,
        fitted=facts.fitted.mapped(facts.fitted.value + given.value - facts.given.value, 1.0),
    )


def _lowered_part(part: Part, offset: float) -> Part:
    return replace(
        part,
        datasets=[replace(d, samples=d.samples * np.exp(offset * d.times)) for d in part.datasets],
        thermal=[_lowered_level(term, offset) for term in part.thermal],
        given=[_lowered_given(facts, offset) for facts in part.given],
    )


def _lowered_budget(budget: BudgetEntry, offset: float) -> BudgetEntry:
    return budget | {"scan": [point | {"value": point["value"] - offset} for point in budget["scan"]]}


def analyse(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> Outcome:
    """The offset takes --min-energy to its default."""
    offset = Settings.min_energy - settings.min_energy
    decaying = [replace(c, samples=c.samples * np.exp(-offset * c.times)) for c in correlators]
    raised = replace(
        settings.with_given([_moved(given, offset) for given in settings.given], settings.min_gap_at()),
        model="exp",
        min_energy=Settings.min_energy,
        max_energy=settings.max_energy + offset,
    )
    outcome = analyse_decaying(decaying, raised, stages, findings)
    parts = [_lowered_part(part, offset) for part in outcome.parts]
    return replace(
        outcome,
        parts=parts,
        levels=[_lowered_level(level, offset) for level in outcome.levels],
        budget=outcome.budget and _lowered_budget(outcome.budget, offset),
        offset=offset,
    )
