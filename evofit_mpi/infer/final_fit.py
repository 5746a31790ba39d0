"""The best single form, from all that the islands kept."""

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.polishing import fittest_first, fittest_minimum
from ..kernels.layout import N_STATES
from ..statistics.problem import Problem
from .average.matching import has_distinct_ground_state
from .average.rivals import Rival, assess

# What a lowest state that is not resolved must gain, beyond its ordinary cost, to stay in the final fit.
FAINT_GROUND_STATE = 12.0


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
