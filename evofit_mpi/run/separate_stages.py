"""The stages of a fit of correlators that each have a spectrum of their own."""

import dataclasses

import numpy as np

from ..evolve.archipelago import Snapshot, archipelago_of
from ..evolve.rates import make_rates
from ..findings import Findings
from ..infer.outcome import Outcome
from ..monitor import Monitor
from ..parallel import Team
from ..settings import Settings
from ..statistics.dataset import Dataset
from ..statistics.goodness import redundancy
from ..statistics.problem import Problem
from ..statistics.resampling import count_resamples
from .checkpoint import Progress
from .job import Job, Stopwatch
from .spectrum_stages import fit_spectrum


def _evolved(problem: Problem) -> np.ndarray:
    """[1, island, organism, gene]: each island's best organism, then its archive."""
    rates = make_rates(problem, redundancy(problem))
    archipelago = archipelago_of(Team(), problem, rates, problem.settings.seed or 0)
    snapshot = archipelago.run(Monitor(), lambda snapshot: None)
    return np.concatenate([snapshot.history[:, -1:], snapshot.archives], axis=1)[None]


def _concluded(problem: Problem, organisms: np.ndarray) -> tuple[Outcome, Findings]:
    finished = Snapshot(organisms[:, :1], organisms[:, 1:], np.zeros(0), np.zeros(0), "evolved apart")
    job, findings = Job(Team(), problem.settings, Monitor(), Progress({}, {}, finished)), Findings()
    outcome = fit_spectrum(problem, Team(), job, Stopwatch(), findings)
    assert outcome
    return outcome, findings


def fit_each(
    datasets: list[Dataset], settings: Settings, team: Team, job: Job, clock: Stopwatch
) -> list[tuple[Outcome, Findings]]:
    """On the root alone. All ranks evolve the first correlator, and then share out the others."""
    n_resamples = count_resamples(settings, max(dataset.ensemble.n_config for dataset in datasets))
    alone = dataclasses.replace(settings, bootstrap=n_resamples, output=None)
    first, *others = (Problem([dataset], alone) for dataset in datasets)
    own = Findings()
    outcome = fit_spectrum(first, team, job, clock, own)
    with clock.phase("evolve"):
        premise = repr(
            [(d.name, str(d.time_form), d.tmin, d.tmax, d.signed, d.oscillating) for d in datasets]
        )
        evolved = job.scatter("principal", premise, lambda d: _evolved(others[d]), len(others))
    with clock.phase("summarise"):
        rest = team.map(lambda d: _concluded(others[d], evolved[d]), range(len(others)))
        return [(outcome, own), *rest] if outcome else []
