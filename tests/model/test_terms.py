"""The time dependence, against the formulas written out."""

import numpy as np
import pytest

from evofit_mpi.model.terms import Kind, TimeForm

ENERGY, KIND = np.array([0.2, 0.7]), np.array([Kind.ORDINARY, Kind.OSCILLATING])
TIMES = np.arange(1, 12)


@pytest.mark.parametrize(("name", "function"), [("cosh", np.cosh), ("sinh", np.sinh)])
def test_periodic_terms_are_hyperbolic_functions(name, function):
    expected = 2 * np.exp(-12 * ENERGY) * function(np.outer(12 - TIMES, ENERGY))
    expected[:, 1] *= (-1.0) ** TIMES
    assert TimeForm(name, 24).terms(ENERGY, KIND, TIMES)[0] == pytest.approx(expected)


@pytest.mark.parametrize("form", [TimeForm(), TimeForm("cosh", 25), TimeForm("sinh", 24)], ids=str)
def test_the_origin_only_rescales_and_slopes_are_derivatives(form):
    values, slopes = form.terms(ENERGY, KIND, TIMES, origin=3)
    assert values == pytest.approx(form.terms(ENERGY, KIND, TIMES)[0] * np.exp(3 * ENERGY) * [1, -1])
    up, down = (form.terms(ENERGY + step, KIND, TIMES, 3)[0] for step in (1e-6, -1e-6))
    assert slopes == pytest.approx((up - down) / 2e-6, abs=1e-7)
