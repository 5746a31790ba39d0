"""The conventional check on the average: fits with no priors, against t_min and the number of states."""

import numpy as np

from ..evolve.polishing import cost_of
from ..evolve.rates import make_rates
from ..model.form import Form
from ..model.terms import Kind
from ..parallel import Team
from ..statistics.problem import Problem
from .listed_fit import ListedFit, best_of_each_size, plain_fit
from .wrap_around import with_wrap_around_marked

MOST_CUTS, FEWEST_POINTS = 6, 5


def stability(team: Team, problem: Problem, best: Form) -> list[ListedFit]:
    settings, states = problem.settings, np.arange(best.n_states)
    starts = [best.take(states[:n]) for n in range(max(best.n_states - 2, 1), best.n_states + 1)]
    if best.n_states < settings.most_states:
        starts.append(best.with_state(min(1.5 * best.energy[-1], settings.max_energy), Kind.ORDINARY))

    def fits_from(cut: int) -> list[ListedFit]:
        later = Problem(problem.datasets, settings, cut) if cut else problem
        if not (usable := [form for form in starts if later.dof(form) > 0]):
            return []
        fits, rates = later.fit(usable, tolerance=1e-4), make_rates(later)
        return [
            plain_fit(later, form if settings.preset else with_wrap_around_marked(later, form), chi2)
            for form, chi2 in zip(fits.forms(usable), fits.chi2, strict=True)
            if cost_of(later, rates, form, chi2) < np.inf
        ]

    spare = min(dataset.n_slices for dataset in problem.datasets) - FEWEST_POINTS
    cuts = range(1 + (min(max(spare, 0), MOST_CUTS) if settings.tmin is None else 0))
    return best_of_each_size([fit for fits in team.map(fits_from, cuts) for fit in fits])
