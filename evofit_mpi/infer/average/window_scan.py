"""The rivals of the best form, refitted in every window."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.polishing import cost_of, fittest_first
from ...evolve.rates import make_rates
from ...kernels.layout import FORM, N_STATES
from ...kernels.organisms import to_form
from ...model.form import Form
from ...parallel import Team
from ...statistics.problem import Problem
from .matching import counterparts, places_in
from .rivals import AKAIKE, Rival, assess, neighbours

# Archived forms that are refitted in every window, beside the best of each size.
MOST_ARCHIVED = 6
# Each further slice left out costs a factor e^-0.5 or more, so later windows have no weight left.
MOST_CUTS = 10
FEWEST_SLICES = 5
# Rivals this far behind the best of their window are not looked at further.
SHORTLIST, MOST_PER_WINDOW = 12.0, 6
SAME_CHI2 = 0.05


def _same_minimum(form: Form, chi2: float, rival: Rival) -> bool:
    """By χ² and not by energies, since a state that the data hardly feel stops anywhere."""
    return (
        np.array_equal(form.oscillating, rival.form.oscillating)
        and np.array_equal(form.amplitude != 0, rival.form.amplitude != 0)
        and abs(chi2 - rival.chi2) < SAME_CHI2
    )


def _offered_above(form: Form) -> Form:
    """Each dataset is offered every state above its lowest, and every oscillating one."""
    above = np.cumsum((form.amplitude != 0) & form.ordinary, axis=1) > 0
    return dataclasses.replace(form, amplitude=(above | form.oscillating).astype(float))


def rivals_in_window(problem: Problem, starts: Sequence[Form], best: Rival, redundancy: float) -> list[Rival]:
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
            and counterparts(best.form, form) is not None
            and np.count_nonzero(form.amplitude, axis=1).max() <= settings.max_terms
        ),
        key=lambda entry: entry[0],
    )
    rivals: list[Rival] = []
    seen, leading = list[Rival](), np.inf
    for cost, chi2, form in ranked:
        close = len(rivals) < MOST_PER_WINDOW and cost < leading + SHORTLIST * redundancy
        # The best of each nearby size is kept whatever its weight, for the stability plot.
        shown = (
            all(form.n_states != r.form.n_states for r in rivals)
            and abs(form.n_states - best.form.n_states) <= 1
        )
        if (close or shown) and not any(_same_minimum(form, chi2, rival) for rival in seen):
            seen.append(assess(problem, form, chi2, redundancy))
            if places_in(seen[-1], best) is not None:
                rivals.append(seen[-1])
                leading = min(leading, cost)
    return rivals


def archived_forms(evolution: Snapshot, n_states: int) -> list[Form]:
    """The fittest distinct forms of all islands, and the best of each size near `n_states`."""
    organisms = fittest_first(evolution.archives)
    distinct = np.sort(np.unique(organisms[:, FORM], return_index=True)[1])[:MOST_ARCHIVED]
    sizes, champions = np.unique(organisms[:, N_STATES], return_index=True)
    chosen = np.union1d(distinct, champions[np.abs(sizes - n_states) <= 2])
    return [to_form(organism).reduced() for organism in organisms[chosen]]


class Windows(dict[int, Problem]):
    """The problem for each number of slices left out, built when first needed."""

    def __init__(self, base: Problem) -> None:
        super().__init__({0: base})

    def __missing__(self, cut: int) -> Problem:
        self[cut] = Problem(self[0].datasets, self[0].settings, cut)
        return self[cut]


def scan_rivals(
    team: Team, windows: Windows, best: Rival, evolution: Snapshot, redundancy: float
) -> list[Rival]:
    base = windows[0]
    starts = [best.form, *archived_forms(evolution, best.form.n_states), *neighbours(best.form, base)]
    spare = min(dataset.n_slices for dataset in base.datasets) - FEWEST_SLICES
    most = max(3, round(MOST_CUTS * redundancy / len(base.datasets)))
    cuts = range(1 + (max(0, min(spare, most, MOST_CUTS)) if base.settings.tmin is None else 0))
    return [
        r
        for found in team.map(lambda cut: rivals_in_window(windows[cut], starts, best, redundancy), cuts)
        for r in found
    ]
