"""read -> prepare -> evolve -> final fit, bootstrap, average -> result."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..evolve.archipelago import Archipelago
from ..evolve.partition import merged_settlers
from ..evolve.rates import make_rates
from ..findings import Findings
from ..infer.average.bootstrap import Bootstrap
from ..infer.average.weights import weigh
from ..infer.average.window_scan import Windows, scan_rivals
from ..infer.final_fit import final_fit
from ..infer.operators import choose_operators
from ..infer.outcome import Outcome
from ..infer.recurrence import Rerun
from ..infer.spectrum_fit import conclude
from ..infer.windows.datasets import prepare
from ..kernels.library import library
from ..monitor import Monitor
from ..parallel import Team
from ..result import Result
from ..result.assemble import arrays_of, summarise
from ..result.summary import RunEntry
from ..settings import Settings
from ..statistics.goodness import redundancy
from ..statistics.problem import Problem
from .checkpoint import remove_checkpoints
from .job import Job, Stopwatch
from .provenance import provenance
from .start import begin, input_paths

log = logging.getLogger("evofit_mpi")
RESAMPLES_PER_CONFIGURATION = 3


def load_kernels(team: Team) -> None:
    """The root goes first, so that a cold cache on a shared file system has one writer."""
    if team.is_root:
        library()
    team.barrier()
    library()


def _analyse(problem: Problem, team: Team, job: Job, clock: Stopwatch, findings: Findings) -> Outcome | None:
    """The outcome, on the root alone."""
    settings, datasets = problem.settings, problem.datasets
    assert settings.seed is not None
    with clock.phase("evolve"):
        excess = redundancy(problem)
        rates = make_rates(problem, excess)
        archipelago = Archipelago(team, problem, rates, settings.seed)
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
        best = team.on_root(lambda: final_fit(problem, rates, evolution, excess))
    with clock.phase("rivals"):
        windows = Windows(problem)
        scanned = scan_rivals(team, windows, best, evolution, excess) if settings.average else []
        members = weigh(best, scanned, windows, excess) if settings.average else []
    with clock.phase("bootstrap"):
        n_resamples = settings.bootstrap
        if n_resamples is None:
            n_resamples = RESAMPLES_PER_CONFIGURATION * max(dataset.ensemble.n_config for dataset in datasets)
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
    with clock.phase("summarise"):
        return (
            conclude(problem, excess, evolution, best, scanned, members, refits, reruns, findings)
            if team.is_root
            else None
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
        outcome, job = None, Job(team, settings, monitor, progress)
        if problem is None:
            findings.failures.append(
                "No correlator holds a decaying signal. Check --select, --column and --tmin."
            )
        else:
            if team.is_root:
                log.info(
                    "fitting %d points of %d correlator(s) on %s island(s)",
                    problem.n_points,
                    len(datasets),
                    settings.islands,
                )
            outcome = _analyse(problem, team, job, clock, findings)

        def finish() -> Result:
            run = RunEntry(
                seed=settings.seed,
                islands=settings.islands or 1,
                ranks=team.size,
                seconds=clock.seconds,
                generations=0,
            )
            if outcome:
                run["generations"], run["stopped"] = outcome.evolution.n_generations, outcome.evolution.reason
                run["migrants_across_ranks"] = job.n_migrants_across_ranks
            result = Result(
                summarise(outcome, operators, findings, settings, run),
                settings.decisive(),
                provenance(input_paths(data), progress.fingerprints),
                arrays_of(outcome),
            )
            if settings.output is not None:
                result.save(settings.output)
                remove_checkpoints(Path(settings.output))
            return result

        return team.on_root(finish)
