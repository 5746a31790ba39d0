"""The states of a fit with shared energies as levels: from the average, or from the best single form alone."""

import numpy as np

from ..statistics.estimate import Estimate
from ..statistics.influence import hidden_influence, quantities
from ..statistics.linearised import Linearised
from ..statistics.problem import Problem
from ..statistics.resampling import resampled, spread
from .average.members import Average
from .best_form import BestForm
from .level import Level


def _levels(
    problem: Problem, kinds: np.ndarray, estimate: Estimate, hidden: np.ndarray | None, samples: np.ndarray
) -> list[Level]:
    """`estimate` is [energy and each dataset's amplitude, state], in the input's units."""
    energies, *amplitudes = quantities(estimate, problem.distinct_ensembles, hidden)
    return [
        Level.of(
            n,
            energies[n],
            kind,
            samples[:, n],
            amplitudes={
                d.name: row[n] for d, row in zip(problem.datasets, amplitudes, strict=True) if row[n].value
            },
        )
        for n, kind in enumerate(kinds)
    ]


def averaged_levels(problem: Problem, average: Average, n_resamples: int) -> list[Level]:
    scaled, units = (
        average.estimate,
        np.array([1.0, *(dataset.scale for dataset in problem.datasets)])[:, None],
    )
    estimate = Estimate(units * scaled.value, units * scaled.influence, units**2 * scaled.sys_variance)
    samples = resampled(estimate.part(0), problem.distinct_ensembles, problem.settings.seed or 0, n_resamples)
    hidden = None if average.hidden is None else units * average.hidden
    return _levels(problem, average.form.kind, estimate, hidden, samples)


def single_form_levels(
    linear: Linearised, best: BestForm, linear_error: np.ndarray, widening: np.ndarray
) -> list[Level]:
    """The errors are the bootstrap's, and only the correlations are taken to first order."""
    problem, energy, refitted = linear.problem, best.form.energy, best.energy_samples
    error = widening * (
        np.array([spread(column) for column in refitted.T]) if len(refitted) else linear_error
    )
    signs = np.sign([d.physical_factor(energy, best.form.kind) for d in problem.datasets])

    def pulls(fit: Linearised) -> np.ndarray:
        energies, amplitudes = np.concatenate(fit.energy_pulls), np.concatenate(fit.pulls_at_zero())
        return np.concatenate([energies[:, None], signs * amplitudes], axis=1)

    on_bins, value = pulls(linear), np.vstack([energy, best.amplitude])
    norms = np.linalg.norm(on_bins, axis=0)
    influence = np.where(norms > 0, on_bins / norms, len(on_bins) ** -0.5) * np.vstack(
        [error, best.amplitude_error]
    )
    estimate, hidden = Estimate(value, influence, np.zeros_like(value)), None
    if any(dataset.within_bins is not None for dataset in problem.datasets):
        noise = problem.whitened_deviations([dataset.hidden_deviations for dataset in problem.datasets])
        hidden = hidden_influence(estimate, on_bins, pulls(Linearised(problem, best.form, noise)))
    return _levels(
        problem, best.form.kind, estimate, hidden, energy + widening * np.nan_to_num(refitted - energy)
    )
