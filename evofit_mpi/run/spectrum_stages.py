"""The stages of a fit of correlators with shared energies and free amplitudes."""

from ..evolve.archipelago import archipelago_of
from ..evolve.partition import merged_settlers
from ..evolve.rates import make_rates
from ..findings import Findings
from ..infer.bootstrap import Bootstrap
from ..infer.final_fit import final_fit
from ..infer.outcome import Outcome
from ..infer.recurrence import Rerun
from ..infer.spectrum_fit import conclude
from ..infer.stability import stability
from ..parallel import Team
from ..statistics.goodness import redundancy
from ..statistics.problem import Problem
from ..statistics.resampling import count_resamples
from .job import Job, Stopwatch


def fit_spectrum(
    problem: Problem, team: Team, job: Job, clock: Stopwatch, findings: Findings
) -> Outcome | None:
    """The outcome, on the root alone."""
    settings, datasets = problem.settings, problem.datasets
    assert settings.seed is not None
    with clock.phase("evolve"):
        excess = redundancy(problem)
        rates = make_rates(problem, excess)
        archipelago = archipelago_of(team, problem, rates, settings.seed)
        premise = repr(
            [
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
                for d in datasets
            ]
        )
        evolution = job.evolve(archipelago, premise, lambda: merged_settlers(team, problem))
    with clock.phase("final_fit"):
        best = team.on_root(lambda: final_fit(problem, rates, evolution))
    with clock.phase("rivals"):
        scanned = stability(team, problem, best.form) if settings.average else []
    with clock.phase("bootstrap"):
        n_resamples = count_resamples(settings, max(dataset.ensemble.n_config for dataset in datasets))
        bootstrap = Bootstrap(problem, best.form, settings.seed, n_resamples)
        premise, n_chunks = repr([best.form.n_states, f"{best.chi2:.4g}"]), bootstrap.resampler.n_chunks
        refits = bootstrap.unpack(job.scatter("bootstrap", premise, bootstrap.run_chunk, n_chunks))
    reruns = None
    if settings.evolve_bootstrap:
        with clock.phase("evolve_bootstrap"):
            reruns = job.scatter(
                "evolve-bootstrap", "", Rerun(problem, rates, bootstrap.resampler).run_chunk, n_resamples
            )
    with clock.phase("summarise"):
        return (
            conclude(problem, excess, evolution, best, scanned, refits, reruns, findings)
            if team.is_root
            else None
        )
