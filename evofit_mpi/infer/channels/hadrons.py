"""The kind of --hadron and --free: each hadron is fitted alone, then the channel, and then their ratios."""

import dataclasses
import functools
from collections.abc import Sequence

from ...data.correlator import Correlator, named, require_same_configurations
from ...errors import InputError
from ...findings import Cause, Findings
from ...parallel import Team
from ...settings import Settings
from ..level import Level, ground_state
from ..outcome import Outcome
from ..preparing.datasets import prepare
from ..preparing.folding import fold_if_periodic
from ..stages import Stages
from .correlators import SharedEnergies
from .free_levels import FreeLevel, Hadron
from .operators import Operators, choose_operators, fit_operators
from .ratio import Ratio, projected, ratio_of
from .shifts import first_gap, shift_warning, with_shifts


def _fit_alone(
    correlators: Sequence[Correlator],
    settings: Settings,
    stages: Stages,
    findings: Findings,
    gap: float | None = None,
) -> Outcome:
    """On one island, so that it takes a moment and needs no checkpoint. Only a ratio knows its first `gap`."""
    alone = dataclasses.replace(settings, islands=1, bootstrap=0, irrep=())
    if not (datasets := prepare(correlators, alone, Team(), findings)):
        return Outcome()
    kind = SharedEnergies if gap is None else Ratio
    channel = kind([dataclasses.replace(dataset, first_gap=gap) for dataset in datasets], alone)
    outcome = stages.alone(alone).fit(channel, found := Findings())
    findings.extend(found, datasets[0].name)
    return outcome


def _hadron(correlator: Correlator, settings: Settings, stages: Stages) -> tuple[Hadron | None, Findings]:
    own = dataclasses.replace(
        settings.with_given([]), tmin=None, tmax=None, signed=None, oscillating=None, thermal=False
    )
    outcome = _fit_alone([correlator], own, stages, findings := Findings())
    if not (ground := ground_state(outcome.levels)):
        text = f"has no ground state, so there are no shifts. Check {_flag(settings)}."
        findings.doubt(Cause.NO_GROUND_STATE, text, correlator.name)
        return None, findings
    folded = fold_if_periodic(correlator, own, Findings()).correlator
    hadron = Hadron(folded, outcome.datasets[0], outcome.parts[0].curves, ground.quantity, first_gap(outcome))
    return hadron, findings


def _flag(settings: Settings) -> str:
    return "--hadron" if settings.hadron else "--free"


def _fit_hadrons(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> tuple[list[Correlator], Settings, list[FreeLevel]]:
    """The channel and its settings, and the free levels in ascending order: none, if a hadron cannot be fitted."""
    flag = _flag(settings)
    names = [[named(correlators, name, flag).name for name in level] for level in settings.free_levels]
    singles = [correlator for correlator in correlators if any(correlator.name in level for level in names)]
    channel = [
        correlator for correlator in correlators if not any(correlator.name in level for level in names)
    ]
    if not channel:
        raise InputError(
            f"{correlators[0].source}: every correlator is a {flag}, so none is left for the channel. "
            "Name the channel with --select or --matrix."
        )
    require_same_configurations([*singles, *channel], "A shift needs them measured together.")
    fits = stages.team.map(lambda single: _hadron(single, settings, stages), singles)
    for _, own in fits:
        findings.extend(own)
    hadrons = {hadron.dataset.name: hadron for hadron, _ in fits if hadron}
    periods = (hadron.dataset.time_form.period for hadron in hadrons.values())
    period = settings.period or next(filter(None, periods), None)
    # One hadron alone has no partner to travel backwards.
    thermal = settings.thermal or any(len(level) > 1 for level in names)
    settings = dataclasses.replace(settings, thermal=thermal, period=period)
    if len(hadrons) < len(singles):
        return channel, settings, []
    free_levels = [FreeLevel(tuple(hadrons[name] for name in level)) for level in names]
    free_levels.sort(key=lambda free: free.energy)
    wrap_energies = free_levels[0].wrap_energies()
    return [dataclasses.replace(c, wrap_energies=wrap_energies) for c in channel], settings, free_levels


def _fit_of_ratio(
    outcome: Outcome, operators: Operators, settings: Settings, stages: Stages, level: Level, free: FreeLevel
) -> Outcome | None:
    """None unless it is good. Beyond the ground state it needs a correlator in which that level is the lowest."""
    ground = ground_state(outcome.levels)
    is_matrix = bool(operators.matrix or operators.rotated)
    if not ground or not (level is ground or is_matrix or settings.principal):
        return None
    holders = [
        dataset for dataset in outcome.datasets if dataset.name in level.amplitudes
    ] or outcome.datasets
    form = holders[0].time_form
    own = dataclasses.replace(
        settings, model=form.name, period=form.period, signed=True, matrix=None, min_gap=()
    )
    if operators.matrix:
        channel = [projected(operators.matrix, level)]
    elif operators.rotated:
        channel = [operators.rotated.correlators[level.direction].correlator]
    else:
        channel = [c for c in operators.correlators if any(c.name == dataset.name for dataset in holders)]
    whose = "its hadrons" if level is ground else f"{' '.join(free.names)}, at {level.energy:.6g}"
    ratios = [
        ratio_of(
            fold_if_periodic(correlator, own, Findings()).correlator, free, f"{correlator.name} over {whose}"
        )
        for correlator in channel
    ]
    # The ratio's excited states are the channel's and the hadrons'.
    of_channel = first_gap(outcome) - (level.energy - ground.energy) * is_matrix
    if (gap := min(of_channel, *(hadron.first_gap for hadron in free.hadrons))) <= 0:
        return None
    try:
        found = _fit_alone(ratios, own, stages, findings := Findings(), gap)
    except InputError:
        # The hadrons' signal is too short for a window.
        return None
    return None if findings.doubts else found


def analyse(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> Outcome:
    with stages.phase("prepare"):
        channel, settings, free_levels = _fit_hadrons(correlators, settings, stages, findings)
        operators = choose_operators(channel, settings, stages, findings)
    outcome = fit_operators(operators, settings, stages, findings)
    if not (outcome.parts and free_levels):
        return outcome
    with stages.phase("summarise"):
        fit_of_ratio = functools.partial(_fit_of_ratio, outcome, operators, settings, stages)
        outcome = with_shifts(outcome, free_levels, fit_of_ratio, settings.seed or 0, findings.notes)
    ground = ground_state(outcome.levels)
    if ground and ground.shift and (warning := shift_warning(ground.shift, free_levels[0])):
        findings.warnings.append(warning)
    return outcome
