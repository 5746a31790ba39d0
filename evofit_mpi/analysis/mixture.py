"""Which rivals enter the average, and with what weight."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.solver import Form
from ..prepare.problem import Problem
from .resolution import confusable, counterparts, gaps, lowest_held, undercut
from .rivals import Rival, with_state

# Rivals with less than e^-5.5 of the leader's weight are left out.
SCORE_RANGE, MOST_RIVALS = 11.0, 20
# In errors: how far a distinct state lies from the one below, and from the one above.
CLEAR_BELOW, CLEAR_ABOVE = 3.0, 2.0
COINCIDENT = 4.0
# A form says nothing about a state whose error is this many times its distance from a neighbour.
SAYS_NOTHING = 2.0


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


def _distinct(rival: Rival) -> np.ndarray:
    below, above = gaps(rival.form)
    return (CLEAR_BELOW * rival.error < below) & (CLEAR_ABOVE * rival.error < above)


def has_distinct_ground_state(rival: Rival) -> bool:
    """Clear of zero, and of the next state by its own error."""
    return bool(_distinct(rival)[np.argmin(rival.form.oscillating)])


def _sound(rival: Rival) -> bool:
    """Only its highest states are blurred. A blurred low state has been split or invented."""
    distinct, form = _distinct(rival), rival.form
    blurred_below = (confusable(form) & np.tri(form.n_states, k=-1, dtype=bool)) @ ~distinct
    highest = np.isinf(gaps(form)[1])
    return has_distinct_ground_state(rival) and not (distinct & blurred_below & ~highest).any()


def _n_coincidences(rival: Rival) -> int:
    """Pairs of states of one kind, in different datasets, at nearly one energy."""
    form = rival.form
    close = np.abs(form.energy[:, None] - form.energy) < COINCIDENT * np.hypot(
        rival.error[:, None], rival.error
    )
    return int(np.sum(close & ~confusable(form) & (form.oscillating[:, None] == form.oscillating)))


def _twin(problem: Problem, form: Form) -> Form | None:
    """The form with a state one typical gap above its highest, for each kind of state it has.

    A spectrum never ends where a fit does. When noise hides the next state, the best fit has no trace of it,
    yet that is just when the states below are most biased; in the twin every resample may use it.
    """
    twin = form
    for kind in np.unique(form.oscillating):
        tower = form.energy[form.oscillating == kind]
        gap = max(tower[-1] - tower[-2], np.ptp(tower) / (len(tower) - 1)) if len(tower) > 1 else tower[0]
        twin = with_state(twin, min(tower[-1] + gap, problem.settings.max_energy), bool(kind))
    return twin if problem.dof(twin) >= 0 and twin.n_states <= problem.settings.max_states else None


def _places(best: Rival, rival: Rival) -> np.ndarray | None:
    places = counterparts(best.form, rival.form)
    # Where the best form itself is blurred, as with near-degenerate states, forms of its size must stay.
    if places is None or not (
        _sound(rival) or (rival.form.n_states == best.form.n_states and not _sound(best))
    ):
        return None
    # A dataset's slowest decay is the best form's to settle, by its stricter test; noise mimics one easily.
    if (lowest_held(rival.form) < places[lowest_held(best.form)]).any():
        return None
    # Among the many ways to split a state between the datasets, one always gains a little.
    if rival.form.n_states > best.form.n_states and _n_coincidences(rival) > _n_coincidences(best):
        return None
    silent = rival.error > SAYS_NOTHING * np.minimum(*gaps(rival.form))
    # A later window is there to expose a bias, which it cannot do for a state that it does not resolve.
    silent |= (rival.cut > 0) & (CLEAR_BELOW * rival.error > gaps(rival.form)[0])
    return np.where(silent[places], -1, places)


def mix(
    best: Rival, scanned: Sequence[Rival], problems: Mapping[int, Problem], redundancy: float
) -> list[Member]:
    """Each sound rival and its twin, by falling score. Just the best form if there is no sound rival."""
    ranked = [
        (r, places)
        for r in sorted(scanned, key=lambda r: r.score)
        if (places := _places(best, r)) is not None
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
                (rival, Form(fits.energy[0], twin.oscillating, twin.amplitude), places, rival.score - gain)
            )
    scores = np.array([entry[3] for entry in entries])
    weights = np.exp(-(scores - scores.min()) / 2)
    return [
        Member(*entry[:3], weight) for entry, weight in zip(entries, weights / weights.sum(), strict=True)
    ]
