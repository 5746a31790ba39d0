"""The factorised χ², its derivatives and its minimum, against a dense calculation with SciPy."""

import numpy as np
import pytest
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import least_squares
from scipy.optimize._numdiff import approx_derivative
from spectra import matrix_samples, overlaps_for, terms

from evofit_mpi.data.ensemble import Ensemble
from evofit_mpi.model.factorised import Factorised
from evofit_mpi.model.terms import Kind, TimeForm
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics import matrix_fit
from evofit_mpi.statistics.elements import Elements
from evofit_mpi.statistics.matrix_problem import Basis, Choices, MatrixProblem
from evofit_mpi.statistics.normal_equations import curvature, gradient
from evofit_mpi.statistics.points import Window

ENERGIES, TIMES, TOWER = np.array([0.3, 0.4, 0.55]), np.arange(12), np.array([1e-3, 3e-4])


class Case:
    def __init__(self, phases):
        self.z, self.phases = overlaps_for(3, 3, phases=phases), phases
        self.samples = matrix_samples(self.z, terms(ENERGIES, len(TIMES)), n_config=200)
        settings = make_settings({"finite_sample": False})
        elements = Elements(self.samples.transpose(0, 3, 1, 2), Ensemble(200), settings)
        basis = Basis(elements, np.eye(3), 1)
        problem = MatrixProblem([basis], TIMES, TimeForm(), 0, [Kind.ORDINARY], ENERGIES, 3, settings)
        choices = Choices(0, Window(), (problem.place_above(1.0),) * 2)
        self.objective = matrix_fit.Objective(problem, choices, TOWER)
        self.towers, self.shares = problem.tower(choices), elements.tower_shares
        self.start = np.r_[1.01 * ENERGIES, 0.98 * self.z.real.ravel(), self.z.imag.ravel() if phases else []]

    def states(self, x):
        z = x[3:12] + 1j * x[12:] if self.phases else x[3:]
        return Factorised(x[:3], np.full(3, Kind.ORDINARY), np.ones(3), z.reshape(3, 3))

    def residuals(self, x):
        """The tower adds to each element's covariance in time."""
        z, rows = self.states(x).overlap, []
        for (i, j), tower in zip(zip(*np.triu_indices(3), strict=True), self.towers, strict=True):
            left = self.samples[:, i, j] - (z[i] * z[j].conj()) @ np.exp(-np.outer(x[:3], TIMES))
            parts = [left.real, left.imag] if self.phases and i != j else [left.real]
            noise = np.mean([np.cov(part.T) for part in parts], axis=0) / len(left)
            size = TOWER[int(i != j)] / len(parts) * self.shares[i] * self.shares[j]
            factor = cholesky(noise + size * tower @ tower.T, lower=True)
            rows += [solve_triangular(factor, part.mean(axis=0), lower=True) for part in parts]
        return np.concatenate(rows)


@pytest.fixture(params=[False, True], ids=["real", "complex"])
def case(request):
    return Case(request.param)


def test_chi2_and_its_derivatives(case):
    objective, states = case.objective, case.states(case.start)
    expected, jacobian = case.residuals(case.start), -approx_derivative(case.residuals, case.start)
    residuals, columns = objective.residuals(states), objective.columns(states)
    assert np.sum(np.abs(residuals) ** 2) == pytest.approx(expected @ expected, rel=1e-8)
    for found, dense in (
        (gradient(objective.elements, states, columns, residuals[:, None])[0], jacobian.T @ expected),
        (curvature(objective.elements, states, columns), jacobian.T @ jacobian),
    ):
        assert found == pytest.approx(dense, abs=1e-7 * np.abs(dense).max())


def test_the_minimum(case, monkeypatch):
    monkeypatch.setattr(matrix_fit, "TOLERANCE", 1e-9)
    found = case.objective.minimum(case.states(case.start), 100)
    expected = least_squares(case.residuals, case.start, xtol=1e-12, ftol=1e-12)
    assert found.energy == pytest.approx(expected.x[:3], abs=1e-7)
    assert np.abs(found.overlap) == pytest.approx(np.abs(case.states(expected.x).overlap), abs=1e-6)
    assert np.sum(np.abs(case.objective.residuals(found)) ** 2) == pytest.approx(2 * expected.cost, rel=1e-7)
