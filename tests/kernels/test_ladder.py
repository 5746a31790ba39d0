"""The compiled projection of a ladder's amplitudes, against NumPy's QR."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.measuring import prepared_problem
from evofit_mpi.model.form import Form
from evofit_mpi.statistics.ladder_fit import energies, projected, summed
from evofit_mpi.statistics.ladder_problem import LadderProblem, Member
from evofit_mpi.statistics.points import Window
from evofit_mpi.synthetic import Recipe, synthesise


@pytest.mark.parametrize("model", ["exp", "cosh", "sinh"])
@pytest.mark.parametrize("n_config", [60, 300], ids=["merged slices", "all slices"])
@pytest.mark.parametrize("kinds", [(0, 0, 0), (0, 1, 0)], ids=["ordinary", "oscillating"])
def test_chi2_occam_factor_and_derivatives(model, n_config, kinds):
    energy, amplitude = (0.3, 0.6, 1.1), ((1.0, 0.7, 0.9), (0.8, 0.3, 1.2))
    recipe = Recipe(energy, amplitude, n_config, 46, model, oscillating=(1,) * kinds[1], noise=0.01)
    problem = prepared_problem(
        synthesise(recipe, 1), model=model, period=None if model == "exp" else 46, tmin=1
    )
    ladder = LadderProblem(problem, Form(np.array(energy), np.array(kinds), np.array(amplitude)), 1.0)
    random = np.random.default_rng(2)
    members = [
        Member((1 + n % 2, kinds[1]), n % 5 - 1, n % 3 - 1, Window(*map(int, random.integers(2, size=2))))
        for n in range(45)
    ]
    priors, parameters = ladder.priors(members), ladder.start + 0.05 * random.standard_normal((45, 4))
    windows = np.array([ladder.window_number(member.window) for member in members])
    compiled = ladder.solver.project(windows, *energies(priors, parameters), priors.mean, priors.width)
    for ours, expected in zip(compiled, summed(projected(ladder, members, priors, parameters)), strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-8 * np.abs(expected).max())
