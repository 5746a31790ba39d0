"""The judgement of a search: whether it found enough, and whether its correlators have one spectrum."""

import numpy as np

from ...findings import Cause, Findings
from ...model.form import Form
from ...model.terms import Kind
from ...notation import listed_groups
from ...statistics.problem import Problem
from ..preparing.scouting import Scouted, scout
from ..searching.best_form import BestForm
from ..searching.listed_fit import plain_fit

# Correlators have their own levels if, fitted alone, they give this many that differ by this many errors; and
# either only one gives the lowest, or they fit better so.
N_OWN, DISTINCT = 3, 3.0
MOST_FAILED_REFITS = 0.05
# A floor this far below the fit's χ², for each dataset, leaves room for a state that the search missed.
FLOOR_GAP = 20.0


def _groups(problem: Problem, form: Form) -> list[list[str]]:
    """Of correlators linked by their lowest states."""
    held = (form.amplitude != 0) & (form.kind != Kind.WRAP_AROUND)
    lowest = (held & form.ordinary).argmax(axis=1)
    linked = held[:, lowest] | held[:, lowest].T | np.eye(len(held), dtype=bool)
    for _ in range(len(held).bit_length()):
        linked = linked @ linked
    return [
        [problem.datasets[d].name for d in np.flatnonzero(row)] for row in np.unique(linked, axis=0)[::-1]
    ]


def _fit_better_alone(form: Form, alone: list[Scouted]) -> bool:
    """By Akaike's criterion."""
    gain = 2.0 * (form.n_states + form.n_terms)
    for amplitude, one in zip(form.amplitude, alone, strict=True):
        shared = np.sum(one.problem.residuals(Form(form.energy, form.kind, amplitude[None])) ** 2)
        gain += one.problem.chi2_scale * (shared - one.chi2) - 4 * one.form.n_states
    return gain > 0


def _have_own_levels(problem: Problem, form: Form) -> bool:
    """The joint fit cannot tell: it draws a level as a mix of its neighbours."""
    if len(problem.datasets) < N_OWN or form.amplitude[:, form.ground].all():
        return False
    alone = [scout(dataset, problem.settings) for dataset in problem.datasets]
    fits = [plain_fit(one.problem, one.form, one.chi2) for one in alone if one.form.n_states]
    grounds = sorted((fit.form.energy[fit.form.ground], fit.error[fit.form.ground]) for fit in fits)
    energy, error = np.reshape(grounds, (-1, 2)).T
    above = energy - energy[:, None] > DISTINCT * np.hypot(error, error[:, None])
    if not np.linalg.matrix_power(above, N_OWN - 1).any():
        return False
    return bool(above[0, 1]) or _fit_better_alone(form, alone)


def _judge_sharing(problem: Problem, form: Form, findings: Findings) -> None:
    if len(groups := _groups(problem, form)) > 1:
        findings.doubt(
            Cause.MODEL,
            f"These groups of correlators share no ground state, and the spectrum mixes them: {listed_groups(groups)}. "
            "Fit one at a time with --select; or, if each has its own level, give --principal.",
        )
    elif _have_own_levels(problem, form):
        findings.doubt(
            Cause.MODEL,
            "Fitted alone, the correlators have different lowest levels, so shared energies may merge "
            "close levels. For the eigenvalues of a variational analysis, give --principal.",
        )


def judge_refits(n_failed: int, n_resamples: int, averaged: bool, findings: Findings) -> None:
    """An averaged spectrum does not rest on the best form's refits."""
    if n_failed > MOST_FAILED_REFITS * n_resamples:
        text = (
            f"{n_failed} of {n_resamples} bootstrap refits of the best single form did not converge, so its "
            "errors are uncertain. Try a later --tmin or fewer states (--max-states)."
        )
        if averaged:
            findings.warnings.append(text)
        else:
            findings.doubt(Cause.INCOMPLETE, text)


def judge_search(problem: Problem, best: BestForm) -> Findings:
    findings = Findings()
    findings.notes += [
        f"{dataset.name}: late slices are averaged together into {count} points in all, as many as its "
        "configurations support (--tmax, --svdcut and --shrinkage turn that off)"
        for dataset, count in zip(problem.datasets, problem.points_of_each, strict=True)
        if count < dataset.n_slices
    ]
    chi2 = best.goodness.chi2
    if best.chi2_floor is not None and problem.chi2_scale * (chi2 - best.chi2_floor) > FLOOR_GAP * len(
        problem.datasets
    ):
        findings.doubt(
            Cause.INCOMPLETE,
            f"More states could lower χ² from {chi2:.4g} to {best.chi2_floor:.4g}. "
            "Raise --generations, --islands or --max-states.",
        )
    judge_refits(best.n_failed_refits, len(best.chi2_samples), problem.settings.average, findings)
    if not problem.settings.irrep and problem.settings.matrix is None:
        _judge_sharing(problem, best.form, findings)
    return findings
