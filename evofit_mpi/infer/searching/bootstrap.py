"""The best form, refitted on resamples."""

from dataclasses import dataclass

import numpy as np

from ...model.form import Form
from ...statistics.blocks import joined
from ...statistics.problem import Problem
from ...statistics.resampling import Resampler

# A refit is done when χ² can fall by less than this: the parameters are then within 0.01σ.
TOLERANCE, MOST_STEPS = 1e-4, 100


@dataclass(frozen=True)
class Refits:
    """A failed refit is a row of NaN. `amplitude` is [resample, dataset, state]."""

    energy: np.ndarray
    chi2: np.ndarray
    amplitude: np.ndarray


def _in_order(form: Form, energy: np.ndarray) -> np.ndarray:
    """Indices [resample, state] that undo crossings among states which only their energy tells apart."""
    order = np.tile(np.arange(form.n_states), (len(energy), 1))
    if (energy[:, 1:] > energy[:, :-1]).all():
        return order
    kinds = [
        (flag, held.tobytes()) for flag, held in zip(form.oscillating, form.amplitude.T != 0, strict=True)
    ]
    for kind in set(kinds):
        alike = np.flatnonzero([kind == other for other in kinds])
        order[:, alike] = alike[np.argsort(energy[:, alike], axis=1, kind="stable")]
    return order


class Bootstrap:
    """A chunk of resamples is one array, to checkpoint."""

    def __init__(self, problem: Problem, form: Form, n_resamples: int) -> None:
        self._problem, self._form, self._scale = problem, form, problem.response(form).variance_scale ** 0.5
        self.resampler = Resampler(problem, problem.noise, n_resamples)

    def run_chunk(self, chunk: int) -> np.ndarray:
        problem, form = self._problem, self._form
        noise = self._scale * joined(self.resampler.shifts(chunk))
        fits = problem.solver.fit(problem.data + noise, [form], MOST_STEPS, TOLERANCE)
        order = _in_order(form, fits.energy)
        amplitude = np.take_along_axis(fits.amplitude, order[:, None], axis=2).reshape(len(order), -1)
        found = np.column_stack([np.take_along_axis(fits.energy, order, axis=1), fits.chi2, amplitude])
        return np.where((fits.converged & np.isfinite(fits.chi2))[:, None], found, np.nan)

    def unpack(self, table: np.ndarray) -> Refits:
        """From the rows of all chunks."""
        n_datasets, n = self._form.amplitude.shape
        table = table.reshape(len(table), n * (n_datasets + 1) + 1)
        return Refits(table[:, :n], table[:, n], table[:, n + 1 :].reshape(len(table), n_datasets, n))
