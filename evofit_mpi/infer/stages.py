"""The stages of every kind of fit: evolve, final fit, bootstrap, judge."""

import dataclasses
import functools
import importlib
import logging
from collections.abc import Callable, Sequence

import numpy as np

from ..data.correlator import Correlator
from ..data.matrix import Matrix
from ..evolve.archipelago import Archipelago, Snapshot
from ..evolve.partition import merged_settlers
from ..evolve.rates import make_rates
from ..findings import Cause, Findings
from ..model.form import Form
from ..monitor import Monitor
from ..parallel import Team
from ..parallel.team import Value
from ..resuming.checkpoint import Progress
from ..resuming.job import Job, Stopwatch
from ..settings import Settings
from ..statistics.fit import Fit
from ..statistics.goodness import redundancy
from ..statistics.problem import Problem
from .channels.interface import Channel
from .estimators.single_form import SingleForm
from .judging.verdict import judged
from .outcome import Outcome
from .searching.bootstrap import Bootstrap
from .searching.listed_fit import ListedFit
from .searching.recurrence import Rerun
from .searching.search import Search, conclude_search, fittest_form

log = logging.getLogger("evofit_mpi")


@dataclasses.dataclass(frozen=True)
class _Evolved:
    problem: Problem
    rates: np.ndarray
    evolution: Snapshot
    fittest: ListedFit


def _windows(problem: Problem) -> list[tuple[object, ...]]:
    """What a checkpoint's evolution was made for."""
    return [
        (d.name, *dataclasses.astuple(d.time_form), d.tmin, d.tmax, d.signed, d.oscillating, d.ensemble.bin)
        for d in problem.datasets
    ]


def _evolved_apart(problem: Problem, rates: np.ndarray) -> np.ndarray:
    """On one island. [1, island, organism, gene]: its best organism, then its archive."""
    alone = Problem(problem.datasets, dataclasses.replace(problem.settings, islands=1))
    snapshot = Archipelago(Team(), alone, rates, alone.settings.seed or 0).run(Monitor(), lambda _: None)
    return np.concatenate([snapshot.history[:, -1:], snapshot.archives], axis=1)[None]


def analyse(
    correlators: Sequence[Correlator], settings: Settings, stages: "Stages", findings: Findings
) -> Outcome:
    """Calls the `analyse` of the module in channels/ that the settings name as their kind."""
    return importlib.import_module(f".channels.{settings.kind}", __package__).analyse(
        correlators, settings, stages, findings
    )


def _suffix(n: int) -> str:
    """Tells the nth channel's stages from the others' in a checkpoint."""
    return f" {n + 1}" if n else ""


