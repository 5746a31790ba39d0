"""The errors of the energies in fits with no prior. A stability scan needs hundreds, so they are found together."""

from collections.abc import Sequence

import numpy as np

from ..model.form import Form
from .problem import FLAT, Problem
from .response import held_out


def errors_of_each(problem: Problem, forms: Sequence[Form]) -> list[np.ndarray]:
    """For each form, [state]: what `Response` gives to first order in the noise, without solving for the amplitudes.

    With J = Q R, a bin's whitened deviation z leaves the χ² |z|² - |Qᵀz|², which sets its `held_out` factor f. It
    moves the parameters by R⁻¹ Qᵀ f z, and the squares of those moves add up to the variance.
    """
    if not forms:
        return []
    modes, (basis, to_energies) = problem.modes, problem.jacobian(forms).orthonormal(FLAT)
    variance = np.zeros((len(forms), n := to_energies.shape[1]))
    for group in problem.groups:
        moves = np.zeros((len(forms), n, len(problem.noise[group[0]])))
        for b in group:
            block, z = problem.blocks[b], problem.noise[b]
            directions = basis[..., modes.places[b]] @ modes.modes[b]
            along = (directions.reshape(-1, z.shape[1]) @ z.T).reshape(len(forms), -1, len(z))
            left = np.einsum("br,br->b", z, z) - np.einsum("fkb,fkb->fb", along, along) / block.chi2_scale
            factor = held_out(problem, block, np.maximum(left, 0.0))
            moves += along[:, -n:] * factor[:, None]
        variance += np.sum((to_energies @ moves) ** 2, axis=2)
    return [np.sqrt(own[: form.n_states]) for own, form in zip(variance, forms, strict=True)]


def energy_errors(problem: Problem, form: Form) -> np.ndarray:
    return errors_of_each(problem, [form])[0]
