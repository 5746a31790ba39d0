"""The best single form in the input's units, with its errors and its goodness of fit."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ...model.form import Form
from ...statistics.errors import Influence, flattened
from ...statistics.floor import chi2_floor
from ...statistics.goodness import Goodness, goodness, redundancy
from ...statistics.problem import FormModel, Problem
from ...statistics.resampling import spread
from ...statistics.response import Response
from .bootstrap import Refits
from .listed_fit import ListedFit


class CovarianceEntry(TypedDict):
    kind: str
    methods: list[str]
    condition: float | None
    chi2_scale: float | None
    variance_scale: float | None
    redundancy: float | None


def covariance_entry(response: Response) -> CovarianceEntry:
    observations = response.observations
    return {
        "kind": observations.settings.covariance,
        "methods": list(dict.fromkeys(block.whitening.method for block in observations.blocks)),
        "condition": max(block.whitening.condition for block in observations.blocks),
        "chi2_scale": observations.chi2_scale,
        "variance_scale": response.variance_scale,
        "redundancy": redundancy(observations),
    }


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
    form = best.form
    model = FormModel(problem, form)
    at_zero = flattened(model, model.fitted[0])
    influence = Influence.of(response, at_zero, model.fitted[0], response.held_out_noise())
    values = at_zero(model.fitted)[0]
    samples = np.zeros((0, len(values)))
    factor = influence.slow_modes()
    if len(refits.chi2):
        samples = at_zero(np.concatenate([refits.energy[:, None], refits.amplitude], axis=1))
        factor *= np.divide(
            spread(samples), influence.error, out=np.ones(len(values)), where=influence.error > 0
        )
    scales = np.array([1.0, *(dataset.scale for dataset in problem.datasets)])[:, None]
    shape = len(scales), form.n_states
    rows = zip(influence.quantities(values, factor).reshape(shape), scales[:, 0], strict=True)
    quantities = np.array([[quantity.scaled(scale) for quantity in row] for row, scale in rows])
    value = scales * values.reshape(shape)
    error = np.abs(scales) * (factor * influence.error).reshape(shape)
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
