"""Whether the result can be published, and if not, what to do."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from ..findings import Findings
from ..model.form import Form
from ..model.terms import Kind
from ..settings import Settings
from ..statistics.covariance import Whitening
from ..statistics.problem import Problem
from .level import Flaw, Level
from .wrap_around import is_constant

# p-values below which a fit is doubtful, and failed.
POOR_FIT, NO_FIT = 5e-3, 1e-5
# E t, and the ground state's share of the correlator, at the last slice with a signal.
LEAST_DECAY, LEAST_PURITY = 2.0, 0.9
MOST_FAILED_REFITS = 0.05
# A floor this far below the fit's χ², for each dataset, leaves room for a state that the search missed.
FLOOR_GAP = 20.0


def advice_for(residuals: np.ndarray, oscillating: bool) -> str:
    """From where one correlator's fit misses. `residuals` are each slice's, given the earlier ones."""
    squares = residuals**2
    if not oscillating and residuals[1:] @ residuals[:-1] < -squares.sum() / 2:
        return "It misses on alternate sides, as without oscillating states. Try --oscillating."
    if squares[len(squares) // 2 :].sum() > squares.sum() / 2:
        return "It misses most on the later slices. Try an earlier --tmax."
    return "It misses most on the earlier slices. Try a later --tmin."


def misfit_of(problem: Problem, form: Form) -> str:
    """Where the form misses, and the option that helps."""
    residuals = problem.residuals(form)
    worst = int(np.argmax([np.mean(residuals[rows] ** 2) for rows in problem.rows]))
    dataset, own = problem.datasets[worst], residuals[problem.rows[worst]]
    return f"{dataset.name} fits worst. " * (len(problem.datasets) > 1) + advice_for(
        own[own != 0], dataset.oscillating
    )


def judge_goodness(chi2: float, dof: int, p_value: float, advice: str, findings: Findings) -> None:
    fact = f"χ² = {chi2:.4g} for {dof} degrees of freedom, p = {p_value:.1g}. {advice}"
    if p_value < NO_FIT:
        findings.failures.append(f"No allowed form describes the data: {fact}")
    elif p_value < POOR_FIT:
        findings.doubts.append(f"The fit is poor: {fact}")


def judge_covariance(whitenings: Mapping[str, Sequence[Whitening]], findings: Findings) -> None:
    findings.doubts += [
        f"{name}: the covariance is singular, so some slices or correlators repeat others. Leave those out, or set "
        "--svdcut."
        for name, own in whitenings.items()
        if any(whitening.singular for whitening in own)
    ]


def judge_wrap_around(thermal: Sequence[Level], reach: int, settings: Settings, findings: Findings) -> None:
    """A constant can be no level. A weak term that decays could be one."""
    decaying = [term for term in thermal if not is_constant(term.energy, reach)]
    if decaying and not settings.thermal:
        findings.doubts.append(
            f"A weak term at {decaying[0].energy:.3g} shows only in the last slices, and is not counted as a level. "
            "It may be the true ground state. If it is a wrap-around term of several hadrons, give --thermal; if "
            "those slices are spoilt, --tmax."
        )


def judge_decay(energy: float, reach: int, findings: Findings, purity: float = 1.0) -> None:
    """`purity` is the ground state's share of the correlator at the end of the signal."""
    if energy * reach < LEAST_DECAY:
        fact = f"has decayed by only exp(-{energy * reach:.2g})"
    elif purity < LEAST_PURITY:
        fact = f"makes up only {purity:.0%} of the correlator"
    else:
        return
    findings.doubts.append(
        f"The signal ends at t = {reach}, before the ground state stands alone: it {fact}. It may be a mix of close "
        "states, with errors too small. A longer time extent or better operators would settle it."
    )


def judge_threshold(levels: Sequence[Level], threshold: float, resolution: float, findings: Findings) -> None:
    """Of a matrix. States that the window cannot tell from its levels raise them, and χ² hardly shows it."""
    highest = max(
        (level.energy for level in levels if level.resolved and level.kind == Kind.ORDINARY), default=-np.inf
    )
    if threshold - highest < resolution:
        findings.warnings.append(
            f"Unseen states begin near {threshold:.3g}, close above the highest level. If they are as dense as the "
            "levels, those come out one or two errors too high. More operators would show it."
        )


def judge_search(problem: Problem, chi2: float, floor: float | None, findings: Findings) -> None:
    if floor is not None and problem.chi2_scale * (chi2 - floor) > FLOOR_GAP * len(problem.datasets):
        findings.doubts.append(
            f"More states could lower χ² from {chi2:.4g} to {floor:.4g}. "
            "Raise --generations, --islands or --max-states."
        )


def judge_spectrum(levels: Sequence[Level], findings: Findings) -> None:
    ordinary = [level for level in levels if level.kind == Kind.ORDINARY]
    if not any(level.resolved for level in ordinary or levels):
        why = f": the lowest state {(ordinary or levels)[0].flaw}" if levels else ""
        findings.failures.append(
            f"No ground state is resolved{why}. The data may be too noisy, or no sum of states."
        )
    elif not ordinary:
        findings.doubts.append(
            "Every state oscillates, so there is no ground state. Check for a factor (-1)^t."
        )
    elif not ordinary[0].resolved:
        findings.doubts.append(
            f"The state at {ordinary[0].energy:.3g}, below the first resolved one, {ordinary[0].flaw}. It may be the "
            "true ground state, or stand in for a wrong time form (--model, --period)."
        )


def judge_plateau(problem: Problem, form: Form, findings: Findings) -> None:
    """Without a stretch that the ground state has to itself, no fit can tell it from a mix of close states."""
    ground, reach, purity = form.ground, 0, 0.0
    for dataset, shape, amplitude in zip(problem.datasets, problem.shapes, form.amplitude, strict=True):
        if amplitude[ground] and dataset.reach:
            terms = np.abs(shape.columns(form.energy, form.kind)[0][dataset.reach - dataset.tmin] * amplitude)
            reach, purity = (
                max(reach, dataset.reach),
                max(purity, terms[ground] / terms[form.confusable[ground]].sum()),
            )
    judge_decay(form.energy[ground], reach, findings, purity)


def judge_refits(n_failed: int, n_resamples: int, averaged: bool, findings: Findings) -> None:
    """An averaged spectrum does not rest on the best form's refits."""
    if n_failed > MOST_FAILED_REFITS * n_resamples:
        (findings.warnings if averaged else findings.doubts).append(
            f"{n_failed} of {n_resamples} bootstrap refits of the best single form did not converge, so its "
            "errors are uncertain. Try a later --tmin or fewer states (--max-states)."
        )


def disowned_if_failed(levels: Sequence[Level], findings: Findings) -> list[Level]:
    """A failed fit resolves nothing."""
    flaw = Flaw.FAILED_FIT if findings.failures else None
    return [dataclasses.replace(level, flaw=level.flaw or flaw) for level in levels]
