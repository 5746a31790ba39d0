"""A channel's window, and its outcome with a verdict, whatever its kind."""

import dataclasses
import functools
from collections.abc import Sequence

from ..findings import Findings
from ..model.form import Form
from ..parallel import Team
from ..statistics.draws import Average, PriorBootstrap
from .channels.interface import Channel
from .estimators.textbook import describe_plain
from .judging import verdict
from .outcome import Outcome
from .preparing.last_slice import CLEAN


def prepared_bootstrap(channel: Channel, forms: Sequence[Form], team: Team) -> PriorBootstrap | None:
    """On the first window that a pilot fit describes; if there is none, on the widest. None if there is no model."""
    widest, cut = None, 0
    while modelled := team.on_root(functools.partial(channel.modelled, forms, cut)):
        bootstrap = PriorBootstrap(*modelled, channel.name, team)
        pilots = bootstrap.pilots
        judged = functools.partial(channel.judged, pilots.goodness, pilots.response, pilots.residuals)
        if team.on_root(judged).p_value > CLEAN:
            return bootstrap
        widest, cut = widest or bootstrap, cut + 1 + cut // 4
    return widest


def _needs_plain_form(channel: Channel, average: Average) -> bool:
    """Crowded states of both signs can draw any curve, so there the best form must describe the data too."""
    datasets = channel.problems[0].datasets
    return channel.has_plain_answer and (
        average.negative_share > 0.5 or any(d.signed or d.oscillating for d in datasets)
    )


def conclude(
    channel: Channel, searches: Sequence[Outcome], average: Average | None, findings: Findings
) -> Outcome | None:
    """`searches` are those of the listed problems. None if there is nothing to show."""
    outcome, problem = searches[0], channel.problems[0]
    plain_advice = verdict.misfit_of(problem, problem.residuals(outcome.best.form))
    if average:
        outcome = channel.concluded(searches, average, findings)
        if _needs_plain_form(channel, average) and outcome.best.goodness.p_value < verdict.NO_FIT:
            verdict.judge_goodness(outcome.best.goodness, plain_advice, findings)
        else:
            judged = channel.judged(average.goodness, average.response, average.residuals)
            verdict.judge_goodness(judged, channel.advice(average), findings)
        if channel.settings.states:
            describe_plain(average, findings)
            outcome = dataclasses.replace(outcome, is_plain=True)
        verdict.judge_draws(average.n_draws - len(average.members), average.n_draws, findings)
    else:
        verdict.judge_goodness(outcome.best.goodness, plain_advice, findings)
        if channel.settings.states:
            findings.failures.append(
                f"{channel.subject}: the plain fit broke down from every start. Try fewer --states."
            )
        elif channel.settings.average or not channel.has_plain_answer:
            findings.failures.append(
                f"{channel.subject}: every fit with unseen states broke down, so there are no errors to quote. "
                "Check --first-time, --tmin and --model."
            )
        if not channel.shows_search:
            return None
    verdict.judge_covariance(average.response.observations if average else problem, findings)
    for side in dict.fromkeys([level.side for level in outcome.levels] or [None]):
        verdict.judge_spectrum([level for level in outcome.levels if level.side == side], findings)
    verdict.judge_wrap_around(outcome.thermal, channel.settings, findings)
    return dataclasses.replace(outcome, levels=verdict.disowned_if_failed(outcome.levels, findings))
