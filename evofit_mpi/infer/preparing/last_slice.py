"""Where a window must end if the last slices are spoilt: by a boundary of the lattice, or by chance."""

import dataclasses

import numpy as np

from ...settings import Settings
from ...statistics.dataset import Dataset
from .scouting import Scouted, scout

CLEAN = 0.01
# Any curve looks like a few exponentials over less of its signal than this.
LEAST_KEPT = 0.5
# A boundary's effect falls exponentially, and is still there where it no longer shows. So the window ends
# earlier again, by this share of the slices in which it does show.
MARGIN = 0.5
CANCELLING = 0.1


def has_impossible_end(found: Scouted) -> bool:
    """States of opposite signs that still cancel at the last slice draw a bend, and no spectrum."""
    form = found.form
    terms = (found.problem.shapes[0].columns(form.energy, form.kind)[0][-1] * form.amplitude[0])[
        form.ordinary
    ]
    return min(terms[terms > 0].sum(), -terms[terms < 0].sum()) > CANCELLING * np.abs(terms).max(initial=0.0)


def clean_end(dataset: Dataset, settings: Settings) -> int | None:
    """None if no earlier end makes the later slices a sum over states."""
    start = dataset.tmin + dataset.n_slices // 5

    def is_clean(end: int) -> bool:
        found = scout(dataclasses.replace(dataset, tmin=start, tmax=end), settings)
        # Over a few slices a light term can mimic a boundary, so it counts only where one may be expected.
        allowed = dataset.time_form.backward or settings.thermal or not len(found.light_terms)
        return found.p_value > CLEAN and bool(allowed) and not has_impossible_end(found)

    shortest = dataset.tmin + int(LEAST_KEPT * dataset.n_slices)
    if shortest - start < 4 or not is_clean(shortest) or is_clean(dataset.tmax):
        return None
    clean, spoilt = shortest, dataset.tmax
    while spoilt - clean > 1:
        middle = (clean + spoilt) // 2
        clean, spoilt = (middle, spoilt) if is_clean(middle) else (clean, middle)
    return max(clean - int(MARGIN * (dataset.tmax - clean)), shortest)
