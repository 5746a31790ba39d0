"""The paper's optional final fit, with priors from bootstrapping the islands' best fits."""

from typing import Any

import numpy as np

from ..kernels.organisms import to_form
from ..kernels.solver import Form
from ..prepare.problem import Problem
from ..streams import Purpose, stream
from .outcome import Outcome

FEWEST_ISLANDS = 4
ISLAND_RESAMPLES = 1000


def _island_values(best: Form, organisms: np.ndarray) -> np.ndarray:
    """[island, parameter]: each island's nearest state to each of the best form's, and its amplitudes."""
    rows = []
    for form in map(to_form, organisms):
        distance = np.abs(np.log(form.energy[:, None] / best.energy))
        nearest = (distance + 100.0 * (form.oscillating[:, None] != best.oscillating)).argmin(axis=0)
        rows.append(np.r_[form.energy[nearest], form.amplitude[:, nearest][best.amplitude != 0]])
    return np.array(rows)


def _with_parameters(form: Form, parameters: np.ndarray) -> Form:
    amplitude = np.zeros_like(form.amplitude)
    amplitude[form.amplitude != 0] = parameters[form.n_states :]
    return Form(parameters[: form.n_states], form.oscillating, amplitude)


def constrained_fit(outcome: Outcome, errors: np.ndarray) -> dict[str, Any]:
    """`errors` are those of the free fit's energies, then of its terms.

    Islands that agree to the last digit would give a prior of no width, so a width is never below the free error.
    """
    from scipy.optimize import least_squares

    problem: Problem = outcome.problem
    best, values = outcome.best.form, _island_values(outcome.best.form, outcome.evolution.history[:, -1])
    drawn = stream(problem.settings.seed or 0, Purpose.PRIORS).integers(
        len(values), size=(ISLAND_RESAMPLES, len(values))
    )
    centre = values[drawn].mean(axis=(0, 1))
    width = np.fmax(np.sqrt(values[drawn].var(axis=1, ddof=1).mean(axis=0)), errors)

    def residuals(pulls: np.ndarray) -> np.ndarray:
        return np.r_[problem.residuals(_with_parameters(best, centre + width * pulls)), pulls]

    start = (np.r_[best.energy, best.amplitude[best.amplitude != 0]] - centre) / width
    solution = least_squares(residuals, start, method="lm")
    fitted, error = (
        centre + width * solution.x,
        width * np.sqrt(np.diag(np.linalg.inv(solution.jac.T @ solution.jac))),
    )
    return {
        "chi2": float(np.sum(solution.fun[: len(problem.data)] ** 2)),
        "prior_chi2": float(solution.x @ solution.x),
        "states": [
            {
                "energy": fitted[n],
                "error": error[n],
                "prior": centre[n],
                "prior_width": width[n],
                "oscillating": flag,
            }
            for n, flag in enumerate(best.oscillating)
        ],
    }
