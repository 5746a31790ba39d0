"""Where a window must end if the last slices are spoilt: by a boundary of the lattice, or by chance."""

import dataclasses
import functools

import numpy as np

from ...settings import Settings
from ...statistics.dataset import Dataset
from .scouting import Scouted, scout

CLEAN = 0.01
# Any curve looks like a few exponentials over a short stretch. So half of the signal is kept, or else this many
# slices over which it falls by a factor e to this power.
FEWEST_CLEAN, LEAST_FALL = 8, 4.0
# A boundary's effect falls exponentially, and is still there where it no longer shows. So the window ends
# earlier again, by this share of the slices in which it does show; but by at most the second share of the others.
MARGIN, MOST_MARGIN = 0.5, 0.25
CANCELLING = 0.1


def has_impossible_end(found: Scouted) -> bool:
    """States of opposite signs that still cancel at the last slice draw a bend, and no spectrum."""
    form = found.form
    terms = (found.problem.shapes[0].columns(form.energy, form.kind)[0][-1] * form.amplitude[0])[
        form.ordinary
    ]
    return min(terms[terms > 0].sum(), -terms[terms < 0].sum()) > CANCELLING * np.abs(terms).max(initial=0.0)


def with_margin(first: int, clean: int, last: int) -> int:
    """Where a window from `first` to `last` should end, if it looks clean up to that slice."""
    return clean - int(min(MARGIN * (last - clean), MOST_MARGIN * (clean - first)))


def earliest_end(dataset: Dataset) -> int:
    size = np.abs(dataset.mean[dataset.window()])
    half = dataset.n_slices // 2
    # The first slices are left out of the fall, since excited states make it there. Oscillation does not count either.
    envelope = np.maximum(size[:-1], size[1:])
    fallen = np.flatnonzero(envelope < envelope[min(2, len(envelope) - 1)] * np.exp(-LEAST_FALL))
    return dataset.tmin + min(half, max(FEWEST_CLEAN, int(fallen.min(initial=half))))


def clean_end(dataset: Dataset, settings: Settings) -> int | None:
    """None if no earlier end makes the later slices a sum over states."""

    def start_for(end: int) -> int:
        return dataset.tmin + (end + 1 - dataset.tmin) // 5

    @functools.cache
    def scouted(end: int) -> Scouted:
        return scout(dataclasses.replace(dataset, tmin=start_for(end), tmax=end), settings)

    def is_described(end: int) -> bool:
        return scouted(end).p_value > CLEAN and not has_impossible_end(scouted(end))

    def is_clean(end: int) -> bool:
        # Over a few slices a light term can mimic a boundary, so it counts only where one may be expected.
        allowed = dataset.time_form.backward or settings.thermal or not len(scouted(end).light_terms)
        return is_described(end) and bool(allowed)

    shortest = earliest_end(dataset)
    if shortest - start_for(shortest) < 4 or is_clean(dataset.tmax):
        return None
    # A short window starts early, where lattice artefacts may spoil it. So the end is halved until one is clean.
    clean = spoilt = dataset.tmax
    while clean == spoilt or not is_clean(clean):
        # A light term that shows so early is no boundary, and would only hide in a shorter window.
        if clean == shortest or (clean < spoilt and is_described(clean)):
            return None
        spoilt = clean
        clean = max(dataset.tmin + (clean + 1 - dataset.tmin) // 2, shortest)
    while spoilt - clean > 1:
        middle = (clean + spoilt) // 2
        clean, spoilt = (middle, spoilt) if is_clean(middle) else (clean, middle)
    return max(with_margin(dataset.tmin, clean, dataset.tmax), shortest)
