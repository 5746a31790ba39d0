"""read -> prepare -> evolve -> final fit -> bootstrap -> judge -> result."""

import dataclasses
import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..data.correlator import Correlator
from ..data.exceptional import Chain, chains_of, without_exceptional
from ..errors import InputError
from ..findings import Findings, Verdict
from ..infer.channels.operators import Operators, choose_channels, choose_operators
from ..infer.channels.principal import combined
from ..infer.channels.rising import judge_rising, lowered, raised
from ..infer.channels.three_point.elements import joined_elements, judge_elements
from ..infer.judging.exceptional import judge_exceptional
from ..infer.judging.given import judge_given
from ..infer.outcome import Outcome
from ..kernels.library import library
from ..model.lapack import wrappers
from ..monitor import Monitor
from ..parallel import Team
from ..result import Result
from ..result.arrays import arrays_of
from ..result.assemble import summarise
from ..result.result import outline_of
from ..result.summary import RunEntry
from ..settings import Settings
from .checkpoint import Progress, remove_checkpoints
from .hadron_stages import find_shifts, fit_hadrons
from .job import Job, Stopwatch
from .provenance import provenance
from .stages import fit_channels
from .start import begin, input_paths

log = logging.getLogger("evofit_mpi")
# Correlators, such as those of a 16×16 matrix.
MOST_REFITTED = 256


def load_kernels(team: Team) -> None:
    """The root goes first, so that a cold cache on a shared file system has one writer."""
    if team.is_root:
        library()
    team.barrier()
    library()


def _fit(
    operators: Operators, settings: Settings, team: Team, job: Job, clock: Stopwatch, findings: Findings
) -> Outcome | None:
    """The outcome, on the root alone; None there too if there is nothing to fit."""
    with clock.phase("prepare"):
        channels = choose_channels(operators, settings, team, findings)
    if not channels:
        return None
    if team.is_root:
        log.info(
            "fitting %s on %s island(s)",
            channels[0].name + " and more" * (len(channels) > 1),
            settings.islands,
        )
    if len(channels) == 1 and not settings.principal:
        return fit_channels(channels, team, job, clock, [findings])[0]
    each = [Findings() for _ in channels]
    fits = zip(fit_channels(channels, team, job, clock, each), each, strict=True)
    join = combined if settings.principal else joined_elements
    return join([(outcome, own) for outcome, own in fits if outcome], findings) if team.is_root else None


def _analyse(
    correlators: Sequence[Correlator],
    settings: Settings,
    team: Team,
    job: Job,
    clock: Stopwatch,
    findings: Findings,
) -> tuple[Outcome | None, Operators]:
    if settings.min_energy <= 0:
        decaying, positive, offset = raised(correlators, settings)
        outcome, operators = _analyse(decaying, positive, team, job, clock, findings)
        return outcome and lowered(outcome, offset), operators
    with clock.phase("prepare"):
        channel, own, hadrons = fit_hadrons(correlators, settings, team, findings)
        operators = choose_operators(channel, own, findings)
        # So that a wrong label is refused before the work.
        operators.irreps(settings)
    outcome = _fit(operators, own, team, job, clock, findings)
    if outcome and hadrons:
        with clock.phase("summarise"):
            outcome = find_shifts(outcome, operators, hadrons, own, findings)
    return outcome, operators


def _without_exceptional(
    correlators: Sequence[Correlator], chains: Sequence[Chain], settings: Settings, team: Team
) -> Outcome | None:
    """The same fit again, if it is short enough to need no checkpoint."""
    if len(correlators) > MOST_REFITTED:
        return None
    brief = dataclasses.replace(
        settings, islands=1, bootstrap=0, output=None, constrained=False, evolve_bootstrap=False
    )
    job = Job(team, brief, Monitor(), Progress({}, {}))
    try:
        return _analyse(without_exceptional(correlators, chains), brief, team, job, Stopwatch(), Findings())[
            0
        ]
    except InputError:
        return None


def run_fit(data: Any, settings: Settings, team: Team, monitor: Monitor) -> Result:
    """Every rank of the team calls this, and gets the same answer or the same InputError or Interrupted.

    Only the root's `data` is read; it may be a `Reading`. Only its result has the arrays and each island's fit.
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
            reading, settings, progress = team.on_root(
                lambda: begin(data, settings, team.size),
                lambda begun: (begun[0], begun[1], begun[2].outline()),
            )
        with clock.phase("kernels"):
            load_kernels(team)
        alarming = {*reading.doubts, *reading.suspicions}
        warnings = [warning for warning in reading.warnings if warning not in alarming]
        findings = Findings(list(reading.notes), warnings, list(reading.doubts))
        job = Job(team, settings, monitor, progress)
        outcome, operators = _analyse(reading.correlators, settings, team, job, clock, findings)
        for ladder in outcome.priors if outcome else ():
            judge_given(ladder.name, ladder.given, findings)
        if findings.verdict == Verdict.GOOD:
            findings.notes += ["the rows scatter very little, but χ² bears out their errors"] * bool(
                reading.suspicions
            )
        else:
            findings.doubts[:0] = reading.suspicions
            if settings.min_energy > 0 and settings.may_rise:
                judge_rising(reading.correlators, findings)
        with clock.phase("summarise"):
            chains = team.on_root(lambda: chains_of(reading.correlators))
            if any(chain.exceptional.any() for chain in chains):
                without = _without_exceptional(reading.correlators, chains, settings, team)
                judge_exceptional(chains, outcome, without, findings)
            if outcome and any(vertex.findings is not findings for vertex in outcome.vertices):
                judge_elements(outcome.vertices, {one.name for one in reading.correlators}, findings)

        def finish() -> Result:
            run = RunEntry(
                seed=settings.seed,
                islands=settings.islands or 1,
                ranks=team.size,
                seconds=clock.seconds,
                generations=0,
            )
            if outcome:
                run["generations"], run["stopped"] = outcome.history.n_generations, outcome.history.reason
                run["migrants_across_ranks"] = job.n_migrants_across_ranks
            result = Result(
                summarise(outcome, operators.gevp, operators.irreps(settings), chains, findings, run),
                settings.decisive(),
                provenance(input_paths(data), progress.fingerprints, outcome.ensembles if outcome else []),
                arrays_of(outcome, chains),
            )
            if settings.output is not None:
                result.save(settings.output)
                remove_checkpoints(Path(settings.output))
            return result

        return team.on_root(finish, outline_of)
