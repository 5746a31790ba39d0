"""Numbers as physicists print them."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from evofit_mpi.notation import with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.4162, 0.00012, "0.41620(12)"),
        (0.99, 0.16, "0.99(16)"),
        (1.0, 0.0996, "1.00(10)"),
        (12.34, 1.5, "12.3(1.5)"),
        (1234.0, 250.0, "1230(250)"),
        (1.44, 372.0, "1.4±370"),
        (1.1, 2.0e5, "1.1±2e+05"),
        (0.004, 0.013, "0.004(13)"),
        (-3.2e-9, 1.1e-10, "-3.20(11)e-09"),
    ],
)
def test_notation(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize(
    ("value", "parts", "text"),
    [
        (0.4162, (0.00012, 0.00005), "0.41620(12)(5)"),
        (12.34, (1.2, 0.5), "12.3(1.2)(0.5)"),
        (1234.0, (120.0, 50.0), "1230(120)(50)"),
        (1.44, (120.0, 50.0), "1.4±120±50"),
        (-3.2e-9, (1.2e-10, 5e-11), "-3.20(12)(5)e-09"),
        (0.18, (0.0004, 0.13), "0.1800(4)(1300)"),
        (0.18, (1e-9, 0.13), "0.1800(1)(1300)"),
    ],
)
def test_the_parts_of_an_error(value, parts, text):
    assert with_error(value, math.hypot(*parts), parts) == text


@settings(deadline=None, derandomize=True, database=None)
@given(st.floats(1e-30, 1e30), st.floats(1e-8, 0.5))
def test_gvar_reads_the_notation_back(value, share):
    read = pytest.importorskip("gvar").gvar(with_error(value, share * value))
    assert abs(read.mean - value) <= 0.06 * share * value
    assert read.sdev == pytest.approx(share * value, rel=0.06)
