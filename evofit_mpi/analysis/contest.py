"""The final fit, and the scan of rival forms over the windows."""

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.judging import fittest_first, fittest_minimum
from ..kernels.layout import FORM, N_STATES
from ..kernels.organisms import to_form
from ..kernels.solver import Form
from ..parallel import Team
from ..prepare.problem import Problem
from .admission import has_distinct_ground_state
from .rivals import Rival, assess, neighbours
from .shortlist import rivals_in_window

# What a lowest state that is not resolved must gain, beyond its ordinary cost, to stay in the final fit.
FAINT_GROUND_STATE = 12.0
# Archived forms that are refitted in every window, beside the best of each size.
MOST_ARCHIVED = 6
# Each further slice left out costs a factor e^-0.5 or more, so later windows have no weight left.
MOST_CUTS = 10
FEWEST_SLICES = 5


def final_fit(problem: Problem, rates: np.ndarray, evolution: Snapshot, redundancy: float) -> Rival:
    organisms = fittest_first(evolution.archives)
    form, chi2, cost = fittest_minimum(problem, rates, organisms)
    best = assess(problem, form, chi2, redundancy)
    smaller = organisms[organisms[:, N_STATES] < form.n_states]
    if problem.settings.fitness == "information" and not has_distinct_ground_state(best):
        # Noise mimics a faint state below the ground state easily, and that would shift every level.
        form, chi2, other_cost = fittest_minimum(problem, rates, smaller)
        if other_cost < cost + FAINT_GROUND_STATE * redundancy:
            return assess(problem, form, chi2, redundancy)
    return best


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
