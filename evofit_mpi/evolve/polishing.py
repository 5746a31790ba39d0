"""Organisms taken to their minimum, and judged there as the evolution judges."""

import numpy as np

from ..kernels.layout import COST
from ..kernels.library import library
from ..kernels.organisms import to_form, to_organism
from ..model.form import Form
from ..model.terms import Kind
from ..statistics.problem import Problem

# Tight, since the slide into a cancelling pair gains χ² very slowly.
TOLERANCE = 1e-10


def cost_of(problem: Problem, rates: np.ndarray, form: Form, chi2: float) -> float:
    """Minus the fitness; infinite for a form with no state, no freedom left, or a cancelling pair."""
    if form.n_states == 0:
        return np.inf
    organism = to_organism(form)
    library().record_score(problem.solver.address, rates.ctypes.data, organism.ctypes.data, chi2)
    return float(organism[COST])


def fittest_first(organisms: np.ndarray) -> np.ndarray:
    """As rows, without the unfit and the archive's empty places."""
    rows = organisms.reshape(-1, organisms.shape[-1])
    ranked = rows[np.argsort(rows[:, COST], kind="stable")]
    return ranked[np.isfinite(ranked[:, COST])]


def polish(problem: Problem, organisms: np.ndarray) -> tuple[list[Form], np.ndarray]:
    """The Levenberg-Marquardt minimum of each organism's form, and its χ²."""
    starts = [to_form(organism) for organism in organisms]
    fits = problem.solver.fit(problem.data, starts, steps=300, tolerance=TOLERANCE)
    return fits.forms(starts), fits.chi2


def fittest_minimum(problem: Problem, rates: np.ndarray, organisms: np.ndarray) -> tuple[Form, float, float]:
    """Its form, χ² and cost. An organism may be fit only because it stopped short of a cancelling pair."""
    # One state that every dataset holds is the fit of last resort.
    best = Form(np.ones(1), np.array([Kind.ORDINARY]), np.ones((len(problem.datasets), 1)))
    chi2, cost = float(np.sum(problem.residuals(best) ** 2)), np.inf
    for organism in fittest_first(organisms):
        if organism[COST] >= cost:
            break
        (form,), (value,) = polish(problem, organism[None])
        if (new_cost := cost_of(problem, rates, form, value)) < cost:
            best, chi2, cost = form, float(value), new_cost
    return best, chi2, cost
