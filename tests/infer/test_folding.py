import itertools

import numpy as np
import pytest

from evofit_mpi.infer.preparing.symmetry import fold
from evofit_mpi.model.terms import TimeForm


@pytest.mark.parametrize(
    "form", [TimeForm(name, period) for name in ("cosh", "sinh") for period in (8, 9)], ids=str
)
@pytest.mark.parametrize("more_axes", [(), (2, 2)])
def test_each_slice_is_the_mean_of_what_is_stored_of_it_and_its_mirror_image(form, more_axes):
    whole = np.random.default_rng(0).normal(size=(3, form.period + 1, *more_axes))
    for first, last in itertools.combinations(range(form.period + 1), 2):
        parts = {}
        for t in range(first, last + 1):
            is_late = 2 * t > form.period
            parts.setdefault(min(t, form.period - t), []).append(whole[:, t] * form.backward**is_late)
        folded, start = fold(whole[:, first : last + 1], first, form)
        assert start == min(parts)
        assert folded == pytest.approx(np.stack([np.mean(parts[t], axis=0) for t in sorted(parts)], axis=1))
