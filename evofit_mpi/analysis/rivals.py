"""The forms and windows that compete with the best fit, and their weights."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..evolve.rates import sharing_cost
from ..kernels.solver import Fits, Form
from ..prepare.goodness import block_traces
from ..prepare.linearised import Linearised
from ..prepare.problem import Problem

# Akaike's charge for a parameter.
AKAIKE = 2.0
# Rivals this far behind the best of their window are not looked at further.
SHORTLIST, MOST_PER_WINDOW = 12.0, 6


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

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(np.diag(self.covariance))


def fitted_forms(starts: Sequence[Form], fits: Fits) -> list[Form]:
    return [
        Form(fits.energy[i, : s.n_states], s.oscillating, fits.amplitude[i, :, : s.n_states]).reduced()
        for i, s in enumerate(starts)
    ]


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


def same_minimum(first: Form, second: Form) -> bool:
    return (
        first.n_states == second.n_states
        and np.array_equal(first.oscillating, second.oscillating)
        and np.array_equal(first.amplitude != 0, second.amplitude != 0)
        and bool(np.all(np.abs(first.energy / second.energy - 1) < 0.02))
    )


def assess(problem: Problem, form: Form, chi2: float, redundancy: float) -> Rival:
    """Score a fit by Akaike's criterion with Jay and Neil's charge for points left out (arXiv:2008.01069).

    Parameters and points count by the χ² that noise gives them, and the whole is divided by the redundancy,
    so that copies of a correlator are no more evidence than the correlator itself.
    """
    linear, noise = Linearised(problem, form), float(block_traces(problem).sum())
    left_out = problem.cut * len(problem.datasets) * noise / problem.n_points
    score = (problem.chi2_scale * chi2 + AKAIKE * linear.absorbed - noise + left_out) / redundancy
    score += form.n_states * sharing_cost(len(problem.datasets) / redundancy) * SHARE
    return Rival(problem.cut, form, float(chi2), problem.dof(form), score, linear.energy_covariance)


SHARE = 1.0


def rivals_in_window(problem: Problem, starts: Sequence[Form], redundancy: float) -> list[Rival]:
    """Refit every start. With many datasets, also let each keep the terms that Akaike's criterion would."""
    settings = problem.settings
    starts = [form for form in starts if problem.dof(form) > 0 and form.n_states <= settings.max_states]
    if not starts:
        return []
    fits = problem.fit(starts, tolerance=1e-4)
    found = list(zip(fitted_forms(starts, fits), fits.chi2, strict=True))
    full = [
        dataclasses.replace(form, amplitude=np.ones_like(form.amplitude))
        for form, _ in found
        if form.n_states
    ]
    full = [form for form in full if problem.dof(form) > 0]
    if len(problem.datasets) > 1 and full:
        fits = problem.fit(full, term_cost=AKAIKE, tolerance=1e-4)
        found += zip(fitted_forms(full, fits), fits.chi2, strict=True)
    state_cost = redundancy * (AKAIKE + SHARE * sharing_cost(len(problem.datasets) / redundancy))
    ranked = sorted(
        (
            (problem.chi2_scale * chi2 + AKAIKE * form.n_terms + state_cost * form.n_states, chi2, form)
            for form, chi2 in found
            if form.n_states
            and np.isfinite(chi2)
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
        if (close or shown) and not any(same_minimum(form, rival.form) for rival in rivals):
            rivals.append(assess(problem, form, chi2, redundancy))
    return rivals
