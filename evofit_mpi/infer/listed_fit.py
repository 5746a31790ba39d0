"""A fit as the result lists it: a member of the average, or a point of the stability plot."""

from dataclasses import dataclass

import numpy as np

from ..model.form import Form
from ..statistics.problem import Problem


@dataclass(frozen=True)
class ListedFit:
    # The slices left out at the start, and the window that remains.
    cut: int
    tmin: int
    tmax: int
    form: Form
    chi2: float
    dof: int
    # Among the members, the weight goes as exp(-score/2).
    score: float
    # Of the energies.
    error: np.ndarray
    # How far above the highest state the unseen ones begin; None for a fit that allows for none.
    unseen_gap: float | None = None
    # Under --principal, the one that was fitted.
    correlator: str | None = None


def plain_fit(problem: Problem, form: Form, chi2: float) -> ListedFit:
    """With no priors, linearised errors, and Akaike's criterion for a score."""
    response = problem.response(form)
    shifts = np.concatenate(response.shifts(response.held_out_noise()))
    error = np.linalg.norm(shifts[:, : form.n_states], axis=0)
    tmin, tmax = min(d.tmin for d in problem.datasets) + problem.cut, max(d.tmax for d in problem.datasets)
    score = problem.chi2_scale * chi2 - 2 * problem.dof(form)
    return ListedFit(problem.cut, tmin, tmax, form, float(chi2), problem.dof(form), score, error)


def best_of_each_size(fits: list[ListedFit]) -> list[ListedFit]:
    """For each start of the window and number of states."""
    best = {(fit.cut, fit.form.n_states): fit for fit in sorted(fits, key=lambda fit: -fit.score)}
    return [best[key] for key in sorted(best)]
