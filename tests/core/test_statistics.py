"""Coverage of the errors, and validity of the p-values, on seeded ensembles."""

from dataclasses import replace

import numpy as np
import pytest
from building import make_problem, true_form
from scipy import stats

import evofit_mpi
from benchmarks.calibration import coverage, pulls
from benchmarks.cases import CASES, THREE
from evofit_mpi.prepare.binning import binned, measure_autocorrelation
from evofit_mpi.prepare.covariance import merged_slices
from evofit_mpi.prepare.goodness import expected_chi2, redundancy
from evofit_mpi.prepare.held_out import cross_validate
from evofit_mpi.prepare.linearised import Linearised
from evofit_mpi.synthetic import Recipe, synthesise

TWO = Recipe((0.3, 0.9), ((1.0, 1.0),), n_config=40, n_time=25, time_correlation=0.8, noise=0.01)
COPIES = replace(TWO, amplitudes=((1, 1), (1, 0.5), (0.5, 1)), cross_correlation=0.9, n_config=120)


def test_a_small_calibration():
    outcomes = [pulls(recipe, 500 + 10 * i + n) for i, recipe in enumerate(CASES.values()) for n in range(8)]
    found = coverage(outcomes)
    assert found["E0_2sigma"] >= 90 and found["E1_2sigma"] >= 88
    assert 50 < found["E0_1sigma"] <= 85 and 50 < found["E1_1sigma"] <= 85
    assert found["stray"] < 1 and found["E1_resolved"] >= 85


@pytest.mark.parametrize(
    ("recipe", "options"),
    [
        (TWO, {}),
        (TWO, {"tmax": 24}),
        (TWO, {"covariance": "diagonal"}),
        (TWO, {"svdcut": 0.02}),
        (TWO, {"shrinkage": 0.1}),
        (replace(TWO, n_config=20), {"tmax": 24}),
        (COPIES, {}),
        (COPIES, {"covariance": "joint"}),
        (replace(COPIES, n_config=30), {"covariance": "joint"}),
    ],
    ids=[
        "merged",
        "full",
        "diagonal",
        "svdcut",
        "shrinkage",
        "fewer samples than points",
        "block",
        "joint",
        "joint, few",
    ],
)
def test_p_values_are_uniform_and_errors_honest_for_every_covariance(recipe, options):
    truth, p_values, ground_pulls = [true_form(recipe)], [], []
    for seed in range(200):
        problem = make_problem(recipe, seed, **options)
        fits = problem.fit(truth)
        linear = Linearised(problem, fits.forms(truth)[0])
        held_out, variance = cross_validate(problem, linear.form), linear.energy_covariance[0, 0]
        p_values.append(expected_chi2(linear, fits.chi2[0], held_out)[1])
        variance = max(variance, held_out.energy_variance[0]) if held_out else variance
        ground_pulls.append((fits.energy[0, 0] - 0.3) / np.sqrt(variance))
    assert stats.kstest(p_values, "uniform").statistic < 0.13
    assert 0.015 < np.mean(np.array(p_values) < 0.05) < 0.1
    assert np.std(ground_pulls) == pytest.approx(1, abs=0.15)


def test_one_block_follows_hotellings_distribution():
    fit = evofit_mpi.fit(synthesise(replace(TWO, n_config=200), 0), seed=1).to_dict()["fit"]
    dof = fit["dof"]
    assert fit["p_value"] == pytest.approx(
        stats.f.sf(fit["chi2"] * (200 - dof) / (199 * dof), dof, 200 - dof)
    )


def test_copies_of_a_correlator_are_no_more_evidence_than_one():
    data = synthesise(THREE, 1)["c0"]
    one, four = (evofit_mpi.fit({f"c{i}": data for i in range(n)}, seed=1) for n in (1, 4))
    assert four.to_dict()["covariance"]["redundancy"] == pytest.approx(4, rel=0.15)
    assert len(four.spectrum) == len(one.spectrum)
    assert four.ground_state["error"] == pytest.approx(one.ground_state["error"], rel=0.25)
    assert redundancy(make_problem(replace(COPIES, cross_correlation=0))) == pytest.approx(1, abs=0.1)


def test_the_levels_parts_and_samples_are_consistent():
    result = evofit_mpi.fit(synthesise(THREE, 2), seed=1)
    summary = result.to_dict()
    assert sum(rival["weight"] for rival in summary["rivals"]) == pytest.approx(1)
    assert len({rival["tmin"] for rival in summary["rivals"]}) > 1
    for level, samples in zip(result.spectrum, result.bootstrap_samples.T, strict=True):
        assert level["error"] == pytest.approx(np.hypot(level["stat_error"], level["sys_error"]))
        assert (samples.mean(), samples.std(ddof=1)) == pytest.approx((level["energy"], level["stat_error"]))
    assert np.corrcoef(result.bootstrap_samples[:, 0], result.arrays["fit/energy_samples"][:, 0])[0, 1] > 0.5
    assert len(result.bootstrap_samples) == 3 * THREE.n_config


def test_the_highest_state_of_a_tower_is_flagged():
    for seed in range(3):
        spectrum = evofit_mpi.fit(synthesise(CASES["tower, relative"], seed), seed=1).spectrum
        assert spectrum[0]["resolved"] and not spectrum[-1]["resolved"]


@pytest.mark.parametrize("rho", [0.0, 0.5, 0.9])
def test_the_autocorrelation_time_of_an_ar1_chain(rho):
    series = synthesise(replace(TWO, n_config=4000, autocorrelation=rho), 0)["c0"]
    assert measure_autocorrelation(series).tau == pytest.approx((1 + rho) / (1 - rho) / 2, rel=0.15)


def test_bins_never_span_two_replicas():
    assert binned(np.arange(10.0)[:, None], 2, (5, 5)).ravel().tolist() == [0.5, 2.5, 5.5, 7.5]


def test_merged_slices_cover_the_window_in_growing_runs():
    for n_slices in range(3, 70):
        for n_points in range(2, n_slices + 1):
            runs = np.diff(merged_slices(n_slices, n_points))
            assert (len(runs), runs.sum(), runs[0]) == (n_points, n_slices, 1) and (np.diff(runs) >= 0).all()
