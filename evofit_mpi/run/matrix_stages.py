"""The stages of a factorised fit of a matrix."""

import hashlib
import logging

import numpy as np
from threadpoolctl import threadpool_limits

from ..evolve.archipelago import Archipelago
from ..evolve.matrix_island import Genotype, MatrixIsland
from ..findings import Findings
from ..infer.matrix.conclusion import N_REFITS, MatrixAverage
from ..infer.matrix.members import PROMISING, anchored, explored
from ..infer.matrix.preparing import PreparedMatrix
from ..infer.outcome import Outcome
from ..parallel import Team
from .job import Job, Stopwatch

log = logging.getLogger("evofit_mpi")
# The fittest of all islands go on to the average.
MOST_ORGANISMS = 64


def fit_matrix(
    prepared: PreparedMatrix, team: Team, job: Job, clock: Stopwatch, findings: Findings
) -> Outcome | None:
    """The outcome, on the root alone."""
    problem, settings = prepared.problem, prepared.problem.settings
    if team.is_root:
        log.info("fitting a matrix of %d operators on %s island(s)", problem.n_operators, settings.islands)
    # Again, for SciPy's own BLAS, which importing this module has loaded.
    with threadpool_limits(1):
        with clock.phase("evolve"):
            found = anchored(problem, prepared.starts, lambda done: job.show_progress("first fit", done))
            if found is None:
                findings.failures.append(
                    "No sum of states comes near the matrix. Check --first-time, --tmin and --model."
                )
                return None
            scoring, anchor = found
            genotype = Genotype(scoring)
            archipelago = Archipelago(
                team,
                settings,
                settings.seed or 0,
                genotype.width,
                lambda key: MatrixIsland(genotype, anchor, prepared.starts, key),
                # A smaller gain is left to the search of the neighbours that follows.
                least_gain=PROMISING / 2,
            )
            evolution = job.evolve(
                archipelago, repr(["matrix", genotype.width, anchor.choices, f"{anchor.chi2:.4g}"]), list
            )
        with clock.phase("rivals"):
            organisms = team.on_root(
                lambda: np.array(
                    genotype.distinct(evolution.archives.reshape(-1, genotype.width))[:MOST_ORGANISMS]
                )
            )
            premise = hashlib.sha256(organisms.tobytes()).hexdigest()
            rows = explored(
                genotype, organisms, lambda stage, task, count: job.scatter(stage, premise, task, count)
            )
            average = MatrixAverage(prepared, genotype, rows)
        with clock.phase("bootstrap"):
            estimates = job.scatter("errors", premise, average.estimate, len(average.members))
            remainders = job.scatter("bootstrap", premise, average.remainder, N_REFITS)
        with clock.phase("summarise"):
            return average.conclude(estimates, remainders, evolution, findings) if team.is_root else None
