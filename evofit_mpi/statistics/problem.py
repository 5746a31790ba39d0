"""Observations as the search's kernels take them, for forms with free amplitudes and no prior."""

import functools
from collections.abc import Sequence

import numpy as np

from ..kernels.solver import Fits, Solver
from ..model.form import Form
from ..model.interface import BlockJacobian, Model, whitened_jacobian
from ..model.terms import Kind
from ..settings import Settings
from .dataset import Dataset
from .modes import Modes
from .observations import Observations
from .response import Response

# As good as no prior, yet it keeps an amplitude that a form does not have from dividing by zero.
FLAT = np.array([1e-100])


class Problem(Observations):
    def __init__(self, datasets: Sequence[Dataset], settings: Settings, cut: int = 0) -> None:
        super().__init__(datasets, settings, cut)
        self.shapes = [dataset.shape(cut) for dataset in datasets]
        matrices = [block.matrix for block in self.blocks]
        self.solver = Solver(self.shapes, matrices, settings.least_searched, settings.max_energy)
        self.kinds = [Kind.ORDINARY] + [Kind.OSCILLATING] * any(dataset.oscillating for dataset in datasets)

    def dof(self, form: Form) -> int:
        return self.n_points - form.n_states - form.n_terms

    def residuals(self, form: Form) -> np.ndarray:
        """Whitened; their squares sum to χ²."""
        pairs = zip(self.shapes, form.amplitude, strict=True)
        model = np.concatenate([shape.columns(form.energy, form.kind)[0] @ row for shape, row in pairs])
        return self.data - self.whitened(model)

    def fit(self, forms: Sequence[Form], term_cost: float = 0.0, tolerance: float = 1e-6) -> Fits:
        return self.solver.fit(self.data, forms, term_cost=term_cost / self.chi2_scale, tolerance=tolerance)

    @functools.cached_property
    def modes(self) -> Modes:
        return Modes(self)

    def jacobian(self, forms: Sequence[Form]) -> BlockJacobian:
        """By the energies, then the amplitudes [dataset, state]. Smaller forms are padded with absent states."""
        energy, sign, amplitude = self.solver.batch(forms)
        kind = np.where(sign < 0, Kind.OSCILLATING, Kind.ORDINARY)[:, None]
        keys = [(shape.time_form, shape.origin) for shape in self.shapes]
        terms = {key: key[0].terms(energy, kind, self.times, key[1]) for key in dict.fromkeys(keys)}
        value, slope = np.zeros((2, len(forms), len(keys), len(self.times), energy.shape[1]))
        for d, key in enumerate(keys):
            window = self.window(d)
            value[:, d, window], slope[:, d, window] = (own[:, window] for own in terms[key])
        amplitude = amplitude[:, :, None]
        return whitened_jacobian(self.modes.weights, slope * amplitude, value * (amplitude != 0))

    def response(self, form: Form) -> Response:
        return Response(self.modes, self.jacobian([form]), np.zeros(0), FLAT)


class FormModel(Model):
    """A form of the search as a model with no prior. Its parameters are the energies, then the amplitudes."""

    def __init__(self, problem: Problem, form: Form) -> None:
        self._problem = problem
        self._form = form
        self.fitted = np.r_[form.energy, form.amplitude.ravel()][None]

    def _forms(self, parameters: np.ndarray) -> list[Form]:
        tables = parameters.reshape(len(parameters), -1, self._form.n_states)
        return [Form(table[0], self._form.kind, table[1:]) for table in tables]

    def curves(self, parameters: np.ndarray) -> np.ndarray:
        table = parameters.reshape(len(parameters), -1, self._form.n_states)
        times = self._problem.times
        terms = [
            d.time_form.terms(table[:, 0], self._form.kind, times, d.origin)[0]
            for d in self._problem.datasets
        ]
        return np.einsum("dftn,fdn->fdt", terms, table[:, 1:])

    def jacobian(self, parameters: np.ndarray, weights: np.ndarray) -> BlockJacobian:
        return self._problem.jacobian(self._forms(parameters))

    def quantities(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """The amplitudes [fit, dataset, state] are those at t = 0."""
        table = parameters.reshape(len(parameters), -1, self._form.n_states)
        factors = np.stack([d.at_zero(table[:, 0], self._form.kind) for d in self._problem.datasets], axis=1)
        return {
            "energy": table[:, 0],
            "amplitude": np.where(self._form.amplitude == 0, 0.0, table[:, 1:] * factors),
        }
