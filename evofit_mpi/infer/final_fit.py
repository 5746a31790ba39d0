"""The best single form, from all that the islands kept."""

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.polishing import fittest_first, fittest_minimum
from ..kernels.layout import N_STATES
from ..statistics.problem import Problem
from .listed_fit import ListedFit, plain_fit

# What a lowest state that is not distinct must gain, beyond its ordinary cost, to stay in the final fit.
FAINT_GROUND_STATE = 12.0
# In its errors: how far a distinct ground state lies from zero, and from the next state.
CLEAR_BELOW, CLEAR_ABOVE = 3.0, 2.0


def _has_distinct_ground_state(fit: ListedFit) -> bool:
    ground = fit.form.ground
    energy, error = fit.form.energy[ground], fit.error[ground]
    above = fit.form.energy[fit.form.confusable[ground] & (fit.form.energy > energy)].min(initial=np.inf)
    return bool(CLEAR_BELOW * error < energy and CLEAR_ABOVE * error < above - energy)


def final_fit(problem: Problem, rates: np.ndarray, evolution: Snapshot, redundancy: float) -> ListedFit:
    organisms = fittest_first(evolution.archives)
    form, chi2, cost = fittest_minimum(problem, rates, organisms)
    best = plain_fit(problem, form, chi2)
    smaller = organisms[organisms[:, N_STATES] < form.n_states]
    if (
        problem.settings.fitness == "information"
        and best.form.ordinary.any()
        and not _has_distinct_ground_state(best)
    ):
        # Noise mimics a faint state below the ground state easily, and that would shift every level.
        form, chi2, other_cost = fittest_minimum(problem, rates, smaller)
        drops_it = form.energy[form.ground] > best.form.energy[best.form.ordinary][:2].mean()
        if drops_it and other_cost < cost + FAINT_GROUND_STATE * redundancy:
            return plain_fit(problem, form, chi2)
    return best
