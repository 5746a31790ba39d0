"""The stages of every kind of fit: evolve, final fit, bootstrap, judge."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ..evolve.archipelago import Archipelago, Snapshot
from ..evolve.partition import merged_settlers
from ..evolve.rates import make_rates
from ..findings import Findings
from ..infer.channels.interface import Channel
from ..infer.channels.three_point.elements import without_merged_ends
from ..infer.conclusion import conclude, prepared_bootstrap
from ..infer.estimators.textbook import plain_average
from ..infer.outcome import Outcome
from ..infer.searching.bootstrap import Bootstrap
from ..infer.searching.final_fit import final_fit
from ..infer.searching.listed_fit import ListedFit
from ..infer.searching.recurrence import Rerun
from ..infer.searching.search import conclude_search
from ..model.form import Form
from ..monitor import Monitor
from ..parallel import Team
from ..statistics.goodness import redundancy
from ..statistics.problem import Problem
from .job import Job, Stopwatch

# A search's outcome, and what it found on the way.
_Listed = tuple[Outcome, Findings]


@dataclasses.dataclass(frozen=True)
class _Search:
    problem: Problem
    rates: np.ndarray
    evolution: Snapshot
    best: ListedFit


def _windows(problem: Problem) -> list[tuple[object, ...]]:
    """What a checkpoint's evolution was made for."""
    return [
        (
            d.name,
            d.time_form.name,
            d.time_form.period,
            d.tmin,
            d.tmax,
            d.signed,
            d.oscillating,
            d.ensemble.bin,
        )
        for d in problem.datasets
    ]


def _evolved_apart(problem: Problem, rates: np.ndarray) -> np.ndarray:
    """On one island. [1, island, organism, gene]: its best organism, then its archive."""
    alone = Problem(problem.datasets, dataclasses.replace(problem.settings, islands=1))
    snapshot = Archipelago(Team(), alone, rates, alone.settings.seed or 0).run(
        Monitor(), lambda snapshot: None
    )
    return np.concatenate([snapshot.history[:, -1:], snapshot.archives], axis=1)[None]


def _search(problems: Sequence[Problem], team: Team, job: Job, clock: Stopwatch) -> list[_Search]:
    """All islands evolve the first problem, and the ranks then share out any others."""
    first, others = problems[0], problems[1:]
    with clock.phase("evolve"):
        rates = [make_rates(problem, redundancy(problem)) for problem in problems]
        archipelago = Archipelago(team, first, rates[0], first.settings.seed or 0)
        evolutions = [job.evolve(archipelago, repr(_windows(first)), lambda: merged_settlers(team, first))]
        premise = repr([_windows(problem) for problem in others])
        apart = job.scatter("search", premise, lambda n: _evolved_apart(others[n], rates[n + 1]), len(others))
        evolutions += [
            Snapshot(own[:, :1], own[:, 1:], np.zeros(0), np.zeros(0), "evolved apart") for own in apart
        ]
    with clock.phase("final_fit"):
        bests = team.on_root(lambda: list(map(final_fit, problems, rates, evolutions)))
    return list(map(_Search, problems, rates, evolutions, bests))


def _resampled(
    search: _Search,
    scanned: list[ListedFit],
    n_resamples: int,
    stage: str,
    team: Team,
    job: Job,
    clock: Stopwatch,
) -> Callable[[], _Listed]:
    """The best form's own bootstrap. Returns what concludes the search."""
    problem, best, settings, reruns = search.problem, search.best, search.problem.settings, None
    with clock.phase("bootstrap"):
        bootstrap = Bootstrap(problem, best.form, n_resamples)
        premise = repr([best.form.n_states, f"{best.chi2:.4g}", "held out"])
        refits = bootstrap.unpack(
            job.scatter("bootstrap" + stage, premise, bootstrap.run_chunk, bootstrap.resampler.n_chunks)
        )
    if settings.evolve_bootstrap:
        with clock.phase("evolve_bootstrap"):
            rerun = Rerun(problem, search.rates, bootstrap.resampler)
            reruns = job.scatter("evolve-bootstrap", "", rerun.run_chunk, n_resamples)

    def concluded() -> _Listed:
        findings = Findings()
        return conclude_search(problem, search.evolution, best, scanned, refits, reruns, findings), findings

    return concluded