class Stages:
    """What every kind of fit runs its channels through. `suffix` is that of the channel that is being fitted.

    The ranks hold a `shared_matrix` together, if they have read a large one.
    """

    def __init__(
        self, team: Team, job: Job, clock: Stopwatch, suffix: str = "", shared_matrix: Matrix | None = None
    ) -> None:
        self.shared_matrix = shared_matrix
        self.team = team
        self.job = job
        self.phase = clock.phase
        self._suffix = suffix

    def draws(self, premise: str, task: Callable[[int], np.ndarray], n_chunks: int) -> np.ndarray:
        """The rows of all chunks, which the ranks share out. A checkpoint keeps them while the premise holds."""
        return self.job.scatter("draws" + self._suffix, premise, task, n_chunks)

    @staticmethod
    def alone(settings: Settings, team: Team | None = None) -> "Stages":
        """For a short fit with no checkpoint, by default on this rank alone."""
        team = team or Team()
        return Stages(
            team,
            Job(team, dataclasses.replace(settings, output=None), Monitor(), Progress({}, {})),
            Stopwatch(),
        )

    def _evolve(self, problems: Sequence[Problem]) -> list[_Evolved]:
        """All islands evolve the first problem, and the ranks then share out any others."""
        first, *others = problems
        with self.phase("evolve"):
            rates = [make_rates(problem, redundancy(problem)) for problem in problems]
            archipelago = Archipelago(self.team, first, rates[0], first.settings.seed or 0)
            settlers = functools.partial(merged_settlers, self.team, first)
            evolutions = [self.job.evolve(archipelago, repr(_windows(first)), settlers)]
            premise = repr([_windows(problem) for problem in others])
            apart = self.job.scatter(
                "search", premise, lambda n: _evolved_apart(others[n], rates[n + 1]), len(others)
            )
            for rows in apart:
                evolutions.append(
                    Snapshot(rows[:, :1], rows[:, 1:], np.zeros(0), np.zeros(0), "evolved apart")
                )
        with self.phase("final_fit"):
            fittest = self.team.on_root(lambda: list(map(fittest_form, problems, rates, evolutions)))
        return list(map(_Evolved, problems, rates, evolutions, fittest))

    def _resample(
        self, found: _Evolved, scan: list[ListedFit], n_resamples: int, suffix: str
    ) -> Callable[[], Search]:
        """The best form's own bootstrap. Returns what concludes the search."""
        problem = found.problem
        form = found.fittest.form
        with self.phase("bootstrap"):
            bootstrap = Bootstrap(problem, form, n_resamples)
            premise = repr([form.n_states, f"{found.fittest.chi2:.4g}", "held out"])
            rows = self.job.scatter(
                "bootstrap" + suffix, premise, bootstrap.run_chunk, bootstrap.resampler.n_chunks
            )
        reruns = None
        if problem.settings.evolve_bootstrap:
            with self.phase("evolve_bootstrap"):
                rerun = Rerun(problem, found.rates, bootstrap.resampler)
                reruns = self.job.scatter("evolve-bootstrap", "", rerun.run_chunk, n_resamples)
        return lambda: conclude_search(
            problem, found.evolution, found.fittest, scan, bootstrap.unpack(rows), reruns
        )

    def _search(
        self, channels: Sequence[Channel]
    ) -> tuple[list[list[Form]], dict[Problem, Callable[[], Search]]]:
        """Each channel's best forms, and what concludes each listed search. A shared problem is searched once."""
        if self.team.is_root:
            more = " and more" * (len(channels) > 1)
            log.info("fitting %s%s on %s island(s)", channels[0].name, more, channels[0].settings.islands)
        problems = list(dict.fromkeys(problem for channel in channels for problem in channel.problems))
        evolved = dict(zip(problems, self._evolve(problems), strict=True))
        forms = [[evolved[problem].fittest.form for problem in channel.problems] for channel in channels]
        concluders = dict[Problem, Callable[[], Search]]()
        for c, channel in enumerate(channels):
            for n, problem in enumerate(channel.problems[: channel.n_listed]):
                if problem not in concluders:
                    with self.phase("rivals"):
                        scan = channel.scanned(self.team, forms[c], n) if channel.settings.average else []
                    suffix = _suffix(c) + "'" * n
                    concluders[problem] = self._resample(evolved[problem], scan, channel.n_resamples, suffix)
        return forms, concluders

    def _estimate(
        self, channel: Channel, forms: Sequence[Form], searches: Sequence[Search], findings: Findings
    ) -> Outcome:
        """The channel's fit, told and judged. Only the root has the `searches`."""
        fit = channel.estimator.fit(channel, forms, searches, self)
        with self.phase("summarise"):
            return self.team.on_root(
                lambda: self._conclude(channel, fit, searches, findings), lambda _: Outcome()
            )

    def _conclude(
        self, channel: Channel, fit: Fit | None, searches: Sequence[Search], findings: Findings
    ) -> Outcome:
        estimator = channel.estimator
        for search in searches if channel.shows_search else ():
            findings.extend(search.findings)
        breakdown = Findings()
        if fit is None:
            breakdown.doubt(Cause.BROKE_DOWN, estimator.breakdown, channel.subject)
            estimator = SingleForm(channel.settings)
            if not channel.shows_search or not (fit := estimator.fit(channel, (), searches, self)):
                findings.extend(breakdown)
                return Outcome()
        return judged(channel, fit, estimator.outcome(channel, fit, searches, findings), breakdown, findings)

    def fit(self, channel: Channel, findings: Findings) -> Outcome:
        """Search, fit and judge one channel. The ranks share out its draws."""
        (forms,), concluders = self._search([channel])
        with self.phase("summarise"):
            searches = [conclude() for conclude in concluders.values() if self.team.is_root]
        return self._estimate(channel, forms, searches, findings)

    def search(self, channel: Channel) -> tuple[Form, Search | None]:
        """Of a channel with one problem: its best form, and on the root all that the search found."""
        ((form,),), concluders = self._search([channel])
        with self.phase("summarise"):
            return form, next((conclude() for conclude in concluders.values() if self.team.is_root), None)

    def share_out(self, name: str, task: Callable[[int, "Stages"], Value], count: int) -> list[Value]:
        """Runs each task whole on one rank, with stages of its own for its draws. The values are on the root."""
        return self.job.share_out(
            name,
            ["draws" + _suffix(n) for n in range(count)],
            lambda n, job: task(n, Stages(Team(), job, Stopwatch(), _suffix(n))),
        )

    def fit_each(self, channels: Sequence[Channel]) -> list[tuple[Outcome, Findings]]:
        """Each goes whole to one rank, since its model, its pilots and its verdict take nearly as long as its draws.

        Each has findings of its own. The list is empty except on the root.
        """
        if len(channels) == 1:
            outcome = self.fit(channels[0], findings := Findings())
            return [(outcome, findings)] * self.team.is_root
        forms, concluders = self._search(channels)
        with self.phase("summarise"):
            # The first falls to the root, which alone holds its islands.
            concluded = self.team.map(lambda conclude: conclude(), list(concluders.values()))
        searches = dict(zip(concluders, concluded, strict=True))

        def whole(n: int, stages: Stages) -> tuple[Outcome, Findings]:
            listed = [searches[problem] for problem in channels[n].problems[: channels[n].n_listed]]
            findings = Findings()
            return stages._estimate(channels[n], forms[n], listed, findings), findings

        with self.phase(channels[0].phase):
            return self.share_out(channels[0].plural, whole, len(channels))
