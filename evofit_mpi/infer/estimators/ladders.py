"""From the states that the search found to the ladders of a fit, as the settings want them."""

import numpy as np

from ...model.form import numbers_in_kind
from ...model.given_ladder import GivenLadder
from ...model.ladder import ClosedLadder, Ladder, Seen
from ...model.terms import Kind
from ...settings import Settings


def wanted_states(energy: np.ndarray, kind: np.ndarray, settings: Settings) -> np.ndarray:
    """Of states that ascend within each kind. Under --states only the lowest are, and wrap-around terms on request."""
    wraps = kind == Kind.WRAP_AROUND
    if settings.states:
        return np.where(wraps, settings.thermal, numbers_in_kind(kind) < settings.states)
    # A given level below all others explains a weak light term, unless that is a constant.
    lowest = energy[kind == Kind.ORDINARY].min(initial=np.inf)
    is_explained = any(not one.is_gap and one.value < lowest for one in settings.given)
    return ~(wraps & (energy > 0) & (is_explained and not settings.thermal))


def ladder_of(seen: Seen, kind: Kind, settings: Settings, rank: int = 1) -> Ladder:
    if settings.states:
        return ClosedLadder(seen, settings.states)
    if kind == Kind.ORDINARY and (given := settings.given):
        return GivenLadder(seen, rank, given)
    return Ladder(seen, rank)
