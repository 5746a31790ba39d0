"""Whether states can be told from their neighbours, and which state of one form is which of another."""

import numpy as np

from ..kernels.solver import Form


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
    return (held.T @ held) & (form.oscillating[:, None] == form.oscillating)


def lower_neighbours(form: Form) -> np.ndarray:
    """[state, state]: whether the second lies below the first, and could be confused with it."""
    return confusable(form) & np.tri(form.n_states, k=-1, dtype=bool)


def lowest_held(form: Form) -> np.ndarray:
    """For each dataset, its lowest ordinary state; the lowest of all if it has none."""
    return ((form.amplitude != 0) & ~form.oscillating).argmax(axis=1)


def undercut(fitted: Form, energy: np.ndarray) -> np.ndarray:
    """Which refits [refit, state] have split a dataset's lowest state, or pushed it out, with the next one."""
    ordinary = (fitted.amplitude != 0) & ~fitted.oscillating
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
    for kind in (False, True):
        ours, theirs = np.flatnonzero(best.oscillating == kind), np.flatnonzero(other.oscillating == kind)
        n = min(len(ours), len(theirs))
        places[ours[:n]] = theirs[:n]
        if n > 1:
            distance = np.abs(np.log(best.energy[ours, None] / other.energy[theirs]))
            own = np.arange(n - 1)
            if (distance.argmin(axis=1)[own] != own).any() or (distance.argmin(axis=0)[own] != own).any():
                return None
    return places
