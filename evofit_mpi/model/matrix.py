"""A Hermitian matrix of correlators: C_ij(t) = Σ_n s_n Z_in Z*_jn f_n(t)."""

import functools

import numpy as np

from .interface import BlockJacobian, Factorised, Jacobian, Model, add_prior
from .linear_algebra import Cholesky
from .prior import Prior
from .spectrum import Spectrum
from .terms import TimeForm


class Elements:
    """The real numbers of a Hermitian matrix: the real parts with i <= j, then any imaginary parts with i < j."""

    def __init__(self, n_operators: int, is_complex: bool) -> None:
        self.n_operators, self.n_parts = n_operators, 1 + is_complex
        parts = [np.triu_indices(n_operators, part) for part in range(self.n_parts)]
        self.i, self.j = np.concatenate(parts, axis=1)
        self.part = np.repeat(np.arange(self.n_parts), [len(i) for i, _ in parts])
        # [i, j, part]: which number that is, and its factor in a derivative by Z_i.
        self.place = np.zeros((n_operators, n_operators, self.n_parts), int)
        self.place[self.i, self.j, self.part] = self.place[self.j, self.i, self.part] = np.arange(len(self.i))
        self.factor = np.zeros(self.place.shape)
        self.factor[self.j, self.i, self.part] = 1 - 2 * self.part
        # A diagonal element holds its operator twice.
        self.factor[self.i, self.j, self.part] = 1 + (self.i == self.j)

    def of(self, values: np.ndarray) -> np.ndarray:
        """Each number's own part of complex `values` [..., number, any]."""
        return np.where(self.part[:, None], values.imag, values.real) if self.n_parts == 2 else values


class MatrixJacobian:
    """An element depends on two operators only, so JᵀJ is built from small products, and J itself never is.

    `shared` is [fit, number, row, parameter]. `own` is [fit, i, j, part × row, component × state]: the derivative
    of the element ij by operator i's parameters.
    """

    def __init__(self, elements: Elements, shared: np.ndarray, own: np.ndarray) -> None:
        self._place, self._shared, self._own = elements.place, shared, own
        self._by_operator = own.reshape(*own.shape[:2], -1, own.shape[-1])

    @functools.cached_property
    def _curvature(self) -> np.ndarray:
        """JᵀJ, above the diagonal. Each product is written straight to its place, since copies take as long."""
        (count, size, _, _, width), n = self._own.shape, self._shared.shape[-1]
        shared, own = self._shared.reshape(count, -1, n), self._own
        matrix = np.empty((count, n + size * width, n + size * width))
        np.matmul(shared.swapaxes(1, 2), shared, out=matrix[:, :n, :n])
        mixed = matrix[:, :n, n:].reshape(count, n, size, width)
        blocks = matrix[:, n:, n:].reshape(count, size, width, size, width).swapaxes(2, 3)
        for i, rows in enumerate(self._by_operator.swapaxes(0, 1)):
            beside = self._shared.take(self._place[i], axis=1).reshape(count, -1, n)
            np.matmul(beside.swapaxes(1, 2), rows, out=mixed[:, :, i])
            np.matmul(rows.swapaxes(1, 2), rows, out=blocks[:, i, i])
            np.matmul(own[:, i, i + 1 :].swapaxes(2, 3), own[:, i + 1 :, i], out=blocks[:, i, i + 1 :])
        return matrix

    def whole(self) -> np.ndarray:
        """J itself, [fit, number × row, parameter]."""
        (count, n_numbers, n_rows, _), size = self._shared.shape, len(self._place)
        own = np.zeros((count, n_numbers, n_rows, size, self._own.shape[-1]))
        by_part = self._own.reshape(count, *self._place.shape, n_rows, -1)
        for (i, j, part), number in np.ndenumerate(self._place):
            own[:, number, :, i] += by_part[:, i, j, part]
        both = np.concatenate([self._shared, own.reshape(count, n_numbers, n_rows, -1)], axis=3)
        return both.reshape(count, n_numbers * n_rows, -1)

    def transposed(self, residuals: np.ndarray) -> np.ndarray:
        shape = residuals.shape[:2]
        shared = residuals.reshape(*shape, -1) @ self._shared.reshape(shape[0], -1, self._shared.shape[-1])
        own = (
            residuals.take(self._place, axis=2).reshape(*shape, len(self._place), -1).swapaxes(1, 2)
            @ self._by_operator
        )
        return np.concatenate([shared, own.swapaxes(1, 2).reshape(*shape, -1)], axis=2)

    def factorised(self, precision: np.ndarray, weight: np.ndarray) -> Factorised:
        return Cholesky(add_prior(self._curvature.copy(), precision, weight))


