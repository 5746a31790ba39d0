"""Which state of one form is which of another, and which rivals may enter the average."""

import numpy as np

from ...model.form import Form
from ...model.terms import Kind
from .rivals import Rival

# In errors: how far a distinct state lies from the one below, and from the one above.
CLEAR_BELOW, CLEAR_ABOVE = 3.0, 2.0
COINCIDENT = 4.0
# A form says nothing about a state whose error is this many times its distance from a neighbour.
SAYS_NOTHING = 2.0


def gaps(form: Form, energy: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """To the next state below, or to zero, and to the next above.

    Only states of one kind that share a dataset can be confused, so only those count.
    """
    energy = form.energy if energy is None else energy
    distance = energy[None, :] - energy[:, None]
    lower = lower_neighbours(form)
    below = np.where(lower, -distance, np.inf).min(axis=1)
    return np.minimum(below, energy), np.where(lower.T, distance, np.inf).min(axis=1)


def confusable(form: Form) -> np.ndarray:
    """[state, state]"""
    held = form.amplitude != 0
    return (held.T @ held) & (form.kind[:, None] == form.kind)


def lower_neighbours(form: Form) -> np.ndarray:
    """[state, state]: whether the second lies below the first, and could be confused with it."""
    return confusable(form) & np.tri(form.n_states, k=-1, dtype=bool)


def lowest_held(form: Form) -> np.ndarray:
    """For each dataset, its lowest ordinary state; the lowest of all if it has none."""
    return ((form.amplitude != 0) & form.ordinary).argmax(axis=1)


def undercut(fitted: Form, energy: np.ndarray) -> np.ndarray:
    """Which refits [refit, state] have split a dataset's lowest state, or pushed it out, with the next one."""
    ordinary = (fitted.amplitude != 0) & fitted.ordinary
    ordinary = ordinary[ordinary.sum(axis=1) > 1]
    lowest, following = ordinary.argmax(axis=1), (ordinary.cumsum(axis=1) == 2).argmax(axis=1)
    near_lowest = (3 * fitted.energy[lowest] + fitted.energy[following]) / 4
    return (energy[:, following] < near_lowest).any(axis=1)


def counterparts(best: Form, other: Form) -> np.ndarray | None:
    """For each state of `best`, its place in `other`, or -1. States of a kind pair off from the bottom.

    None if that pairs unlike states, as when `other` has a spurious low state that shifts all above it.
    The highest pair is free to differ, since it absorbs whatever lies above.
    """
    places = np.full(best.n_states, -1)
    for kind in Kind:
        ours, theirs = np.flatnonzero(best.kind == kind), np.flatnonzero(other.kind == kind)
        n = min(len(ours), len(theirs))
        places[ours[:n]] = theirs[:n]
        if n > 1:
            distance = np.abs(np.log(best.energy[ours, None] / other.energy[theirs]))
            own = np.arange(n - 1)
            if (distance.argmin(axis=1)[own] != own).any() or (distance.argmin(axis=0)[own] != own).any():
                return None
    return places


def _distinct(rival: Rival) -> np.ndarray:
    below, above = gaps(rival.form)
    return (CLEAR_BELOW * rival.error < below) & (CLEAR_ABOVE * rival.error < above)


def has_distinct_ground_state(rival: Rival) -> bool:
    """Clear of zero, and of the next state by its own error."""
    return bool(_distinct(rival)[rival.form.ground])


def _sound(rival: Rival) -> bool:
    """Only its highest states are blurred. A blurred low state has been split or invented."""
    distinct, form = _distinct(rival), rival.form
    blurred_below = lower_neighbours(form) @ ~distinct
    highest = np.isinf(gaps(form)[1])
    return has_distinct_ground_state(rival) and not (distinct & blurred_below & ~highest).any()


def _n_coincidences(rival: Rival) -> int:
    """Pairs of states of one kind, in different datasets, at nearly one energy."""
    form = rival.form
    close = np.abs(form.energy[:, None] - form.energy) < COINCIDENT * np.hypot(
        rival.error[:, None], rival.error
    )
    return int(np.sum(close & ~confusable(form) & (form.kind[:, None] == form.kind)))


def places_in(rival: Rival, best: Rival) -> np.ndarray | None:
    """For each state of the best form, its place in the rival, or -1. None if the rival is not admitted."""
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
    if _n_coincidences(rival) > _n_coincidences(best):
        return None
    silent = rival.error > SAYS_NOTHING * np.minimum(*gaps(rival.form))
    # A later window is there to expose a bias, which it cannot do for a state that it does not resolve.
    silent |= (rival.cut > 0) & (CLEAR_BELOW * rival.error > gaps(rival.form)[0])
    # Half of a split state is no counterpart of the state above it.
    sunk = rival.form.energy[places] < best.form.energy - 0.75 * gaps(best.form)[0]
    return np.where(silent[places] | (sunk & (lower_neighbours(best.form).any(axis=1))), -1, places)
