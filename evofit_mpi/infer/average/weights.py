"""The members of the average, and their weights."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.form import Form
from ...model.terms import Kind
from ...statistics.problem import Problem
from .matching import places_in, undercut
from .rivals import Rival

# Rivals with less than e^-5.5 of the leader's weight are left out.
SCORE_RANGE, MOST_RIVALS = 11.0, 20


@dataclass(frozen=True)
class Member:
    rival: Rival
    # The rival's form, or its twin: that form and, last, states of fixed energy above it.
    form: Form
    # For each state of the best form, its place in this one, or -1.
    places: np.ndarray
    weight: float

    @property
    def free(self) -> np.ndarray:
        return np.arange(self.form.n_states) < self.rival.form.n_states


def _twin(problem: Problem, form: Form) -> Form | None:
    """The form with a state one typical gap above its highest, for each kind of state it has.

    A spectrum never ends where a fit does. When noise hides the next state, the best fit has no trace of it,
    yet that is just when the states below are most biased; in the twin every resample may use it.
    """
    twin = form
    for kind in np.unique(form.kind):
        tower = form.energy[form.kind == kind]
        gap = max(tower[-1] - tower[-2], np.ptp(tower) / (len(tower) - 1)) if len(tower) > 1 else tower[0]
        twin = twin.with_state(min(tower[-1] + gap, problem.settings.max_energy), Kind(kind))
    return twin if problem.dof(twin) >= 0 and twin.n_states <= problem.settings.max_states else None


def weigh(
    best: Rival, scanned: Sequence[Rival], problems: Mapping[int, Problem], redundancy: float
) -> list[Member]:
    """Each sound rival and its twin, by falling score. Just the best form if there is no sound rival."""
    ranked = [
        (r, places)
        for r in sorted(scanned, key=lambda r: r.score)
        if (places := places_in(r, best)) is not None
    ]
    ranked = [pair for pair in ranked[:MOST_RIVALS] if pair[0].score < ranked[0][0].score + SCORE_RANGE]
    if not ranked:
        return [Member(best, best.form, np.arange(best.form.n_states), 1.0)]
    entries = []
    for rival, places in ranked:
        entries.append((rival, rival.form, places, rival.score))
        problem = problems[rival.cut]
        if (twin := _twin(problem, rival.form)) is not None:
            free = np.arange(twin.n_states) < rival.form.n_states
            fits = problem.solver.fit(problem.data, [twin], tolerance=1e-4, free=free)
            if undercut(rival.form, np.sort(fits.energy[:, free]))[0]:
                continue
            gain = max(problem.chi2_scale * (rival.chi2 - fits.chi2[0]) / redundancy, 0.0)
            # Every further dataset lets the new state gain χ² from noise. Beside a later start, which
            # guards against the same bias, that would hand the average to fits that know nothing.
            gain -= rival.cut * max(len(problem.datasets) / redundancy - 1, 0.0)
            entries.append(
                (rival, Form(fits.energy[0], twin.kind, twin.amplitude), places, rival.score - gain)
            )
    scores = np.array([entry[3] for entry in entries])
    weights = np.exp(-(scores - scores.min()) / 2)
    return [
        Member(*entry[:3], weight) for entry, weight in zip(entries, weights / weights.sum(), strict=True)
    ]


def weighted_rivals(members: Sequence[Member]) -> list[tuple[float, Rival]]:
    """Heaviest first, each with its twin's weight added."""
    totals = {id(member.rival): (0.0, member.rival) for member in members}
    for member in members:
        totals[id(member.rival)] = totals[id(member.rival)][0] + member.weight, member.rival
    return sorted(totals.values(), key=lambda pair: -pair[0])
