"""The forms and windows that compete with the best fit, and their weights."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..evolve.judging import cost_of
from ..evolve.rates import make_rates
from ..kernels.solver import Form
from ..prepare.goodness import block_traces
from ..prepare.linearised import Linearised
from ..prepare.problem import Problem

# Akaike's charge for a parameter.
AKAIKE = 2.0
# Rivals this far behind the best of their window are not looked at further.
SHORTLIST, MOST_PER_WINDOW = 12.0, 6
SAME_CHI2 = 0.05


@dataclass(frozen=True)
class Rival:
    cut: int
    form: Form
    chi2: float
    dof: int
    # Its weight is exp(-score/2).
    score: float
    # Of the energies, to first order.
    covariance: np.ndarray

    @functools.cached_property
    def error(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


def with_state(form: Form, energy: float, oscillating: bool) -> Form:
    """With one more state, offered to every dataset."""
    amplitude = np.column_stack([form.amplitude, np.ones(len(form.amplitude))])
    return Form(np.append(form.energy, energy), np.append(form.oscillating, oscillating), amplitude)


def neighbours(best: Form, problem: Problem) -> list[Form]:
    """Starts that differ from the best form by a state or more, whatever the evolution happened to keep."""
    states, highest = np.arange(best.n_states), problem.settings.max_energy
    starts = [best.take(states[:n]) for n in range(1, best.n_states)]
    starts += [best.take(np.delete(states, n)) for n in range(best.n_states - 1)]
    for oscillating in {False, problem.oscillating}:
        tower = best.energy[best.oscillating == oscillating]
        top = tower[-1] if len(tower) else best.energy[0]
        guesses = [top * 1.3, top * 2.0, top + 1.5, *np.sqrt(tower[1:] * tower[:-1])[-2:]]
        starts += [with_state(best, min(energy, highest), oscillating) for energy in guesses]
    return starts


def _same_minimum(form: Form, chi2: float, rival: Rival) -> bool:
    """By χ² and not by energies, since a state that the data hardly feel stops anywhere."""
    return (
        np.array_equal(form.oscillating, rival.form.oscillating)
        and np.array_equal(form.amplitude != 0, rival.form.amplitude != 0)
        and abs(chi2 - rival.chi2) < SAME_CHI2
    )


def _offered_above(form: Form) -> Form:
    """Each dataset is offered every state above its lowest, and every oscillating one."""
    above = np.cumsum((form.amplitude != 0) & ~form.oscillating, axis=1) > 0
    return dataclasses.replace(form, amplitude=(above | form.oscillating).astype(float))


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
    return Rival(problem.cut, form, float(chi2), problem.dof(form), score, linear.energy_covariance)


def rivals_in_window(problem: Problem, starts: Sequence[Form], redundancy: float) -> list[Rival]:
    """Refit every start. With many datasets, also let each keep the terms that Akaike's criterion would."""
    settings = problem.settings
    starts = [form for form in starts if problem.dof(form) > 0 and form.n_states <= settings.max_states]
    if not starts:
        return []
    fits = problem.fit(starts, tolerance=1e-4)
    found = list(zip(fits.forms(starts), fits.chi2, strict=True))
    full = [_offered_above(form) for form, _ in found if form.n_states]
    full = [form for form in full if problem.dof(form) > 0]
    if len(problem.datasets) > 1 and full:
        fits = problem.fit(full, term_cost=AKAIKE, tolerance=1e-4)
        found += zip(fits.forms(full), fits.chi2, strict=True)
    state_cost, rates = redundancy * AKAIKE, make_rates(problem)
    ranked = sorted(
        (
            (problem.chi2_scale * chi2 + AKAIKE * form.n_terms + state_cost * form.n_states, chi2, form)
            for form, chi2 in found
            if cost_of(problem, rates, form, chi2) < np.inf
            and np.count_nonzero(form.amplitude, axis=1).max() <= settings.max_terms
        ),
        key=lambda entry: entry[0],
    )
    rivals: list[Rival] = []
    for cost, chi2, form in ranked:
        close = len(rivals) < MOST_PER_WINDOW and cost < ranked[0][0] + SHORTLIST * redundancy
        # The best of each nearby size is kept whatever its weight, for the stability plot.
        new_size = all(form.n_states != rival.form.n_states for rival in rivals)
        shown = new_size and abs(form.n_states - ranked[0][2].n_states) <= 1
        if (close or shown) and not any(_same_minimum(form, chi2, rival) for rival in rivals):
            rivals.append(assess(problem, form, chi2, redundancy))
    return rivals
