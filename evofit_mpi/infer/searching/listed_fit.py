"""A fit as the result lists it: a member of the average, or a point of the stability plot."""

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.form import Form
from ...statistics.plain_errors import errors_of_each
from ...statistics.problem import Problem


@dataclass(frozen=True)
class ListedFit:
    # The slices left out at the start, and the window that remains.
    cut: int
    tmin: int
    tmax: int
    form: Form
    chi2: float
    dof: int
    # Akaike's criterion for a plain fit. Among the members, the weight goes as exp(-score/2).
    score: float
    # Of the energies.
    error: np.ndarray
    # How far above the highest state the unseen ones begin; None for a fit that allows for none.
    unseen_gap: float | None = None
    # Of a matrix, whose form has one level from each eigenvector: how many states each was fitted with.
    states_of_each: int | None = None


@dataclass(frozen=True)
class Members:
    """Those of an average, each with its weight. They are kept as arrays, which travel quickly between ranks."""

    # What they have in common.
    like: ListedFit
    # The first axis counts them.
    energy: np.ndarray
    chi2: np.ndarray
    unseen_gap: np.ndarray | None

    def __iter__(self) -> Iterator[tuple[float, ListedFit]]:
        for m, (energy, chi2) in enumerate(zip(self.energy, self.chi2.tolist(), strict=True)):
            form = Form(energy, self.like.form.kind, self.like.form.amplitude)
            gap = None if self.unseen_gap is None else float(self.unseen_gap[m])
            yield 1 / len(self.chi2), dataclasses.replace(self.like, form=form, chi2=chi2, unseen_gap=gap)


def plain_fits(problem: Problem, minima: Sequence[tuple[Form, float]]) -> list[ListedFit]:
    """Of each form and its χ²: with no priors, linearised errors, and Akaike's criterion for a score."""
    window = problem.cut, int(problem.times[0]), int(problem.times[-1])
    errors = errors_of_each(problem, [form for form, _ in minima])
    return [
        ListedFit(
            *window, form, float(chi2), dof := problem.dof(form), problem.chi2_scale * chi2 - 2 * dof, error
        )
        for (form, chi2), error in zip(minima, errors, strict=True)
    ]


def plain_fit(problem: Problem, form: Form, chi2: float) -> ListedFit:
    return plain_fits(problem, [(form, chi2)])[0]


def together(fits: list[ListedFit], states_of_each: int) -> ListedFit:
    """Of different correlators from the same start: all their states, ascending, and the sum of their χ²."""
    energy, kind = (np.concatenate([getattr(fit.form, key) for fit in fits]) for key in ("energy", "kind"))
    order = np.argsort(energy, kind="stable")
    error = np.concatenate([fit.error for fit in fits])
    return dataclasses.replace(
        fits[0],
        form=Form(energy, kind, np.ones((1, len(energy)))).take(order),
        chi2=sum(fit.chi2 for fit in fits),
        dof=sum(fit.dof for fit in fits),
        score=sum(fit.score for fit in fits),
        error=error[order],
        states_of_each=states_of_each,
    )


def best_of_each_size(fits: list[ListedFit]) -> list[ListedFit]:
    """For each start of the window and number of states."""
    best = {(fit.cut, fit.form.n_states): fit for fit in sorted(fits, key=lambda fit: -fit.score)}
    return [best[key] for key in sorted(best)]
