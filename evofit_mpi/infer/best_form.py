"""The best single form in the input's units, with its errors and its goodness of fit."""

from dataclasses import dataclass

import numpy as np

from ..model.form import Form
from ..statistics.cross_validation import HeldOut
from ..statistics.floor import chi2_floor
from ..statistics.goodness import expected_chi2
from ..statistics.linearised import Linearised
from ..statistics.resampling import spread
from .bootstrap import Refits
from .listed_fit import ListedFit


@dataclass(frozen=True)
class BestForm:
    form: Form
    energy_error: np.ndarray
    # [dataset, state], at t = 0 and in the input's units.
    amplitude: np.ndarray
    amplitude_error: np.ndarray
    chi2: float
    dof: int
    chi2_expected: float
    p_value: float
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


def term_errors(linear: Linearised, pulls: list[np.ndarray]) -> np.ndarray:
    """[dataset, state], from each ensemble's pulls [bin, dataset, state]."""
    variance = np.sum([(p**2).sum(axis=0) for p in pulls], axis=0)
    return np.sqrt(linear.problem.variance_scale(linear.form) * variance)


def best_form(
    best: ListedFit, linear: Linearised, held_out: HeldOut | None, refits: Refits, widening: np.ndarray
) -> BestForm:
    problem, form = linear.problem, best.form

    def physical(energy: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
        factors = [dataset.physical_factor(energy, form.kind) for dataset in problem.datasets]
        return np.where(amplitude == 0, 0.0, amplitude * np.stack(factors, axis=-2))

    samples = physical(refits.energy, refits.amplitude)
    pulls = linear.pulls_at_zero()
    if len(samples):
        energy_error, error = spread(refits.energy), spread(samples)
    else:
        energy_error, error = best.error, np.abs(physical(form.energy, term_errors(linear, pulls)))
    return BestForm(
        form,
        energy_error * widening,
        physical(form.energy, form.amplitude),
        error * linear.slow_modes(pulls),
        best.chi2,
        best.dof,
        *expected_chi2(linear, best.chi2, held_out),
        chi2_floor(problem, form),
        refits.energy,
        samples,
        refits.chi2,
    )
