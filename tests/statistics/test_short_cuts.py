"""What is done together, on fewer vectors or only once, beside the long way to the same numbers."""

from dataclasses import replace

import numpy as np
import pytest
from building import make_problem, true_form

from evofit_mpi.model.form import Form
from evofit_mpi.statistics.plain_errors import errors_of_each
from evofit_mpi.statistics.problem import Problem
from evofit_mpi.synthetic import Recipe

RECIPE = Recipe((0.3, 0.9), ((1, 1), (1, 0), (0.5, 1)), 60, 20, time_correlation=0.8, cross_correlation=0.5)
COVARIANCES = [{}, {"covariance": "joint"}, {"covariance": "diagonal"}, {"shrinkage": 0.1}, {"svdcut": 0.02}]


def on_two_ensembles(problem, **last):
    *first, other = problem.datasets
    return [*first, replace(other, ensemble=replace(other.ensemble, label="other", **last))]


@pytest.mark.parametrize("options", COVARIANCES, ids=str)
@pytest.mark.parametrize("ordered", [True, False])
def test_the_errors_of_many_plain_fits_are_those_of_each_response(options, ordered):
    for seed in range(5):
        whole = make_problem(RECIPE, seed, **options)
        problem = Problem(on_two_ensembles(whole, ordered=ordered), whole.settings, cut=seed % 3)
        truth = true_form(RECIPE)
        forms = [truth.take([0]), truth, Form(truth.energy, np.array([0, 1]), np.ones((3, 2)))]
        for form, found in zip(forms, errors_of_each(problem, forms), strict=True):
            response = problem.response(form)
            shifts = np.concatenate(response.shifts(response.held_out_noise()))
            assert found == pytest.approx(np.linalg.norm(shifts, axis=0)[: form.n_states], rel=1e-7)


@pytest.mark.parametrize("options", COVARIANCES, ids=str)
@pytest.mark.parametrize("n_config", [30, 200, 1500])
def test_the_compact_noise_leaves_what_the_bins_leave(options, n_config):
    whole = make_problem(replace(RECIPE, n_config=n_config), **options)
    problem = Problem(on_two_ensembles(whole), whole.settings)
    response = problem.response(true_form(RECIPE))
    pairs = zip(response.residual_products, response.stretch_products, strict=True)
    for compact, full in pairs:
        assert len(compact) <= min(len(full), len(problem.data))
        assert np.linalg.eigvalsh(compact) == pytest.approx(
            np.linalg.eigvalsh(full)[-len(compact) :], abs=1e-7
        )


def test_a_window_is_whitened_anew_for_other_samples_or_rules():
    problem = make_problem(RECIPE)
    dataset, settings = problem.datasets[0], problem.settings
    changes = [
        ({"samples": 2 * dataset.samples}, {}),
        ({"ensemble": replace(dataset.ensemble, inflation=2.0)}, {}),
        ({"tmin": 2}, {}),
        ({"tmax": 10}, {}),
        *(({}, rule) for rule in [*COVARIANCES[2:], {"finite_sample": False}, {"tmax": dataset.tmax}]),
    ]
    for own, rule in changes:
        before = Problem([dataset], settings).blocks[0].matrix
        changed = replace(dataset, **own)
        shared, fresh = (
            Problem([one], replace(settings, **rule)).blocks[0].matrix
            for one in (changed, replace(changed, samples=changed.samples.copy()))
        )
        assert np.array_equal(shared, fresh)
        assert not np.array_equal(shared, before)
