"""The paragraph of methods says what this very fit did."""

from pathlib import Path

import numpy as np
import pytest
from launching import evofit
from spectra import samples_of, terms

import evofit_mpi
from evofit_mpi.result.methods import methods

RELEASED = Path(__file__).parents[1] / "released"
DATA = {"pion": samples_of([1, 1] @ terms([0.3, 0.9], 24, 24), n_config=120)}


def test_it_has_the_fits_own_data_window_and_prior(tmp_path):
    result = evofit_mpi.fit(DATA, seed=7, bin=2, tmin=2, output=tmp_path / "r.h5")
    text, (ladder,) = methods(result), result.to_dict()["prior"]["ladders"]
    for words in (
        "the correlator pion with",
        "120 configurations, in bins of 2.",
        "cosh terms of period 24",
        "a given start, and an end chosen from the data. It begins at t = 2 and ends at t = 12.",
        "The search found 2 states, and we added 6 higher ones.",
        f"gaps of {ladder['typical_gap']:.2g} in lattice units",
        f"{ladder['draws']} times",
        "the seed 7.",
    ):
        assert words in text
    assert "verdict" not in text and text in " ".join(evofit("show", tmp_path / "r.h5").stdout.split())


def test_a_fit_with_no_average_claims_no_prior():
    text = methods(evofit_mpi.fit(DATA, seed=1, average=False, svdcut=0.1, tmin=1, tmax=10))
    assert "do not allow for other" in text and "SVD cut 0.1" in text and "window was given" in text
    assert "systematic" not in text and "we added" not in text


def test_nothing_fitted_has_no_methods():
    assert methods(evofit_mpi.fit(np.random.default_rng(1).normal(size=(100, 24)), seed=1)) == ""


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("format-1/result.h5", "evofit 1.0.0"),
        ("release-1.1.0/matrix.h5", "overlaps with the 2 operators"),
        ("release-1.1.0/shift.h5", "ground states of 2 × c0"),
        ("release-1.1.0/vertex.h5", "separations 8 and 11"),
    ],
)
def test_an_earlier_result_is_not_credited_with_todays_method(path, words):
    text = methods(evofit_mpi.load_result(RELEASED / path))
    assert words in text and "weighted average" in text and "We drew" not in text
