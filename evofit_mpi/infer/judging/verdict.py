"""Whether the result can be published, and if not, what to do."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ...findings import Findings
from ...model.terms import Kind
from ...settings import Settings
from ...statistics.goodness import Goodness
from ...statistics.observations import Observations
from ...statistics.problem import Problem
from ..level import Flaw, Level

# p-values below which a fit is doubtful, and failed.
POOR_FIT, NO_FIT = 5e-3, 1e-5
# In a single form, a wrap-around term decays if its energy is this many errors above zero.
DECAYING = 2.0
MOST_FAILED_REFITS, MOST_FAILED_DRAWS = 0.05, 0.5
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


def misfit_of(observations: Observations, residuals: np.ndarray, named: bool = True) -> str:
    """Where these whitened residuals are large, and the option that helps."""
    worst = int(np.argmax([np.mean(residuals[rows] ** 2) for rows in observations.rows]))
    dataset, own = observations.datasets[worst], residuals[observations.rows[worst]]
    who = f"{dataset.name} fits worst. " * (named and len(observations.datasets) > 1)
    return who + advice_for(own[own != 0], dataset.oscillating)


def judge_goodness(goodness: Goodness, advice: str, findings: Findings) -> None:
    fact = f"χ² = {goodness.chi2:.4g} for {goodness.dof} degrees of freedom, p = {goodness.p_value:.1g}. {advice}"
    if not goodness.p_value >= NO_FIT:
        findings.failures.append(f"No allowed form describes the data: {fact}")
    elif goodness.p_value < POOR_FIT:
        findings.doubts.append(f"The fit is poor: {fact}")


def judge_covariance(observations: Observations, findings: Findings) -> None:
    singular = (observations.datasets[b.members[0]].name for b in observations.blocks if b.whitening.singular)
    findings.doubts += [
        f"{name}: the covariance is singular, so some slices or correlators repeat others. Leave those out, or set "
        "--svdcut."
        for name in dict.fromkeys(singular)
    ]


def judge_wrap_around(thermal: Sequence[Level], settings: Settings, findings: Findings) -> None:
    """A constant can be no level. A weak term that decays could be one."""
    # The average fixes a constant's energy. A single form does not.
    decaying = [
        term for term in thermal if (term.error if settings.average else term.energy > DECAYING * term.error)
    ]
    if decaying and not settings.thermal:
        findings.doubts.append(
            f"A weak term at {decaying[0].energy:.3g} shows only in the last slices, and is not counted as a level. "
            "It may be the true ground state. If it is a wrap-around term of several hadrons, give --thermal; if "
            "those slices are spoilt, --tmax."
        )


def judge_draws(n_failed: int, n_draws: int, findings: Findings) -> None:
    """The others give the errors, and then allow for less than the prior does."""
    if n_failed > MOST_FAILED_DRAWS * n_draws:
        findings.doubts.append(
            f"{n_failed} of the {n_draws} fits under draws of the prior broke down or missed the data, so the errors "
            "are uncertain. Try a later --tmin."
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
