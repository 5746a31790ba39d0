"""Which rivals may enter the average, and for which of the best form's states each one speaks."""

import numpy as np

from .resolution import confusable, counterparts, gaps, lower_neighbours, lowest_held
from .rivals import Rival

# In errors: how far a distinct state lies from the one below, and from the one above.
CLEAR_BELOW, CLEAR_ABOVE = 3.0, 2.0
COINCIDENT = 4.0
# A form says nothing about a state whose error is this many times its distance from a neighbour.
SAYS_NOTHING = 2.0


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
    return int(np.sum(close & ~confusable(form) & (form.oscillating[:, None] == form.oscillating)))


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