class Matrix(Model):
    """The parameters are the spectrum's, then a direction [operator, real and imaginary part] for each state.

    Z_n is that direction times the root of the strength. The operators are combinations of the user's whose matrix
    is 1 at the origin, so the prior knows nothing of their norms. `first_overlaps` [operator, found state] begin
    the fit, and `to_operators` [user's operator, operator] gives the overlaps that are quoted.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        signs: np.ndarray,
        first_overlaps: np.ndarray,
        to_operators: np.ndarray,
        time_form: TimeForm,
        times: np.ndarray,
        origin: int,
    ) -> None:
        self.spectrum = spectrum
        self.spectra = [spectrum]
        self.signs = signs
        self._to_operators = to_operators
        self.time_form, self.origin, self._times = time_form, origin, times
        self.elements = Elements(len(first_overlaps), np.iscomplexobj(first_overlaps))
        self._n_components = self.elements.n_operators * self.elements.n_parts
        unit = first_overlaps / np.linalg.norm(first_overlaps, axis=0) * np.sqrt(self._n_components)
        start = np.full((len(unit), self.elements.n_parts, spectrum.n_states), np.nan)
        start[..., spectrum.found] = np.stack([unit.real, unit.imag], axis=1)[:, : self.elements.n_parts]
        self.prior = Prior(spectrum.priors(), start.ravel(), spectrum.absorbing)

    @property
    def n_free(self) -> int:
        """A state's overall phase means nothing."""
        per_state = self._n_components - (self.elements.n_parts - 1)
        return self.spectrum.n_free_energies + per_state * self.spectrum.n_states

    def as_arrays(self) -> tuple[np.ndarray, list[TimeForm], float]:
        """As in `Correlators`."""
        return self._times, [self.time_form] * len(self.elements.i), 0.0

    def as_products(self) -> tuple[np.ndarray, np.ndarray]:
        """For the compiled fit: factors [number, p, q] and sizes, of amplitudes strength × size × Σ factor x_p x_q."""
        elements = self.elements
        # [operator, component]: Z of a direction that is 1 in one component.
        units = np.kron(np.eye(elements.n_operators), np.array([1, 1j])[: elements.n_parts])
        products = units[elements.i, :, None] * units[elements.j, None].conj()
        factors = np.where(elements.part[:, None, None], products.imag, products.real)
        return factors, self.signs / self._n_components

    def _states(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energies; Z [fit, operator, state]; and the factor on each direction."""
        (energy, strength), elements = self.spectrum.states(parameters), self.elements
        parts = parameters[:, self.spectrum.size :].reshape(
            len(energy), elements.n_operators, elements.n_parts, -1
        )
        scale = np.sqrt(strength / self._n_components)[:, None]
        return (
            energy,
            scale * (parts[:, :, 0] + 1j * parts[:, :, 1] if elements.n_parts == 2 else parts[:, :, 0]),
            scale,
        )

    def strengths(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """Σ |Z|² over the operators, since a state can also vanish through its direction."""
        return np.sum(np.abs(self._states(parameters)[1]) ** 2, axis=1)

    def _amplitudes(self, z: np.ndarray) -> np.ndarray:
        return self.signs * self.elements.of(z[:, self.elements.i] * z[:, self.elements.j].conj())

    def curves(self, parameters: np.ndarray) -> np.ndarray:
        energy, z, _ = self._states(parameters)
        terms = self.time_form.terms(energy, self.spectrum.kind, self._times, self.origin)[0]
        return self._amplitudes(z) @ terms.swapaxes(1, 2)

    def jacobian(self, parameters: np.ndarray, weights: np.ndarray) -> Jacobian:
        if weights.shape[1] == 1:
            return self._by_element(parameters, weights)
        # One covariance ties all elements together.
        _, n_elements, n_rows, n_times = weights.shape
        plain = self._by_element(parameters, np.tile(np.eye(n_times), (n_elements, 1, 1, 1))).whole()
        whitened = (weights[0].swapaxes(0, 1).reshape(n_rows, -1) @ plain)[:, None]
        return BlockJacobian(whitened, whitened[..., :0])

    def _by_element(self, parameters: np.ndarray, weights: np.ndarray) -> MatrixJacobian:
        (energy, z, scale), elements, count = self._states(parameters), self.elements, len(parameters)
        terms = np.concatenate(
            self.time_form.terms(energy, self.spectrum.kind, self._times, self.origin), axis=2
        )
        columns = (weights.reshape(-1, len(self._times)) @ terms).reshape(
            count, len(weights), -1, 2, len(self.signs)
        )
        of_energy, of_strength = self.spectrum.derivatives(parameters)
        shared = (columns * self._amplitudes(z)[:, :, None, None]).reshape(count, -1, terms.shape[2])
        shared = shared @ np.concatenate([of_strength, of_energy], axis=1)
        # [fit, j, part, component, state]: the derivative of Z_i Z*_j by the components of direction i.
        other = z * scale * self.signs
        rotation = np.moveaxis(
            np.array([[other.real, other.imag], [-other.imag, other.real]]), (0, 1), (2, 3)
        )
        factors = (
            elements.factor[..., None, None] * rotation[:, None, :, : elements.n_parts, : elements.n_parts]
        )
        own = columns[:, :, :, :1][:, elements.place] * factors[:, :, :, :, None]
        return MatrixJacobian(
            elements,
            shared.reshape(count, len(weights), -1, self.spectrum.size),
            own.reshape(*own.shape[:3], -1, elements.n_parts * len(self.signs)),
        )

    def overlaps(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The energies, and Z [fit, user's operator, state] at t = 0, as the states are numbered."""
        (energy, z, _), order = self._states(parameters), self.spectrum.order(parameters)
        energy, z = np.take_along_axis(energy, order, 1), np.take_along_axis(z, order[:, None], 2)
        return energy, self._to_operators @ z * np.exp(energy * self.origin / 2)[:, None]

    def factors(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `overlaps`, but at the origin and in the order of the parameters, so that they are smooth in those."""
        energy, z, _ = self._states(parameters)
        return energy, self._to_operators @ z

    def phased(self, z: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """With each state's phase taken from the operator that it dominates most in the `reference` fit."""
        norms = np.maximum(np.linalg.norm(self._to_operators, axis=1, keepdims=True), np.finfo(float).tiny)
        dominated = np.abs(self.overlaps(reference[None])[1][0] / norms).argmax(axis=0)
        own = z[:, dominated, np.arange(len(dominated))][:, None]
        return z * own.conj() / np.abs(own)

    def quantities(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """The overlaps are signed if the matrix is real, and their sizes if not."""
        energy, z = self.overlaps(parameters)
        z = np.abs(z) if np.iscomplexobj(z) else self.phased(z, reference)
        return {"energy": energy, "overlap": z}