def _fit(
    channel: Channel,
    forms: Sequence[Form],
    listed: Mapping[Problem, _Listed],
    stage: str,
    team: Team,
    job: Job,
    clock: Stopwatch,
    findings: Findings,
) -> Outcome | None:
    bootstrap, rows, plain = None, np.zeros(0), None
    if channel.settings.states:
        with clock.phase("final_fit"):
            plain = team.on_root(lambda: plain_average(channel, forms))
    elif channel.settings.average or not channel.has_plain_answer:
        with clock.phase("final_fit"):
            bootstrap = prepared_bootstrap(channel, forms, team)
    if bootstrap:
        with clock.phase("three_point" if channel.settings.three_point else "bootstrap"):
            premise = repr([bootstrap.model.prior.size, bootstrap.n_chunks, f"{bootstrap.goodness.chi2:.6g}"])
            rows = job.scatter(stage, premise, bootstrap.run_chunk, bootstrap.n_chunks)
    with clock.phase("summarise"):
        average = bootstrap.average(rows) if bootstrap else plain
        if not team.is_root:
            return None
        searches = [listed[problem] for problem in channel.problems[: channel.n_listed]]
        for _, own in searches if channel.shows_search else ():
            findings.extend(own)
        return conclude(channel, [outcome for outcome, _ in searches], average, findings)


def fit_channels(
    channels: Sequence[Channel], team: Team, job: Job, clock: Stopwatch, findings: list[Findings]
) -> list[Outcome | None]:
    """A problem that several share is searched once. The outcomes are on the root, and so are each one's findings.

    The ranks share out the draws of a single channel. Of several, each goes whole to one rank, since its model, its
    pilots and its verdict take nearly as long as its draws.
    """
    problems = list(dict.fromkeys(problem for channel in channels for problem in channel.problems))
    searches = dict(zip(problems, _search(problems, team, job, clock), strict=True))
    forms = [[searches[problem].best.form for problem in channel.problems] for channel in channels]
    suffixes = [f" {number + 1}" * (number > 0) for number in range(len(channels))]
    to_conclude = dict[Problem, Callable[[], _Listed]]()
    for channel, own, suffix in zip(channels, forms, suffixes, strict=True):
        for n, problem in enumerate(channel.problems[: channel.n_listed]):
            if problem not in to_conclude:
                with clock.phase("rivals"):
                    scanned = channel.scanned(team, own, n) if channel.settings.average else []
                to_conclude[problem] = _resampled(
                    searches[problem], scanned, channel.n_resamples, suffix + "'" * n, team, job, clock
                )
    if len(channels) == 1:
        with clock.phase("summarise"):
            listed = {problem: concluded() for problem, concluded in to_conclude.items() if team.is_root}
        return [_fit(channels[0], forms[0], listed, "draws", team, job, clock, findings[0])]
    with clock.phase("summarise"):
        # The first falls to the root, which alone holds its islands.
        found = team.map(lambda concluded: concluded(), list(to_conclude.values()))
    listed, stages = dict(zip(to_conclude, found, strict=True)), ["draws" + suffix for suffix in suffixes]

    def whole(n: int, own: Job) -> tuple[Outcome | None, Findings]:
        outcome = _fit(channels[n], forms[n], listed, stages[n], Team(), own, Stopwatch(), findings[n])
        return outcome and without_merged_ends(outcome), findings[n]

    is_vertex = channels[0].settings.three_point
    with clock.phase("three_point" if is_vertex else "bootstrap"):
        fits = job.share_out("matrix elements" if is_vertex else "principal correlators", stages, whole)
    # Those that come from another rank are copies, and their outcomes refer to the copies.
    findings[:] = [own for _, own in fits]
    return [outcome for outcome, _ in fits]
