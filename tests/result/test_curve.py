"""`Result.curve`: a fitted correlator with all its states and both errors, beside its measured values."""

import functools
from pathlib import Path

import numpy as np
import pytest
from spectra import PATTERN, elements, matrix_samples, overlaps_for, samples_of, terms

import evofit_mpi
from benchmarks import ensembles
from benchmarks.errors import tails
from evofit_mpi import InputError

gvar = pytest.importorskip("gvar")
ENERGIES = 0.3 + 0.25 * np.arange(8)
TRUTH = terms(ENERGIES, 80).sum(axis=0)
SAMPLES = samples_of(TRUTH[:20], growth=0.05)


@functools.cache
def tower():
    return evofit_mpi.fit({"c": 1e-9 * SAMPLES}, seed=1, bootstrap=0)


def pulls(found, truth):
    return (gvar.mean(found) - truth) / gvar.sdev(found)


def test_it_has_the_unseen_states_and_goes_on_beyond_the_data():
    times = np.arange(1, 80)
    fitted, measured = tower().curve("c", times)
    assert np.abs(pulls(fitted, 1e-9 * TRUTH[1:])).max() < 3
    listed = sum(level["amplitudes"]["c"]["value"] * np.exp(-level["energy"]) for level in tower().spectrum)
    assert abs(pulls(fitted[0], listed)) > 20
    assert np.array_equal(np.isinf(gvar.sdev(measured)), times >= 20)


def test_the_measured_values_have_the_covariance_of_the_data():
    measured = 1e9 * tower().curve("c", range(20))[1]
    assert gvar.mean(measured) == pytest.approx(SAMPLES.mean(axis=0), rel=1e-12)
    assert gvar.evalcov(measured) == pytest.approx(np.cov(SAMPLES.T) / len(SAMPLES), rel=1e-4)


def test_far_out_it_falls_with_the_ground_state_and_both_of_its_errors():
    ground = tower().ground_state
    early, late = tower().curve("c", [90, 90.5])[0]
    slope = 2 * gvar.log(early / late)
    assert ground["sys_error"] > ground["stat_error"]
    assert slope.mean == pytest.approx(ground["energy"], abs=0.4 * ground["error"])
    assert slope.sdev == pytest.approx(ground["error"], rel=0.2)


def test_a_plain_fit_has_the_covariance_of_generalised_least_squares():
    samples = samples_of(2 * np.exp(-0.3 * np.arange(12)))
    fitted, measured = evofit_mpi.fit(samples, seed=1, states=1, tmin=1, tmax=11, model="exp").curve(
        "data", range(1, 12)
    )
    covariance, value = np.cov(samples[:, 1:].T) / len(samples), gvar.mean(fitted)
    design = np.c_[value, np.arange(1, 12) * value]
    expected = design @ np.linalg.inv(design.T @ np.linalg.solve(covariance, design)) @ design.T
    found = gvar.evalcov(np.r_[fitted, measured])
    # A fit's covariance with its data equals its own.
    for block in found[:11, :11], found[:11, 11:]:
        assert block == pytest.approx(
            expected, abs=2e-3 * np.sqrt(np.outer(*[np.diag(expected)] * 2)).min(), rel=2e-3
        )


def test_separate_calls_and_correlators_are_correlated():
    shared = samples_of(np.ones(20), 1, noise=0.05)
    data = {
        name: shared * samples_of(z @ terms([0.3, 0.9], 20), n)
        for n, (name, z) in enumerate([("a", [1, 1]), ("b", [2, 0.5])])
    }
    result = evofit_mpi.fit(data, seed=1, bootstrap=0)
    assert (result.curve("a", 5)[0] - result.curve("a", [4, 5])[0][1]).sdev < 1e-6 * result.curve("a", 5)[
        0
    ].sdev
    for part in 0, 1:
        assert gvar.evalcorr([result.curve(name, 2)[part] for name in data])[0, 1] > 0.7


def test_it_is_the_same_from_the_file(tmp_path):
    tower().save(tmp_path / "r.h5")
    stored, own = (
        np.r_[result.curve("c", range(25))] for result in (evofit_mpi.load_result(tmp_path / "r.h5"), tower())
    )
    assert gvar.mean(stored) == pytest.approx(gvar.mean(own), rel=1e-13)
    assert gvar.sdev(stored) == pytest.approx(gvar.sdev(own), rel=1e-6)


