"""The best single form in the input's units, with its errors and its goodness of fit."""

from dataclasses import dataclass

import numpy as np

from ...model.form import Form
from ...statistics.errors import Influence
from ...statistics.floor import chi2_floor
from ...statistics.goodness import Goodness, goodness
from ...statistics.problem import Problem
from ...statistics.resampling import spread
from ...statistics.response import Response
from .bootstrap import Refits
from .listed_fit import ListedFit


@dataclass(frozen=True)
class BestForm:
    form: Form
    energy_error: np.ndarray
    # [dataset, state], at t = 0 and in the input's units.
    amplitude: np.ndarray
    amplitude_error: np.ndarray
    goodness: Goodness
    chi2_floor: float | None
    # The first axis counts resamples; a failed refit is NaN.
    energy_samples: np.ndarray
    amplitude_samples: np.ndarray
    chi2_samples: np.ndarray

    @property
    def n_failed_refits(self) -> int:
        return int(np.isnan(self.chi2_samples).sum())

    @property
    def chi2_error(self) -> float:
        return float(spread(self.chi2_samples))


def best_form(
    problem: Problem, best: ListedFit, response: Response, refits: Refits
) -> tuple[BestForm, np.ndarray]:
    """Also a Quantity for each [energy and each dataset's amplitude, state].

    The errors are the spread of the refits, or without those the influence's own.
    """
    form, scales = best.form, np.array([1.0, *(dataset.scale for dataset in problem.datasets)])[:, None]

    def at_zero(parameters: np.ndarray) -> np.ndarray:
        table = parameters.reshape(len(parameters), -1, form.n_states)
        factors = np.stack([dataset.at_zero(table[:, 0], form.kind) for dataset in problem.datasets], axis=1)
        amplitude = np.where(form.amplitude == 0, 0.0, table[:, 1:] * factors)
        return np.hstack([table[:, 0], amplitude.reshape(len(table), form.amplitude.size)])

    parameters = np.r_[form.energy, form.amplitude.ravel()]
    influence, values = (
        Influence.of(response, at_zero, parameters, response.held_out_noise()),
        at_zero(parameters[None])[0],
    )
    samples, factor = np.zeros((0, len(values))), influence.slow_modes()
    if len(refits.chi2):
        samples = at_zero(np.concatenate([refits.energy[:, None], refits.amplitude], axis=1))
        factor *= np.divide(
            spread(samples), influence.error, out=np.ones(len(values)), where=influence.error > 0
        )
    shape = len(scales), form.n_states
    quantities = influence.quantities(values, factor).reshape(shape)
    quantities = np.array(
        [[one.scaled(scale) for one in row] for row, scale in zip(quantities, scales[:, 0], strict=True)]
    )
    value, error = scales * values.reshape(shape), np.abs(scales) * (factor * influence.error).reshape(shape)
    fit = BestForm(
        form,
        error[0],
        value[1:],
        error[1:],
        goodness(response, best.chi2),
        chi2_floor(problem, form),
        refits.energy,
        (scales * samples.reshape(-1, *shape))[:, 1:],
        refits.chi2,
    )
    return fit, quantities
