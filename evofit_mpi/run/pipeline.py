"""read -> prepare -> evolve -> final fit, bootstrap, average -> result."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..analysis.bootstrap import Bootstrap
from ..analysis.contest import Windows, final_fit, scan_rivals
from ..analysis.mixture import mix
from ..analysis.outcome import Outcome
from ..analysis.recurrence import Rerun
from ..evolve.archipelago import Archipelago
from ..evolve.partition import merged_settlers
from ..evolve.rates import make_rates
from ..kernels.library import library
from ..monitor import Monitor
from ..parallel import Team
from ..prepare.datasets import prepare
from ..prepare.findings import Findings
from ..prepare.goodness import redundancy
from ..prepare.problem import Problem
from ..result import Result
from ..result.assemble import assemble
from ..settings import Settings
from ..spectroscopy.operators import choose_operators
from .checkpoint import remove_checkpoints
from .job import Job, Stopwatch
from .start import begin, input_paths

log = logging.getLogger("evofit_mpi")
RESAMPLES_PER_CONFIGURATION = 3


def load_kernels(team: Team) -> None:
    """The root goes first, so that a cold cache on a shared file system has one writer."""
    if team.is_root:
        library()
    team.barrier()
    library()


def _analyse(problem: Problem, team: Team, job: Job, clock: Stopwatch) -> Outcome:
    settings, datasets = problem.settings, problem.datasets
    assert settings.seed is not None
    with clock.phase("evolve"):
        excess = redundancy(problem)
        rates = make_rates(problem, excess)
        archipelago = Archipelago(team, problem, rates, settings.seed)
        premise = repr(
            [
                (d.name, d.model, d.period, d.tmin, d.tmax, d.signed, d.oscillating, d.sampling.bin)
                for d in datasets
            ]
        )
        evolution = job.evolve(archipelago, premise, lambda: merged_settlers(team, problem))
    with clock.phase("final_fit"):
        best = team.on_root(lambda: final_fit(problem, rates, evolution, excess))
    with clock.phase("rivals"):
        windows = Windows(problem)
        scanned = scan_rivals(team, windows, best, evolution, excess) if settings.average else []
        members = mix(best, scanned, windows, excess) if settings.average else []
    with clock.phase("bootstrap"):
        n_resamples = settings.bootstrap
        if n_resamples is None:
            n_resamples = RESAMPLES_PER_CONFIGURATION * max(dataset.sampling.n_config for dataset in datasets)
        bootstrap = Bootstrap(windows, best, members, settings.seed, n_resamples)
        forms = [(m.rival.cut, m.form.n_states, m.form.n_terms, f"{m.weight:.3g}") for m in members]
        premise, n_chunks = (
            repr([best.form.n_states, f"{best.chi2:.4g}", forms]),
            bootstrap.resampler.n_chunks,
        )
        refits = bootstrap.unpack(
            job.scatter("bootstrap", premise, bootstrap.run_chunk, n_chunks) if n_chunks else np.zeros(0)
        )
    reruns = None
    if settings.evolve_bootstrap:
        with clock.phase("evolve_bootstrap"):
            reruns = job.scatter(
                "evolve-bootstrap", "", Rerun(problem, rates, bootstrap.resampler).run_chunk, n_resamples
            )
    return Outcome(
        problem,
        excess,
        evolution,
        best,
        scanned,
        members,
        refits,
        reruns,
        archipelago.n_migrants_across_ranks,
    )


def run_fit(data: Any, settings: Settings, team: Team, monitor: Monitor) -> Result:
    """Every rank of the team calls this, and gets the same result or the same InputError or Interrupted.

    Only the root's `data` is read; it may be a `Reading`.
    """
    clock = Stopwatch()
    # One thread: ranks do not compete for cores, and sums come out the same on any number of them.
    with threadpool_limits(1), np.errstate(all="ignore"):
        with clock.phase("read"):
            reading, settings, progress = team.on_root(lambda: begin(data, settings, team.size))
        with clock.phase("kernels"):
            load_kernels(team)
        findings = Findings(list(reading.notes), list(reading.warnings))
        with clock.phase("prepare"):
            operators = choose_operators(reading.correlators, settings, findings)
            datasets = prepare(operators.correlators, settings, team, findings, operators.signed)
            problem = Problem(datasets, settings) if datasets else None
        outcome = None
        if problem is not None:
            if team.is_root:
                log.info(
                    "fitting %d points of %d correlator(s) on %s island(s)",
                    problem.n_points,
                    len(datasets),
                    settings.islands,
                )
            outcome = _analyse(problem, team, Job(team, settings, monitor, progress), clock)

        def finish() -> Result:
            run = {
                "seed": settings.seed,
                "islands": settings.islands,
                "ranks": team.size,
                "seconds": clock.seconds,
            }
            result = assemble(
                outcome, operators, findings, settings, run, input_paths(data), progress.fingerprints
            )
            if settings.output is not None:
                result.save(settings.output)
                remove_checkpoints(Path(settings.output))
            return result

        return team.on_root(finish)
