"""The kind of --hadron: each hadron is fitted alone, then the channel that they make, and then their ratio."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

from ...data.correlator import Correlator, named, require_same_configurations
from ...errors import InputError
from ...findings import Cause, Findings
from ...parallel import Team
from ...settings import Settings
from ..level import ground_state
from ..outcome import Outcome
from ..preparing.datasets import prepare
from ..preparing.folding import fold_if_periodic
from ..stages import Stages
from .correlators import SharedEnergies
from .operators import Operators, choose_operators, fit_operators
from .shifts import Hadron, first_gap, ground_correlator, ratio_of, shift_warning, with_shifts, wrap_energies


def _fit_alone(
    correlators: Sequence[Correlator],
    settings: Settings,
    stages: Stages,
    findings: Findings,
    gap: float | None = None,
) -> Outcome:
    """On one island, so that it takes a moment and needs no checkpoint. `gap` is the first one, if that is known."""
    alone = dataclasses.replace(settings, islands=1, bootstrap=0, irrep=())
    if not (datasets := prepare(correlators, alone, Team(), findings)):
        return Outcome()
    channel = SharedEnergies([dataclasses.replace(dataset, first_gap=gap) for dataset in datasets], alone)
    outcome = stages.alone(alone).fit(channel, found := Findings())
    findings.extend(found, datasets[0].name)
    return outcome


def _hadron(
    correlator: Correlator, count: int, settings: Settings, stages: Stages
) -> tuple[Hadron | None, Findings]:
    own = dataclasses.replace(
        settings.with_given([]), tmin=None, tmax=None, signed=None, oscillating=None, thermal=False
    )
    outcome = _fit_alone([correlator], own, stages, findings := Findings())
    if not (ground := ground_state(outcome.levels)):
        text = "has no ground state, so there are no shifts. Check --hadron."
        findings.doubt(Cause.NO_GROUND_STATE, text, correlator.name)
        return None, findings
    folded = fold_if_periodic(correlator, own, Findings()).correlator
    return Hadron(
        folded, outcome.datasets[0], outcome.parts[0].curves, ground.quantity, first_gap(outcome), count
    ), findings


def _fit_hadrons(
    correlators: Sequence[Correlator], settings: Settings, stages: Stages, findings: Findings
) -> tuple[list[Correlator], Settings, list[Hadron]]:
    """The channel and its settings, and its hadrons: none, if one cannot be fitted."""
    counts = Counter(named(correlators, name, "--hadron").name for name in settings.hadron)
    channel, singles = (
        [one for one in correlators if (one.name in counts) == side] for side in (False, True)
    )
    if not channel:
        raise InputError(
            f"{correlators[0].source}: every correlator is a --hadron, so none is left for the channel. "
            "Name the channel with --select or --matrix."
        )
    require_same_configurations([*singles, *channel], "A shift needs them measured together.")
    fits = stages.team.map(lambda single: _hadron(single, counts[single.name], settings, stages), singles)
    for _, own in fits:
        findings.extend(own)
    hadrons = [hadron for hadron, _ in fits if hadron]
    periods = (hadron.dataset.time_form.period for hadron in hadrons)
    period = settings.period or next(filter(None, periods), None)
    settings = dataclasses.replace(settings, thermal=True, period=period)
    if len(hadrons) < len(singles):
        return channel, settings, []
    channel = [
        dataclasses.replace(correlator, wrap_energies=wrap_energies(hadrons)) for correlator in channel
    ]
    return channel, settings, hadrons


def _fit_of_ratio(
    outcome: Outcome, operators: Operators, hadrons: Sequence[Hadron], settings: Settings, stages: Stages
) -> Outcome | None:
    """None unless it is good."""
    if not (ground := ground_state(outcome.levels)):
        return None
    holders = [dataset for dataset in outcome.datasets if dataset.name in ground.amplitudes]
    holders = holders or outcome.datasets
    form = holders[0].time_form
    names = {dataset.name for dataset in holders}
    own = dataclasses.replace(settings, model=form.name, period=form.period, signed=True, matrix=None)
    if operators.matrix:
        channel = [ground_correlator(operators.matrix.matrix, outcome.levels)]
    else:
        channel = [one for one in operators.correlators if one.name in names]
    ratios = [ratio_of(fold_if_periodic(one, own, Findings()).correlator, hadrons) for one in channel]
    # The ratio's excited states are the channel's and the hadrons'.
    gap = min(first_gap(outcome), *(hadron.first_gap for hadron in hadrons))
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
        channel, settings, hadrons = _fit_hadrons(correlators, settings, stages, findings)
        operators = choose_operators(channel, settings, findings)
    outcome = fit_operators(operators, settings, stages, findings)
    if not (outcome.parts and hadrons):
        return outcome
    with stages.phase("summarise"):
        ratio = _fit_of_ratio(outcome, operators, hadrons, settings, stages)
        outcome = with_shifts(outcome, hadrons, ratio, settings.seed or 0, findings.notes)
    ground = ground_state(outcome.levels)
    if ground and ground.shift and (warning := shift_warning(ground.shift, hadrons)):
        findings.warnings.append(warning)
    return outcome
