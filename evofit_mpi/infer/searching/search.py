"""What the search found in one problem: the best single form, and its states as levels."""

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.history import history_of
from ...findings import Findings
from ...model.terms import Kind
from ...statistics.problem import Problem
from ..judging import verdict
from ..judging.resolution import shared_levels
from ..judging.sharing import judge_sharing
from ..level import Level
from ..outcome import CovarianceUsed, Outcome
from .agreement import island_agreement
from .best_form import best_form
from .bootstrap import Refits
from .constrained import constrained_fit
from .listed_fit import ListedFit
from .recurrence import recurrence


def conclude_search(
    problem: Problem,
    evolution: Snapshot,
    best: ListedFit,
    stability: list[ListedFit],
    refits: Refits,
    reruns: np.ndarray | None,
    findings: Findings,
) -> Outcome:
    """`reruns` are the best organism of each whole rerun. An average, if there is one, replaces the levels."""
    settings, form, response = problem.settings, best.form, problem.response(best.form)
    fit, (energies, *amplitudes) = best_form(problem, best, response, refits)
    states = [
        Level(
            n,
            energies[n],
            Kind(form.kind[n]),
            np.where(np.isnan(refits.energy[:, n]), form.energy[n], refits.energy[:, n]),
            amplitudes={
                d.name: row[n] for d, row in zip(problem.datasets, amplitudes, strict=True) if row[n].value
            },
        )
        for n in range(form.n_states)
    ]
    levels = shared_levels(states, form, settings)
    findings.notes += [
        f"{dataset.name}: late slices are averaged together into {count} points in all, as many as its "
        "configurations support (--tmax, --svdcut and --shrinkage turn that off)"
        for dataset, count in zip(problem.datasets, problem.points_of_each, strict=True)
        if count < dataset.n_slices
    ]
    verdict.judge_search(problem, best.chi2, fit.chi2_floor, findings)
    verdict.judge_refits(fit.n_failed_refits, len(refits.chi2), settings.average, findings)
    if not settings.irrep and settings.matrix is None:
        judge_sharing(problem, form, findings)
    constrained = None
    if settings.constrained:
        errors = np.linalg.norm(np.concatenate(response.shifts(response.held_out_noise())), axis=0)
        held = np.r_[np.ones(form.n_states, bool), form.amplitude.ravel() != 0]
        constrained = constrained_fit(problem, form, evolution, errors[held])
    return Outcome(
        problem.datasets,
        problem.points_of_each,
        CovarianceUsed.of(response),
        levels,
        fit,
        [(1.0, best)],
        stability or [best],
        history_of(evolution),
        island_agreement(problem, evolution, best),
        None if reruns is None else recurrence(reruns, levels),
        constrained,
        [state for state in states if state.kind == Kind.WRAP_AROUND],
    )
