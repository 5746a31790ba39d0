"""The paper's optional final fit, with priors from bootstrapping the islands' best fits."""

from typing import TypedDict

import numpy as np

from ...evolve.archipelago import Snapshot
from ...kernels.organisms import to_form
from ...model.form import Form
from ...seeds import Purpose, stream
from ...statistics.problem import Problem
from ...statistics.response import Response

ISLAND_RESAMPLES = 1000


class ConstrainedState(TypedDict):
    energy: float | None
    error: float | None
    prior: float | None
    prior_width: float | None
    oscillating: bool


class ConstrainedEntry(TypedDict):
    chi2: float | None
    prior_chi2: float | None
    states: list[ConstrainedState]


def _island_values(best: Form, organisms: np.ndarray) -> np.ndarray:
    """[island, parameter]: each island's nearest state to each of the best form's, and its amplitudes."""
    rows = []
    for form in map(to_form, organisms):
        distance = np.abs(np.log(form.energy[:, None] / best.energy))
        nearest = (distance + 100.0 * (form.kind[:, None] != best.kind)).argmin(axis=0)
        rows.append(np.r_[form.energy[nearest], form.amplitude[:, nearest][best.amplitude != 0]])
    return np.array(rows)


def _with_parameters(form: Form, parameters: np.ndarray) -> Form:
    amplitude = np.zeros_like(form.amplitude)
    amplitude[form.amplitude != 0] = parameters[form.n_states :]
    return Form(parameters[: form.n_states], form.kind, amplitude)


def constrained_fit(
    problem: Problem, best: Form, evolution: Snapshot, response: Response
) -> ConstrainedEntry:
    """Islands that agree to the last digit would give a prior of no width, so none is narrower than the free error."""
    from scipy.optimize import least_squares

    errors = np.linalg.norm(np.concatenate(response.shifts(response.held_out_noise())), axis=0)
    errors = errors[np.r_[np.ones(best.n_states, bool), best.amplitude.ravel() != 0]]
    values = _island_values(best, evolution.history[:, -1])
    drawn = stream(problem.settings.seed or 0, Purpose.PRIORS).integers(
        len(values), size=(ISLAND_RESAMPLES, len(values))
    )
    centre = values[drawn].mean(axis=(0, 1))
    width = np.fmax(np.sqrt(values[drawn].var(axis=1, ddof=1).mean(axis=0)), errors)

    def residuals(pulls: np.ndarray) -> np.ndarray:
        return np.r_[problem.residuals(_with_parameters(best, centre + width * pulls)), pulls]

    start = (np.r_[best.energy, best.amplitude[best.amplitude != 0]] - centre) / width
    solution = least_squares(residuals, start, method="lm")
    fitted = centre + width * solution.x
    error = width * np.sqrt(np.diag(np.linalg.inv(solution.jac.T @ solution.jac)))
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
