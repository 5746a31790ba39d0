"""The best single form, from all that the islands kept."""

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.polishing import fittest_first, fittest_minimum
from ..statistics.problem import Problem
from .listed_fit import ListedFit, plain_fit


def final_fit(problem: Problem, rates: np.ndarray, evolution: Snapshot) -> ListedFit:
    form, chi2, _ = fittest_minimum(problem, rates, fittest_first(evolution.archives))
    return plain_fit(problem, form, chi2)
