"""The best single form, as the summary gives it."""

from typing import Any

import numpy as np

from ..analysis.bootstrap import spread
from ..analysis.floor import chi2_floor
from ..analysis.outcome import Outcome
from ..kernels.layout import COST
from ..prepare.goodness import expected_chi2


def _physical(outcome: Outcome, energy: np.ndarray, amplitude: np.ndarray) -> np.ndarray:
    """Amplitudes [..., dataset, state] in the input's units, at t = 0."""
    oscillating = outcome.best.form.oscillating
    factors = [dataset.physical_factor(energy, oscillating) for dataset in outcome.problem.datasets]
    return np.where(amplitude == 0, 0.0, amplitude * np.stack(factors, axis=-2))


def best_form(outcome: Outcome) -> tuple[dict[str, Any], dict[str, np.ndarray], np.ndarray]:
    """Its summary, its arrays, and the linearised errors of its energies and terms as fitted."""
    problem, best, refits, form = outcome.problem, outcome.best, outcome.refits, outcome.best.form
    linear = outcome.linear
    scale, pulls = problem.variance_scale(form), linear.amplitude_pulls()
    term_errors = np.sqrt(scale * np.sum([(p**2).sum(axis=0) for p in pulls], axis=0))
    values, samples = (
        _physical(outcome, form.energy, form.amplitude),
        _physical(outcome, refits.energy, refits.amplitude),
    )
    origins = np.array([shape.origin for shape in problem.shapes])[:, None]
    pulls = [
        p + form.amplitude * origins * e[:, None] for p, e in zip(pulls, linear.energy_pulls, strict=True)
    ]
    if len(samples):
        energy_errors, errors = spread(refits.energy), spread(samples)
    else:
        energy_errors = best.error
        errors = np.abs(
            _physical(outcome, form.energy, np.sqrt(scale * np.sum([(p**2).sum(0) for p in pulls], axis=0)))
        )
    energy_errors = energy_errors * outcome.widening
    errors = errors * linear.slow_modes(pulls)
    expected, p_value = expected_chi2(linear, best.chi2, outcome.held_out)
    summary = {
        "chi2": best.chi2,
        "dof": best.dof,
        "p_value": p_value,
        "chi2_floor": chi2_floor(problem, form),
        "chi2_expected": expected,
        "chi2_per_dof": best.chi2 / best.dof,
        "chi2_per_dof_error": spread(refits.chi2) / best.dof,
        "fitness": -outcome.evolution.history[:, -1, COST].min(),
        "states": [
            {
                "energy": form.energy[n],
                "error": energy_errors[n],
                "oscillating": form.oscillating[n],
                "amplitudes": {
                    problem.datasets[d].name: {"value": values[d, n], "error": errors[d, n]}
                    for d in np.flatnonzero(form.amplitude[:, n])
                },
            }
            for n in range(form.n_states)
        ],
    }
    arrays = {
        "fit/energy_samples": refits.energy,
        "fit/amplitude_samples": samples,
        "fit/chi2_samples": refits.chi2,
    }
    return summary, arrays, np.r_[best.error, term_errors[form.amplitude != 0]]
