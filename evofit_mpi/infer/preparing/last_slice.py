"""Where a window must end if the last slices are spoilt: by a boundary of the lattice, or by chance."""

import dataclasses

import numpy as np

from ...settings import Settings
from ...statistics.dataset import Dataset
from .scouting import Scouted, scout

CLEAN = 0.01
# A clean stretch proves nothing if it has fewer slices than this, or than half of a shorter signal.
FEWEST_CLEAN = 8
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
    return dataset.tmin + min(FEWEST_CLEAN, dataset.n_slices // 2)


def clean_end(dataset: Dataset, settings: Settings) -> int | None:
    """None if no earlier end makes the later slices a sum over states."""

    def start_for(end: int) -> int:
        return dataset.tmin + (end + 1 - dataset.tmin) // 5

    def is_clean(end: int) -> bool:
        found = scout(dataclasses.replace(dataset, tmin=start_for(end), tmax=end), settings)
        # Over a few slices a light term can mimic a boundary, so it counts only where one may be expected.
        allowed = dataset.time_form.backward or settings.thermal or not len(found.light_terms)
        return found.p_value > CLEAN and bool(allowed) and not has_impossible_end(found)

    shortest = earliest_end(dataset)
    if shortest - start_for(shortest) < 4 or is_clean(dataset.tmax):
        return None
    # A short window starts early, where lattice artefacts may spoil it. So the end is halved until one is clean.
    clean = spoilt = dataset.tmax
    while clean == spoilt or not is_clean(clean):
        if clean == shortest:
            return None
        spoilt = clean
        clean = max(dataset.tmin + (clean + 1 - dataset.tmin) // 2, shortest)
    while spoilt - clean > 1:
        middle = (clean + spoilt) // 2
        clean, spoilt = (middle, spoilt) if is_clean(middle) else (clean, middle)
    return max(with_margin(dataset.tmin, clean, dataset.tmax), shortest)
