"""The numbers behind the figures, against independent calculations."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose
from report_support import PLAIN, edited, plain, samples, staggered

import evofit_mpi
from evofit_mpi.report.figures.residuals import decorrelated
from evofit_mpi.report.figures.stability import estimates
from evofit_mpi.report.view import View
from evofit_mpi.synthetic import Recipe


@pytest.mark.parametrize("model", ["exp", "cosh", "sinh"])
@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize("mass", [0.02, 0.4, 3.0])
def test_one_state_has_a_flat_effective_mass(model, step, mass):
    recipe = Recipe((mass,), ((-2.0,),), n_time=32, model=model)
    values = recipe.signal()[0, :16]
    curve = dataclasses.replace(
        View(plain()).curves[0], time_form=recipe.time_form, times=np.arange(16), kind=np.array([step - 1])
    )
    assert_allclose(curve.effective_mass(values), np.full(16 - step, mass), rtol=1e-7)


def test_effective_mass_errors_match_a_jackknife():
    curve, raw = View(plain()).curves[0], samples(PLAIN)["c0"]
    folded = ((raw + np.roll(raw[:, ::-1], 1, axis=1)) / 2)[:, :17]
    masses = curve.effective_mass((folded.sum(axis=0) - folded) / (len(folded) - 1))
    assert_allclose(curve.measured_mass()[1], masses.std(axis=0) * np.sqrt(len(folded) - 1), rtol=0.01)


def test_slices_lost_in_noise_have_no_effective_mass():
    curve = View(plain()).curves[0]
    mass, _ = dataclasses.replace(
        curve, error=np.where(curve.times == 5, curve.mean, curve.error)
    ).measured_mass()
    assert np.flatnonzero(np.isnan(mass)).tolist() == [4, 5]


def odd_sinh(**options):
    recipe = Recipe((0.3, 0.6), ((-1e-9, -5e-10),), n_time=31, model="sinh", oscillating=(1,), noise=0.01)
    return evofit_mpi.fit(
        samples(recipe), seed=1, bin=1, model="sinh", period=31, oscillating=True, bootstrap=0, **options
    )


def drawn_chi2(view):
    assert list(decorrelated(view)) == list(view.summary["correlators"])
    return sum(np.sum(curve.decorrelated_residuals() ** 2) for curve in view.curves)


@pytest.mark.parametrize("fit", [plain, staggered, odd_sinh])
def test_the_drawn_curve_is_that_of_the_result_and_fits_as_its_members_do(fit):
    gvar = pytest.importorskip("gvar")
    view = View(result := fit())
    for curve in view.curves:
        fitted = result.curve(curve.name, curve.times[curve.in_window])[0]
        assert_allclose(curve.fitted[0, curve.in_window], gvar.mean(fitted), rtol=1e-12)
        assert_allclose(curve.fitted[1:, curve.in_window].std(axis=0), gvar.sdev(fitted), rtol=0.35)
    members = [member["chi2"] for member in view.summary["rivals"]]
    assert view.summary["goodness"]["chi2"] - 1 < drawn_chi2(view) < np.mean(members)


@pytest.mark.parametrize("fit", [plain, staggered, odd_sinh])
def test_with_no_stored_curves_the_drawn_model_has_the_chi2_of_the_single_form(fit):
    view = View(edited(fit(), lambda *_: None))
    assert drawn_chi2(view) == pytest.approx(view.summary["fit"]["chi2"], rel=1e-6)


def test_so_has_the_curve_of_a_fit_with_no_average():
    view = View(odd_sinh(average=False))
    assert drawn_chi2(view) == pytest.approx(view.summary["goodness"]["chi2"], rel=1e-6)


def test_no_decorrelated_residuals_where_the_fit_ignored_correlations():
    result = evofit_mpi.fit(samples(PLAIN), seed=1, covariance="diagonal", bootstrap=0)
    assert decorrelated(View(result)) == {}


def test_states_are_matched_by_counting_the_determined_ones():
    def fit(energies, errors, oscillating=(False, False, False)):
        return {"energies": energies, "errors": errors, "oscillating": oscillating}

    fits = [
        fit([0.001, 0.31, 0.9], [800.0, 0.01, 0.1]),
        fit([0.1, 0.3, 0.9], [0.01, 0.01, None]),
        fit([0.2, 0.32, 5.0], [0.01, 0.01, 50.0], (True, False, False)),
    ]
    ground, excited = View(plain()).levels
    assert_allclose(estimates(fits, ground)[0], [0.31, 0.1, 0.32])
    assert_allclose(estimates(fits, excited)[0], [0.9, 0.3, np.nan])