def complex_matrix():
    z, in_time = overlaps_for(3, 5, phases=True), terms([0.4, 0.46, 0.53, 0.8, 1.1], 30)
    truth = (z[0] * z[2].conj()).real @ in_time
    return elements(-matrix_samples(z, in_time[:, :18])), {"matrix": PATTERN}, "m.0_2", -truth


def periodic_with_partner():
    truth = [1, 0.6, 0.3] @ (terms([0.3, 0.9, 0.5], 32, 32) * [[1], [1], [-1]] ** np.arange(32))
    return {"c": samples_of(truth, noise=0.005)}, {}, "c", truth


def rising():
    truth = [1, 1] @ terms([-0.05, 0.5], 40)
    return {"c": samples_of(truth[:24])}, {"min_energy": -0.3}, "c", truth


def single_form():
    truth = [1, 1] @ terms([0.3, 0.9], 40)
    return {"c": samples_of(truth[:24])}, {"average": False}, "c", truth


def three_point():
    legs = terms([0.3, 0.8], 11)
    truth = np.einsum("it,ij,jt->t", legs, [[1.2, 0.3], [0.3, 0.7]], legs[:, ::-1])
    data = {"a": samples_of(terms([0.3, 0.8], 24).sum(axis=0)), "v10": samples_of(truth, 1)}
    return data, {"three_point": "v{T}", "source": "a", "sink": "a"}, "v10", truth[:-1]


@pytest.mark.parametrize("case", [complex_matrix, periodic_with_partner, rising, single_form, three_point])
def test_each_kind_of_fit_gives_its_true_curve(case):
    data, options, name, truth = case()
    fitted, measured = evofit_mpi.fit(data, seed=1, bootstrap=0, **options).curve(name, range(2, len(truth)))
    assert (
        np.abs(pulls(fitted, truth[2:])).max() < 3.5 and np.abs(pulls(measured[:8], truth[2:10])).max() < 3.5
    )
    assert np.all(gvar.sdev(fitted[:8]) < 1.3 * gvar.sdev(measured[:8]))


def test_the_hadrons_of_a_shift_and_every_matrix_element_have_theirs():
    case = ensembles.pion_shift(np.random.default_rng(0))
    data, options, _ = ensembles.form_factors(np.random.default_rng(0), 2, 1, (8, 11), n_config=100)
    for given, chosen in (case.data, case.options), (data, options):
        result = evofit_mpi.fit(given, seed=1, bootstrap=0, **chosen)
        for name, samples in given.items():
            assert abs(pulls(result.curve(name, 4)[0], samples[:, 4].mean())) < 4


def test_sums_beyond_the_data_and_spliced_to_them_cover():
    found = np.abs(
        [tails.pulls(family, seed) for family in ("wide_gaps", "narrow_gaps") for seed in range(60)]
    )
    assert np.all(np.mean(found < 2, axis=0) >= 0.9) and np.all(np.mean(found < 0.3, axis=0) < 0.5)


def test_what_cannot_be_given_is_refused_with_the_reason():
    earlier = evofit_mpi.load_result(Path(__file__).parents[1] / "released/release-1.2.0/given.h5")
    noise = evofit_mpi.fit(np.random.default_rng(1).normal(size=(100, 24)), seed=1)
    vertex, staggered = (
        evofit_mpi.fit(data, seed=1, bootstrap=0, **options)
        for data, options, *_ in (three_point(), periodic_with_partner())
    )
    for result, name, times, message in (
        (earlier, "c", 1, "release 1.2.0, which did not store the unseen states. Fit it again"),
        (noise, "data", 1, "nothing was fitted"),
        (tower(), "pion", 1, "'pion' is no fitted correlator. The names are c."),
        (tower(), "c", [1, np.nan], "finite numbers"),
        (tower(), "c", "late", "finite numbers"),
        (vertex, "v10", 11, "whole times 0 to 10"),
        (staggered, "c", 1.5, "Ask for whole times"),
    ):
        with pytest.raises(InputError, match=message):
            result.curve(name, times)
