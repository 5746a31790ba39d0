"""The stages round the fit of a channel of several hadrons: each hadron alone before it, and their ratio after."""

import dataclasses
from collections import Counter
from collections.abc import Sequence

from ..data.correlator import Correlator, named, require_same_configurations
from ..errors import InputError
from ..findings import Findings, Verdict
from ..infer.channels.correlators import SharedEnergies
from ..infer.channels.hadrons import (
    Hadron,
    first_gap,
    ground_correlator,
    ratio_of,
    shift_warning,
    with_shifts,
    wrap_energies,
)
from ..infer.channels.operators import Operators
from ..infer.level import ground_state
from ..infer.outcome import Outcome
from ..infer.preparing.datasets import prepare
from ..infer.preparing.folding import fold_if_periodic
from ..monitor import Monitor
from ..parallel import Team
from ..settings import Settings
from .checkpoint import Progress
from .job import Job, Stopwatch
from .stages import fit_channels


def _fit_alone(
    correlators: Sequence[Correlator],
    settings: Settings,
    findings: Findings,
    gap: float | None = None,
) -> Outcome | None:
    """On one island, so that it takes a moment and needs no checkpoint."""
    alone = dataclasses.replace(settings, islands=1, bootstrap=0, output=None, irrep=())
    if not (datasets := prepare(correlators, alone, Team(), findings)):
        return None
    datasets = [dataclasses.replace(dataset, first_gap=gap) for dataset in datasets]
    job, own = Job(Team(), alone, Monitor(), Progress({}, {})), Findings()
    (outcome,) = fit_channels([SharedEnergies(datasets, alone)], Team(), job, Stopwatch(), [own])
    findings.extend(own, datasets[0].name)
    return outcome


def _hadron(correlator: Correlator, count: int, settings: Settings) -> tuple[Hadron | None, Findings]:
    own = dataclasses.replace(
        settings.with_given([]), tmin=None, tmax=None, signed=None, oscillating=None, thermal=False
    )
    outcome = _fit_alone([correlator], own, findings := Findings())
    if not outcome or not (ground := ground_state(outcome.levels)):
        findings.failures.append(
            f"{correlator.name}: has no ground state, so there are no shifts. Check --hadron."
        )
        return None, findings
    folded = fold_if_periodic(correlator, own, Findings()).correlator
    return Hadron(folded, outcome.datasets[0], ground.quantity, first_gap(outcome), count), findings


def fit_hadrons(
    correlators: Sequence[Correlator], settings: Settings, team: Team, findings: Findings
) -> tuple[list[Correlator], Settings, list[Hadron]]:
    """The channel and its settings, and its hadrons: none, if one cannot be fitted."""
    if not settings.hadron:
        return list(correlators), settings, []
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
    fits = team.map(lambda one: _hadron(one, counts[one.name], settings), singles)
    for _, own in fits:
        findings.extend(own)
    hadrons = [hadron for hadron, _ in fits if hadron]
    period = settings.period or next(
        filter(None, (hadron.dataset.time_form.period for hadron in hadrons)), None
    )
    settings = dataclasses.replace(settings, thermal=True, period=period)
    if len(hadrons) < len(singles):
        return channel, settings, []
    return (
        [dataclasses.replace(one, wrap_energies=wrap_energies(hadrons)) for one in channel],
        settings,
        hadrons,
    )


def _fit_of_ratio(
    outcome: Outcome, operators: Operators, hadrons: Sequence[Hadron], settings: Settings
) -> Outcome | None:
    """None unless it is good."""
    if not (ground := ground_state(outcome.levels)):
        return None
    holders = [
        dataset for dataset in outcome.datasets if dataset.name in ground.amplitudes
    ] or outcome.datasets
    form, names = holders[0].time_form, {dataset.name for dataset in holders}
    own = dataclasses.replace(settings, model=form.name, period=form.period, signed=True, matrix=None)
    if operators.matrix:
        channel = [ground_correlator(operators.matrix.matrix, outcome.levels)]
    else:
        channel = [one for one in operators.correlators if one.name in names]
    ratios = [ratio_of(fold_if_periodic(one, own, Findings()).correlator, hadrons) for one in channel]
    # The ratio's excited states are the channel's and the hadrons'.
    gap = min(first_gap(outcome), *(hadron.first_gap for hadron in hadrons))
    try:
        found = _fit_alone(ratios, own, findings := Findings(), gap)
    except InputError:
        # The hadrons' signal is too short for a window.
        return None
    return found if findings.verdict == Verdict.GOOD else None


def find_shifts(
    outcome: Outcome, operators: Operators, hadrons: Sequence[Hadron], settings: Settings, findings: Findings
) -> Outcome:
    ratio = _fit_of_ratio(outcome, operators, hadrons, settings)
    outcome = with_shifts(outcome, hadrons, ratio, settings.seed or 0, findings.notes)
    if (
        (ground := ground_state(outcome.levels))
        and ground.shift
        and (warning := shift_warning(ground.shift, hadrons))
    ):
        findings.warnings.append(warning)
    return outcome
