"""The fits of a matrix that enter its average: a first good one, and after the search all near the best."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from ...evolve.matrix_island import Genotype
from ...evolve.matrix_moves import (
    HIDING_PLACES,
    Scoring,
    descended,
    nearby_choices,
    refitted,
    with_hidden_level,
)
from ...kernels.layout import COST
from ...model.factorised import Factorised
from ...model.terms import Kind
from ...statistics.matrix_fit import TYPICAL_TOWER, MatrixFit, fitted
from ...statistics.matrix_problem import Choices, MatrixProblem
from ...statistics.points import Window

# Fits this close to the best score have their neighbours tried, and those within twice that are averaged.
PROMISING = 4.0
MOST_ROUNDS, MOST_PER_ROUND, MOST_MEMBERS = 4, 4, 24

# Runs a task on the numbers below a count, across the ranks, and stacks the rows. The stage has a name.
Scatter = Callable[[str, Callable[[int], np.ndarray], int], np.ndarray]


def _founder(problem: MatrixProblem, start: Factorised) -> MatrixFit | None:
    """In the first two thirds of the window, where neither noise nor the end of the lattice leads it astray."""
    levels = np.flatnonzero(start.kind == Kind.ORDINARY)
    surplus = levels[np.argsort(start.energy[levels])][problem.most_levels :]
    start = start.take(np.setdiff1d(np.arange(start.n_states), surplus))
    highest = min(start.energy.max() + problem.spacing, problem.settings.max_energy)
    choices = Choices(0, Window(), (problem.place_above(highest),) * 2)
    shorter = dataclasses.replace(choices, window=Window(0, problem.bases[0].elements.n_points // 3))
    return fitted(
        problem, MatrixFit(shorter if problem.allows(shorter) else choices, start, np.full(2, TYPICAL_TOWER))
    )


def anchored(
    problem: MatrixProblem, starts: Sequence[Factorised], tell: Callable[[int], None]
) -> tuple[Scoring, MatrixFit] | None:
    """A good fit that depends on no seed, and the scoring that it sets. None if every start falls apart.

    `tell` hears how many fits have been tried.
    """
    founder = next(filter(None, (_founder(problem, start) for start in starts)), None)
    if founder is None:
        return None
    anchor = descended(Scoring(problem, [founder]), founder, tell)
    others = [dataclasses.replace(anchor.choices, basis=b) for b in range(1, len(problem.bases))]
    return Scoring(
        problem, [anchor, *(refitted(problem, anchor, choices) or anchor for choices in others)]
    ), anchor


def explored(genotype: Genotype, organisms: np.ndarray, scatter: Scatter) -> list[np.ndarray]:
    """The organisms and their neighbours in window, tower and basis, as long as those carry weight. Fittest first."""
    problem, rows = genotype.scoring.problem, genotype.distinct(organisms)
    done: set[bytes] = set()
    for number in range(MOST_ROUNDS):
        promising = [
            row for row in rows if row[COST] < rows[0][COST] + PROMISING and row.tobytes() not in done
        ]
        tried = {(fit.choices, fit.states.n_states) for row in rows if (fit := genotype.fit(row))}
        tasks: list[Callable[[], MatrixFit | None]] = []
        for row in promising[:MOST_PER_ROUND]:
            done.add(row.tobytes())
            fit = genotype.fit(row)
            if row is rows[0]:
                tasks += [
                    functools.partial(with_hidden_level, problem, fit, place) for place in HIDING_PLACES
                ]
            for choices in nearby_choices(problem, fit.choices):
                # What is known of the best fit's neighbours may date from before it was found.
                if row is rows[0] or (choices, fit.states.n_states) not in tried:
                    tried.add((choices, fit.states.n_states))
                    tasks.append(functools.partial(refitted, problem, fit, choices))
        if not tasks:
            break

        def refit(task: int, tasks: list[Callable[[], MatrixFit | None]] = tasks) -> np.ndarray:
            return genotype.row(tasks[task]())[None]

        rows = genotype.distinct([*rows, *scatter(f"windows-{number + 1}", refit, len(tasks))])
    return rows
