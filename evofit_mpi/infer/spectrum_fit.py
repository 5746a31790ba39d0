"""The conclusion of a fit of correlators with shared energies: its levels and its verdict."""

import dataclasses

import numpy as np

from ..evolve.archipelago import Snapshot
from ..evolve.history import history_of
from ..findings import Findings
from ..model.form import Form
from ..model.terms import Kind
from ..statistics.cross_validation import cross_validate
from ..statistics.floor import chi2_floor
from ..statistics.goodness import tail_probability
from ..statistics.ladder_problem import LadderProblem
from ..statistics.linearised import Linearised
from ..statistics.problem import Problem
from . import verdict
from .agreement import island_agreement
from .average.levels import with_flaws
from .average.members import model_average
from .best_form import best_form, term_errors
from .bootstrap import Refits
from .constrained import constrained_fit
from .listed_fit import ListedFit
from .outcome import CovarianceUsed, Outcome
from .recurrence import recurrence
from .shared_levels import averaged_levels, single_form_levels
from .sharing import judge_sharing
from .wrap_around import with_expected_wrap_around, with_wrap_around_marked

NO_ENERGY = 1e-8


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


def _fits_without_priors(problem: Problem, form: Form, leader: ListedFit) -> bool:
    """Whether a sum over states fits the leader's window, with points to spare.

    Unseen amplitudes are Gaussian, so crowded ones of both signs can draw any curve.
    """
    shorter = [
        dataclasses.replace(d, tmax=min(d.tmax, max(leader.tmax, d.tmin + 4))) for d in problem.datasets
    ]
    # The search stops at --min-energy, which precise data can tell from a constant.
    window = Problem(shorter, dataclasses.replace(problem.settings, min_energy=NO_ENERGY), leader.cut)
    form = dataclasses.replace(
        form, energy=np.where(form.energy > 1.1 * problem.settings.min_energy, form.energy, NO_ENERGY)
    )
    if (dof := window.dof(form)) < form.n_states:
        return False
    chi2 = float(window.fit([form]).chi2[0])
    least = min(chi2, chi2_floor(window, form) or chi2)
    return tail_probability(window.chi2_scale * least, dof, dof, np.inf) >= verdict.NO_FIT


def conclude(
    problem: Problem,
    redundancy: float,
    evolution: Snapshot,
    best: ListedFit,
    stability: list[ListedFit],
    refits: Refits,
    reruns: np.ndarray | None,
    findings: Findings,
) -> Outcome:
    """`reruns` are the best organism of each whole rerun."""
    settings = problem.settings
    if settings.preset is None:
        best = dataclasses.replace(best, form=with_wrap_around_marked(problem, best.form))
    form = best.form
    linear, held_out = Linearised(problem, form), cross_validate(problem, form)
    # What resampling misses of each state's error: slow modes, and an overfitted regulator.
    widening = linear.slow_modes(linear.energy_pulls)
    if held_out:
        widening = widening * np.fmax(np.sqrt(held_out.energy_variance) / best.error, 1.0)
    fit, n_points = best_form(best, linear, held_out, refits, widening), _count_points(problem, findings)

    extended = with_expected_wrap_around(problem, form)
    average = model_average(LadderProblem(problem, extended, redundancy)) if settings.average else None
    if average:
        states, members = averaged_levels(problem, average, len(refits.chi2)), average.members
    else:
        states, members = single_form_levels(linear, fit, best.error, widening), [(1.0, best)]
    presence = average.presence[: form.n_states] if average else np.ones(form.n_states)
    levels = with_flaws(states, form, presence, settings)
    thermal = [state for state in states if state.kind == Kind.WRAP_AROUND and state.amplitudes]

    leader = members[0][1]
    goodness = leader.chi2, leader.dof, average.p_value if average else fit.p_value
    if average and fit.p_value < verdict.NO_FIT:
        goodness = (
            goodness if _fits_without_priors(problem, form, leader) else (fit.chi2, fit.dof, fit.p_value)
        )
    verdict.judge_goodness(*goodness, verdict.misfit_of(problem, form), findings)
    verdict.judge_search(problem, best.chi2, fit.chi2_floor, findings)
    verdict.judge_covariance(
        {problem.datasets[b.members[0]].name: [b.whitening] for b in problem.blocks}, findings
    )
    verdict.judge_spectrum(levels, findings)
    verdict.judge_wrap_around(thermal, problem.reach, settings, findings)
    if not findings.failures:
        verdict.judge_plateau(problem, form, findings)
    verdict.judge_refits(fit.n_failed_refits, len(refits.chi2), settings.average, findings)
    if not settings.irrep and settings.matrix is None:
        judge_sharing(problem, form, findings)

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
        members,
        stability or [best],
        history_of(evolution),
        island_agreement(problem, evolution, best),
        None if reruns is None else recurrence(reruns, levels),
        constrained,
        thermal,
        average=average,
    )
