"""read -> prepare -> evolve -> final fit -> bootstrap -> judge -> result."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..data.exceptional import Chain, chains_of, without_exceptional
from ..errors import InputError
from ..findings import Findings
from ..infer.channels.operators import NeedsAllElements
from ..infer.judging.whole import judge_whole
from ..infer.outcome import Outcome
from ..infer.stages import Stages, analyse
from ..kernels.library import library
from ..model.lapack import wrappers
from ..monitor import Monitor
from ..parallel import Team
from ..read import Reading
from ..result import Result
from ..result.arrays import arrays_of
from ..result.assemble import summarise
from ..result.curves import as_stored
from ..result.result import outline_of
from ..result.summary import RunEntry, plain
from ..resuming.checkpoint import remove_checkpoints
from ..resuming.job import Job, Stopwatch
from ..settings import Settings
from .provenance import provenance
from .start import begin, check_output, input_paths, read_input

# Correlators, such as those of a 16×16 matrix.
MOST_REFITTED = 256


def load_kernels(team: Team) -> None:
    """The root goes first, so that a cold cache on a shared file system has one writer."""
    if team.is_root:
        library()
    team.barrier()
    library()


def _without_exceptional(
    reading: Reading, chains: Sequence[Chain], settings: Settings, team: Team
) -> Outcome:
    """The same fit again, if it is short enough to need no checkpoint."""
    if reading.matrix or len(reading.correlators) > MOST_REFITTED:
        return Outcome()
    brief = dataclasses.replace(settings, islands=1, bootstrap=0, constrained=False, evolve_bootstrap=False)
    try:
        return analyse(
            without_exceptional(reading.correlators, chains), brief, Stages.alone(brief, team), Findings()
        )
    except InputError:
        return Outcome()


def _analysed(
    reading: Reading, settings: Settings, team: Team, job: Job, clock: Stopwatch
) -> tuple[Outcome, Findings]:
    alarming = {doubt.text for doubt in reading.doubts + reading.suspicions}
    warnings = [warning for warning in reading.warnings if warning not in alarming]
    findings = Findings(list(reading.notes), warnings, list(reading.doubts))
    stages = Stages(team, job, clock, shared_matrix=reading.matrix)
    return analyse(reading.correlators, settings, stages, findings), findings


def run_fit(data: Any, settings: Settings, team: Team, monitor: Monitor) -> Result:
    """Every rank of the team calls this, and gets the same answer or the same InputError or Interrupted.

    Only the root's `data` is read. Only its result has the arrays and each island's fit.
    """
    clock = Stopwatch()
    # Once glibc has freed so large a block, it keeps smaller ones instead of asking the system for them every time.
    np.empty(31 * 2**20, np.uint8)
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        # SciPy brings a BLAS of its own. Unless it starts with one thread, it must be loaded before it can be limited.
        wrappers("lapack")
    # One thread: ranks do not compete for cores, and sums come out the same on any number of them.
    with threadpool_limits(1), np.errstate(all="ignore"):
        with clock.phase("read"):
            team.on_root(lambda: check_output(settings))
            given = settings
            reading = read_input(data, given, team)
            settings, progress = team.on_root(
                lambda: begin(reading, given.with_stated(reading.stated), team.size),
                lambda begun: (begun[0], begun[1].outline()),
            )
        with clock.phase("kernels"):
            load_kernels(team)
        job = Job(team, settings, monitor, progress)
        try:
            outcome, findings = _analysed(reading, settings, team, job, clock)
        except NeedsAllElements:
            with clock.phase("read"):
                reading = read_input(data, given, team, may_share=False)
            outcome, findings = _analysed(reading, settings, team, job, clock)
        with clock.phase("summarise"):
            chains = team.on_root(lambda: chains_of(reading.correlators))
            refit = functools.partial(_without_exceptional, reading, chains, settings, team)
            judge_whole(outcome, reading, chains, refit, settings, findings)

        def finish() -> Result:
            run = RunEntry(
                seed=settings.seed,
                islands=settings.islands or 1,
                ranks=team.size,
                seconds=clock.seconds,
                generations=0,
            )
            if outcome.parts:
                history = outcome.parts[0].search.history
                run["generations"] = history.n_generations
                run["stopped"] = history.reason
                run["migrants_across_ranks"] = job.n_migrants_across_ranks
            curves, of_curves = as_stored(outcome.curves)
            result = Result(
                summarise(outcome, chains, findings, run, settings.ensemble),
                settings.decisive(),
                provenance(input_paths(data), progress.fingerprints, outcome.ensembles, reading),
                arrays_of(outcome, chains, findings) | of_curves,
                plain(curves),
            )
            if settings.output is not None:
                result.save(settings.output)
                remove_checkpoints(Path(settings.output))
            return result

        return team.on_root(finish, outline_of)
