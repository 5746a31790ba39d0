"""The conventional check on the average: fits with no priors, against t_min and the number of states."""

import numpy as np

from ...evolve.polishing import cost_of
from ...evolve.rates import make_rates
from ...model.form import Form, numbers_in_kind
from ...model.terms import Kind
from ...parallel import Team
from ...statistics.problem import Problem
from .listed_fit import ListedFit, best_of_each_size, plain_fits
from .wrap_around import with_wrap_around_marked

MOST_CUTS, FEWEST_POINTS = 9, 4
# Fits of up to this many states are always made, as are those next to the best form's number.
USUAL_STATES = 3


def _with_ordinary_states(best: Form, count: int, heaviest: float) -> Form:
    """The lowest so many of each kind, or more ordinary ones above them."""
    form = best.take(np.flatnonzero(numbers_in_kind(best.kind) < count))
    while form.ordinary.sum() < count:
        highest = form.energy.max()
        form = form.with_state(min(1.5 * highest, (highest + heaviest) / 2), Kind.ORDINARY)
    lost = (form.amplitude == 0).all(axis=1, keepdims=True)
    return Form(form.energy, form.kind, np.where(lost, 1.0, form.amplitude))


def stability(team: Team, problem: Problem, best: Form) -> list[ListedFit]:
    settings, found = problem.settings, int(best.ordinary.sum())
    counts = {*range(1, USUAL_STATES + 1), found - 1, found, found + 1} - {-1, 0}
    starts = [_with_ordinary_states(best, count, settings.max_energy) for count in sorted(counts)]
    starts = [form for form in starts if form.n_states <= max(settings.most_states, best.n_states)] or [best]

    def fits_from(cut: int) -> list[ListedFit]:
        later = Problem(problem.datasets, settings, cut) if cut else problem
        if not (usable := [form for form in starts if later.dof(form) > 0]):
            return []
        fits, rates = later.fit(usable, tolerance=1e-4), make_rates(later)
        minima = [
            (form if settings.preset else with_wrap_around_marked(later, form), chi2)
            for form, chi2 in zip(fits.forms(usable), fits.chi2, strict=True)
            if cost_of(later, rates, form, chi2) < np.inf
        ]
        return plain_fits(later, minima)

    # Densely at first, where many states die out, and then as far as one state needs.
    spare = max(min(dataset.n_slices for dataset in problem.datasets) - FEWEST_POINTS, 0)
    steps = np.arange(MOST_CUTS)
    cuts = np.unique(
        np.minimum(np.maximum(steps, (spare * (steps / MOST_CUTS) ** 2).astype(int)), spare)
    ).tolist()
    return best_of_each_size([fit for fits in team.map(fits_from, cuts) for fit in fits])
