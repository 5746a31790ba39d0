"""The conclusion of a fit of correlators with shared energies: its levels and its verdict."""

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.history import history_of
from ..findings import Findings
from ..statistics.cross_validation import cross_validate
from ..statistics.linearised import Linearised
from ..statistics.problem import Problem
from . import verdict
from .agreement import island_agreement
from .average.bootstrap import Refits
from .average.levels import average
from .average.rivals import Rival, best_of_each_size
from .average.weights import Member, weighted_rivals
from .best_form import best_form, term_errors
from .constrained import constrained_fit
from .outcome import CovarianceUsed, Outcome
from .recurrence import recurrence


def _count_points(problem: Problem, findings: Findings) -> np.ndarray:
    used = np.concatenate([block.matrix.any(axis=1) for block in problem.blocks])
    n_points = np.array([used[rows].sum() for rows in problem.rows])
    findings.notes += [
        f"{dataset.name}: late slices are averaged together into {count} points in all, as many as its "
        "configurations support (--tmax, --svdcut and --shrinkage turn that off)"
        for dataset, count in zip(problem.datasets, n_points, strict=True)
        if count < dataset.n_slices
    ]
    return n_points


def conclude(
    problem: Problem,
    redundancy: float,
    evolution: Snapshot,
    best: Rival,
    scanned: list[Rival],
    members: list[Member],
    refits: Refits,
    reruns: np.ndarray | None,
    findings: Findings,
) -> Outcome:
    """`scanned` are all forms and windows that were scored, and `reruns` the best organism of each whole rerun."""
    settings, form = problem.settings, best.form
    linear, held_out = Linearised(problem, form), cross_validate(problem, form)
    # What resampling misses of each state's error: slow modes, and an overfitted regulator.
    widening = linear.slow_modes(linear.energy_pulls)
    if held_out:
        widening = widening * np.fmax(np.sqrt(held_out.energy_variance) / best.error, 1.0)
    levels = average(best, members, refits, widening, (settings.min_energy, settings.max_energy))
    fit, n_points = best_form(best, linear, held_out, refits, widening), _count_points(problem, findings)

    verdict.judge_fit(problem, form, best.chi2, fit.p_value, fit.chi2_floor, findings)
    verdict.judge_spectrum(levels, findings)
    if not findings.failures:
        verdict.judge_plateau(problem, form, findings)
    verdict.judge_refits(fit.n_failed_refits, len(refits.chi2), settings.average, findings)
    if not settings.irrep and settings.matrix is None:
        verdict.judge_sharing(problem, form, findings)

    constrained = None
    if settings.constrained:
        errors = np.r_[best.error, term_errors(linear, linear.amplitude_pulls())[form.amplitude != 0]]
        constrained = constrained_fit(problem, form, evolution, errors)
    covariance = CovarianceUsed(
        settings.covariance,
        list(dict.fromkeys(block.whitening.method for block in problem.blocks)),
        max(block.whitening.condition for block in problem.blocks),
        problem.chi2_scale,
        problem.variance_scale(form),
        redundancy,
    )
    return Outcome(
        problem.datasets,
        n_points,
        covariance,
        verdict.disowned_if_failed(levels, findings),
        fit,
        weighted_rivals(members) or [(1.0, best)],
        best_of_each_size(scanned or [best]),
        history_of(evolution),
        island_agreement(problem, evolution, best),
        None if reruns is None else recurrence(reruns, levels),
        constrained,
    )
