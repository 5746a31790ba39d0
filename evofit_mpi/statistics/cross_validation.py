"""Cross-validation of a regulated covariance, for which no formula gives the finite-sample corrections."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..model.form import Form
from .linearised import Linearised
from .problem import Problem

MOST_FOLDS = 20


@dataclass(frozen=True)
class HeldOut:
    expected_chi2: float
    energy_variance: np.ndarray


def cross_validate(problem: Problem, form: Form) -> HeldOut | None:
    """What each bin adds to χ² and to the energies' variance under a covariance estimated without it.

    None where the formulas hold: for a covariance that is unregulated, diagonal or exact.
    """
    regulated = any(block.whitening.regulated for block in problem.blocks)
    exact = any(np.isinf(block.ensemble.n_independent) for block in problem.blocks)
    if not regulated or exact or not problem.settings.finite_sample:
        return None
    n_folds = min(MOST_FOLDS, *(len(dataset.samples) for dataset in problem.datasets))
    chi2, variance = 0.0, np.zeros(form.n_states)
    for fold in range(n_folds):
        training, held = [], []
        for dataset in problem.datasets:
            n = len(dataset.samples)
            out = np.arange(n) * n_folds // n == fold
            kept, inflation = dataset.samples[~out], dataset.ensemble.inflation
            # The same covariance of the mean, from fewer bins.
            ensemble = dataclasses.replace(dataset.ensemble, inflation=inflation * len(kept) / n)
            training.append(dataclasses.replace(dataset, samples=kept, ensemble=ensemble))
            scale = np.sqrt(inflation * len(kept) / (len(kept) + 1)) / n
            held.append(scale * (dataset.samples[out] - kept.mean(axis=0)))
        trained = Problem(training, problem.settings)
        trained.noise = trained.whitened_deviations(held)
        fit = Linearised(trained, form)
        chi2 += sum(float(np.vdot(z, z)) for z in fit.residual_scatter())
        variance += np.sum([(pulls**2).sum(axis=0) for pulls in fit.energy_pulls], axis=0)
    return HeldOut(chi2, variance)
