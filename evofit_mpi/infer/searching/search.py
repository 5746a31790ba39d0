"""What the search found in one problem: the seen states, as its best form, and its own diagnostics."""

from dataclasses import dataclass

import numpy as np

from ...evolve.archipelago import Snapshot
from ...evolve.history import History, history_of
from ...evolve.polishing import fittest_first, fittest_minimum
from ...findings import Findings
from ...model.terms import Kind
from ...statistics.problem import Problem
from ..judging.resolution import shared_levels
from ..judging.search import judge_search
from ..level import Level
from .agreement import AgreementEntry, island_agreement
from .best_form import BestForm, CovarianceEntry, best_form, covariance_entry
from .bootstrap import Refits
from .constrained import ConstrainedEntry, constrained_fit
from .listed_fit import ListedFit, plain_fit
from .recurrence import RecurrenceEntry, recurrence
from .wrap_around import with_wrap_around_marked


@dataclass(frozen=True)
class Search:
    best: BestForm
    # The best form's states with their errors, and as a fit among those of the stability scan.
    states: list[Level]
    listed: ListedFit
    covariance: CovarianceEntry
    stability: list[ListedFit]
    history: History
    agreement: AgreementEntry
    recurrence: RecurrenceEntry | None
    constrained: ConstrainedEntry | None
    findings: Findings


def fittest_form(problem: Problem, rates: np.ndarray, evolution: Snapshot) -> ListedFit:
    """The best single form, polished from all that the islands kept."""
    form, chi2, _ = fittest_minimum(problem, rates, fittest_first(evolution.archives))
    if not problem.settings.preset:
        form = with_wrap_around_marked(problem, form)
    return plain_fit(problem, form, chi2)


def conclude_search(
    problem: Problem,
    evolution: Snapshot,
    fittest: ListedFit,
    stability: list[ListedFit],
    refits: Refits,
    reruns: np.ndarray | None,
) -> Search:
    """`refits` are the fittest form's bootstrap, and `reruns` the best organism of each whole rerun."""
    form = fittest.form
    response = problem.response(form)
    best, (energies, *amplitudes) = best_form(problem, fittest, response, refits)
    samples = np.where(np.isnan(refits.energy), form.energy, refits.energy)
    states = []
    for n, kind in enumerate(form.kind):
        held = {d.name: row[n] for d, row in zip(problem.datasets, amplitudes, strict=True) if row[n].value}
        states.append(Level(energies[n], Kind(kind), samples[:, n], amplitudes=held))
    return Search(
        best,
        states,
        fittest,
        covariance_entry(response),
        stability or [fittest],
        history_of(evolution),
        island_agreement(problem, evolution, fittest),
        None
        if reruns is None
        else recurrence(problem, reruns, shared_levels(states, form, problem.settings)),
        constrained_fit(problem, form, evolution, response) if problem.settings.constrained else None,
        judge_search(problem, best),
    )
