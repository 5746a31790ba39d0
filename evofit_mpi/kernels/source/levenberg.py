"""Levenberg-Marquardt on the log-energies of one fit in each lane."""

import math

from ..layout import MAX_STATES
from .lanes import Lanes, LanesPointer, Mask, Record, advance, any_lane, as_lanes, kernel, splat, where
from .projection import evaluate

FIRST_DAMPING = 1e-6
# These damp the states that the data hardly feel. Their wild steps would make all others crawl.
LEAST_CURVATURE, STEADY_DAMPING = 100.0, 0.03
LONGEST_STEP = 0.6


@kernel
def propose(problem: Record, work: Record, n: int, damping: Lanes) -> Lanes:
    """Write the damped Gauss-Newton point to `trial_energy`. Returns the fall in χ² it predicts."""
    energy, gradient, curvature = as_lanes(work.energy), as_lanes(work.gradient), as_lanes(work.curvature)
    factor, step, inverse_pivot = as_lanes(work.factor), as_lanes(work.step), as_lanes(work.pivot)
    predicted = splat(0.0)
    for i in range(n):
        diagonal = curvature[i * n + i] + damping * (curvature[i * n + i] + LEAST_CURVATURE) + STEADY_DAMPING
        step[i] = gradient[i]
        for j in range(i):
            entry = curvature[i * n + j]
            for k in range(j):
                entry -= factor[i * n + k] * factor[j * n + k] * inverse_pivot[k]
            factor[i * n + j] = entry
            diagonal -= entry * entry * inverse_pivot[j]
            step[i] -= entry * inverse_pivot[j] * step[j]
        leaving = ((energy[i] >= problem.max_energy) & (gradient[i] > 0.0)) | (
            (energy[i] <= problem.min_energy) & (gradient[i] < 0.0)
        )
        moves = (as_lanes(work.free)[i] > 0.0) & ~leaving & (diagonal > 0.0)
        inverse_pivot[i] = where(moves, 1.0 / diagonal, 0.0)
        predicted += step[i] * step[i] * inverse_pivot[i]
    longest = splat(LONGEST_STEP)
    for i in range(n - 1, -1, -1):
        for j in range(i + 1, n):
            step[i] -= factor[j * n + i] * step[j]
        step[i] *= inverse_pivot[i]
        longest = where(abs(step[i]) > longest, abs(step[i]), longest)
    for i in range(n):
        change = step[i] * (LONGEST_STEP / longest)
        # exp(change) to second order, which is all a step needs.
        moved = energy[i] * ((2.0 + change) / (2.0 - change))
        moved = where(moved > problem.max_energy, problem.max_energy, moved)
        as_lanes(work.trial_energy)[i] = where(moved < problem.min_energy, problem.min_energy, moved)
    return predicted


@kernel
def keep(better: Mask, trial: LanesPointer, best: LanesPointer, count: int) -> None:
    for i in range(count):
        best[i] = where(better, trial[i], best[i])


@kernel
def minimise(problem: Record, work: Record, n: int, steps: int, tolerance: float, term_cost: float) -> None:
    """Lower χ² + term_cost × terms from the loaded energies. `outcome` gets χ² and whether it converged.

    A lane that has converged stands still, so its result does not depend on its neighbours.
    """
    for i in range(n):
        as_lanes(work.trial_energy)[i] = as_lanes(work.energy)[i]
    chi2 = cost = splat(math.inf)
    damping = splat(10.0 * FIRST_DAMPING)
    running = chi2 > 0.0
    for step in range(steps + 1):
        trial_chi2, n_terms = evaluate(problem, work, n, term_cost, step < steps)
        trial_cost = trial_chi2 + term_cost * n_terms
        better = running & (trial_cost < cost)
        chi2, cost = where(better, trial_chi2, chi2), where(better, trial_cost, cost)
        for d in range(problem.n_datasets):
            at = d * MAX_STATES
            keep(
                better, advance(as_lanes(work.trial_amplitude), at), advance(as_lanes(work.amplitude), at), n
            )
        keep(better, as_lanes(work.trial_energy), as_lanes(work.energy), n)
        if step == steps:
            break
        keep(better, as_lanes(work.trial_gradient), as_lanes(work.gradient), n)
        keep(better, as_lanes(work.trial_curvature), as_lanes(work.curvature), n * n)
        raised = where(damping < 1e-4, 1e-3, 10.0 * damping)
        damping = where(better, where(damping > 1e-12, 0.1 * damping, damping), raised)
        running = running & (cost < math.inf) & (propose(problem, work, n, damping) > tolerance)
        if not any_lane(running):
            break
    as_lanes(work.outcome)[0] = chi2
    as_lanes(work.outcome)[1] = where(running, 0.0, 1.0)
