"""The compiled solver against NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from building import make_problem, physical, reference_residuals, true_form
from scipy.optimize import least_squares, nnls

from evofit_mpi.evolve.island import Island
from evofit_mpi.evolve.rates import make_rates
from evofit_mpi.kernels import layout
from evofit_mpi.kernels.organisms import to_form
from evofit_mpi.model.form import Form
from evofit_mpi.statistics.floor import chi2_floor
from evofit_mpi.synthetic import Recipe

ONE = Recipe((0.3, 0.8, 1.6), ((1.0, 0.8, 1.5),), n_time=32, noise=0.003, time_correlation=0.6)
MANY = replace(ONE, amplitudes=((1, 0.8, 0), (0.5, 0, 1.2), (1, 1, 1)), n_config=400, cross_correlation=0.5)
CASES = {
    "exp": (ONE, {}),
    "cosh": (replace(ONE, model="cosh"), {}),
    "sinh": (replace(ONE, model="sinh"), {}),
    "oscillating": (replace(ONE, model="cosh", oscillating=(1,), amplitudes=((1, -0.3, 1.5),)), {}),
    "signed": (replace(ONE, amplitudes=((1, -0.5, 1.5),)), {"signed": True}),
    "own windows": (MANY, {"windows": [(1, 20), (2, 31), (3, 11)]}),
    "joint": (MANY, {"covariance": "joint", "windows": [(1, 20), (2, 25), (1, 11)]}),
}


@pytest.fixture(params=CASES, scope="module")
def case(request):
    recipe, options = CASES[request.param]
    return make_problem(recipe, tmax=99, **options), true_form(recipe)


def scipy_minimum(problem, start):
    held = start.amplitude != 0

    def residuals(parameters):
        amplitude = np.zeros(held.shape)
        amplitude[held] = parameters[start.n_states :]
        return reference_residuals(problem, parameters[: start.n_states], start.oscillating, amplitude)

    tight = {"xtol": 1e-14, "ftol": 1e-14, "gtol": 1e-14, "jac": "3-point"}
    return least_squares(residuals, np.r_[start.energy, start.amplitude[held]], **tight)


def test_minimum_and_errors_agree_with_scipy(case):
    problem, truth = case
    fits = problem.solver.fit(problem.data, [replace(truth, energy=truth.energy * 1.1)], tolerance=1e-12)
    expected, n = scipy_minimum(problem, truth), truth.n_states
    # States may pass each other on the way down; from the sorted minimum they stay put.
    fits = problem.solver.fit(problem.data, [replace(truth, energy=np.sort(fits.energy[0]))], tolerance=1e-12)
    assert fits.converged[0]
    assert fits.chi2[0] == pytest.approx(2 * expected.cost, rel=1e-8)
    assert fits.energy[0] == pytest.approx(expected.x[:n], rel=1e-5)
    amplitudes = physical(problem, fits.energy[0], truth.oscillating, fits.amplitude[0])
    assert amplitudes[truth.amplitude != 0] == pytest.approx(expected.x[n:], rel=1e-4)
    # The kernel's JᵀJ, with the amplitudes projected out, inverts to the energies' block of the full inverse.
    covariance = np.linalg.inv(expected.jac.T @ expected.jac)[:n, :n]
    assert np.linalg.inv(fits.curvature[0]) * np.outer(fits.energy, fits.energy) == pytest.approx(
        covariance, rel=1e-3
    )


def test_linearised_errors_agree_with_scipy():
    problem = make_problem(MANY, covariance="joint", finite_sample=False)
    truth = true_form(MANY)
    expected, fits = scipy_minimum(problem, truth), problem.fit([truth])
    response = problem.response(Form(fits.energy[0], truth.oscillating, fits.amplitude[0]))
    variances = np.diag(np.linalg.inv(expected.jac.T @ expected.jac))
    found = np.sum(response.shifts(problem.noise)[0] ** 2, axis=0)
    assert found[:3] == pytest.approx(variances[:3], rel=1e-3)
    assert found[3:][truth.amplitude.ravel() != 0] == pytest.approx(variances[3:], rel=1e-3)
    assert response.n_determined == pytest.approx(len(variances))


@pytest.mark.parametrize("preset", [None, "paper"])
def test_every_organism_carries_its_true_chi2(case, preset):
    problem = type(case[0])(case[0].datasets, replace(case[0].settings, project=preset is None))
    island = Island(problem, make_rates(problem), key=5)
    for generation in range(3):
        island.step(generation)
    for organism in island.population:
        form = to_form(organism)
        amplitudes = physical(problem, form.energy, form.oscillating, form.amplitude)
        expected = np.sum(reference_residuals(problem, form.energy, form.oscillating, amplitudes) ** 2)
        if np.isfinite(organism[layout.COST]):
            assert organism[layout.CHI2] == pytest.approx(expected, rel=1e-5)


def test_positive_amplitudes_agree_with_nnls():
    problem, energy = make_problem(ONE, tmax=99), np.array([0.2, 0.3, 0.8, 1.6, 3.0])
    flags = np.zeros(5, bool)
    fits = problem.solver.fit(problem.data, [Form(energy, flags, np.ones((1, 5)))], steps=0)
    columns = problem.blocks[0].matrix @ np.exp(-np.outer(np.arange(1, 32), energy))
    assert (np.linalg.lstsq(columns, problem.data)[0] < 0).any()
    amplitudes, norm = nnls(columns, problem.data)
    assert fits.chi2[0] == pytest.approx(norm**2, rel=1e-8)
    assert fits.amplitude[0, 0] == pytest.approx(amplitudes, abs=1e-7)


def test_a_fit_does_not_depend_on_its_neighbours_in_the_batch():
    problem, truth = make_problem(MANY), true_form(MANY)
    others = [Form(np.linspace(0.1, 3, n), np.zeros(n, bool), np.ones((3, n))) for n in range(1, 7)]
    alone, together = problem.fit([truth]), problem.fit([*others, truth])
    assert np.array_equal(alone.energy[0], together.energy[-1, :3])
    assert alone.chi2[0] == together.chi2[-1]


def test_held_energies_stay_and_limits_hold():
    problem, truth = make_problem(ONE, max_energy=1.5), true_form(ONE)
    start = replace(truth, energy=np.array([0.31, 0.7, 1.4]))
    assert problem.solver.fit(problem.data, [start], free=np.array([0, 1, 1])).energy[0, 0] == 0.31
    assert problem.fit([start]).energy[0, 2] == 1.5


def test_the_floor_lies_below_every_fit_and_close_to_the_best():
    problem, truth = make_problem(ONE), true_form(ONE)
    fits = problem.fit([truth, Form(np.geomspace(0.1, 3, 7), np.zeros(7, bool), np.ones((1, 7)))])
    floor = chi2_floor(problem, truth)
    assert fits.chi2.min() - 6 < floor <= fits.chi2.min() + 1e-2
    assert chi2_floor(make_problem(ONE, signed=True), truth) is None
