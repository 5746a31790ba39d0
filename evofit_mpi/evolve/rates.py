"""The settings of the search, as the record that the kernels read."""

import math

import numpy as np

from ..kernels.layout import RATES, Selection
from ..model.terms import Kind
from ..statistics.problem import Problem

# Distinct forms that each island's archive keeps, beside the best organism of each size.
ARCHIVED_FORMS = 16


def sharing_cost(n_datasets: int) -> float:
    """χ² that a further state must gain because there are many ways to share it among the datasets.

    Splitting a shared state gains about 2/π per dataset for the best partition, or 2 ln n for the best one alone.
    """
    return 6.0 * math.log(n_datasets) + 0.7 * (n_datasets - 1)


def make_rates(problem: Problem, redundancy: float = 1.0) -> np.ndarray:
    settings, n_datasets = problem.settings, len(problem.datasets)
    # n near-copies of a correlator gain n times the χ² and need n amplitudes, so the energy must cost n times too.
    derived = {
        "n_archive": ARCHIVED_FORMS,
        "max_states": min(settings.most_states, settings.max_terms * n_datasets),
        "selection": Selection[settings.selection.upper()],
        "oscillating": Kind.OSCILLATING in problem.kinds,
        "distant_survivors": settings.survivors == "distance",
        "integer_coded": settings.coding == "integer",
        "annealing": settings.search == "annealing",
        "reduced_chi2": settings.fitness == "chi2/dof",
        # The paper's child mutates at its own χ²/n_dof. Its parents' will do, and spares a scoring.
        "score_newborn": settings.preset == "paper",
        "chi2_scale": problem.chi2_scale,
        "term_cost": 0.0 if settings.fitness == "chi2/dof" else settings.term_cost,
        "state_cost": 2.0 * redundancy + sharing_cost(n_datasets),
    }
    values = (derived[name] if name in derived else getattr(settings, name) for name in RATES.names or ())
    return np.array([tuple(values)], RATES)
