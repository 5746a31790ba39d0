"""A rival to the best form: another form or window, and its score."""

from dataclasses import dataclass

import numpy as np

from ...model.form import Form
from ...statistics.goodness import block_traces
from ...statistics.linearised import Linearised
from ...statistics.problem import Problem

# Akaike's charge for a parameter.
AKAIKE = 2.0


@dataclass(frozen=True)
class Rival:
    # The slices left out at the start, and the window that remains.
    cut: int
    tmin: int
    tmax: int
    form: Form
    chi2: float
    dof: int
    # Its weight is exp(-score/2).
    score: float
    # Of the energies, to first order.
    error: np.ndarray


def neighbours(best: Form, problem: Problem) -> list[Form]:
    """Starts that differ from the best form by a state or more, whatever the evolution happened to keep."""
    states, highest = np.arange(best.n_states), problem.settings.max_energy
    starts = [best.take(states[:n]) for n in range(1, best.n_states)]
    starts += [best.take(np.delete(states, n)) for n in range(best.n_states - 1)]
    for kind in problem.kinds:
        tower = best.energy[best.kind == kind]
        top = tower[-1] if len(tower) else best.energy[0]
        guesses = [top * 1.3, top * 2.0, top + 1.5, *np.sqrt(tower[1:] * tower[:-1])[-2:]]
        starts += [best.with_state(min(energy, highest), kind) for energy in guesses]
    return starts


def assess(problem: Problem, form: Form, chi2: float, redundancy: float) -> Rival:
    """Score a fit by Akaike's criterion with Jay and Neil's charge for points left out (arXiv:2008.01069).

    Parameters and points count by the χ² that noise gives them, and the whole is divided by the redundancy,
    so that copies of a correlator are no more evidence than the correlator itself.
    """
    linear, noise = Linearised(problem, form), float(block_traces(problem).sum())
    # The full charge for a slice of many datasets would leave the first window all the weight, and hide a
    # bias that they share; so it is averaged with the charge for one.
    per_slice = (1 + len(problem.datasets) * noise / problem.n_points / redundancy) / 2
    score = (
        problem.chi2_scale * chi2 + AKAIKE * linear.absorbed - noise
    ) / redundancy + problem.cut * per_slice
    return Rival(
        problem.cut,
        min(d.tmin for d in problem.datasets) + problem.cut,
        max(d.tmax for d in problem.datasets),
        form,
        float(chi2),
        problem.dof(form),
        score,
        np.sqrt(np.diag(linear.energy_covariance)),
    )


def best_of_each_size(rivals: list[Rival]) -> list[Rival]:
    """For each window and number of states."""
    best = {(r.cut, r.form.n_states): r for r in sorted(rivals, key=lambda rival: -rival.score)}
    return [best[key] for key in sorted(best)]
