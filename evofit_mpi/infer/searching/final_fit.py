"""The best single form, from all that the islands kept."""

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.polishing import fittest_first, fittest_minimum
from ...statistics.problem import Problem
from .listed_fit import ListedFit, plain_fit
from .wrap_around import with_wrap_around_marked


def final_fit(problem: Problem, rates: np.ndarray, evolution: Snapshot) -> ListedFit:
    form, chi2, _ = fittest_minimum(problem, rates, fittest_first(evolution.archives))
    return plain_fit(
        problem, form if problem.settings.preset else with_wrap_around_marked(problem, form), chi2
    )
