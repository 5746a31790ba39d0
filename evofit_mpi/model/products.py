"""Correlators whose amplitudes factorise: C_ij(t) = Σ_n A_in B_jn f_n(t), each element with its own time form."""

from collections.abc import Sequence

import numpy as np

from .correlators import Correlators, Couplings
from .interface import Jacobian, whitened_jacobian
from .ladder import Ladder
from .prior import Prior
from .spectrum import Spectrum
from .terms import Kind, TimeForm


class _ProductPrior(Prior):
    """Overlaps of either sign can hide a state between the lowest two, in a minimum that no other start finds.

    So each draw's start has one there. The pilots, at which the other members begin, have none.
    """

    def __init__(self, spectrum: Spectrum, directions: np.ndarray) -> None:
        super().__init__(spectrum.priors(), directions.ravel(), spectrum.absorbing)
        self._hidden, ladder = self._start.copy(), spectrum.parts.get(Kind.ORDINARY)
        if isinstance(ladder, Ladder) and ladder.found[:2].sum() == 2 and ladder.n_states > ladder.n_seen:
            n, moved = ladder.n_states, directions.copy()
            moved[:, 2:n] = directions[:, 1 : n - 1]
            self._hidden[: 2 * n] = ladder.start_with_hidden_state()
            self._hidden[spectrum.size :] = moved.ravel()

    def _starts(self, typical: bool) -> tuple[np.ndarray, np.ndarray]:
        return super()._starts(typical) if typical else (self._hidden, self._hidden)


class Products(Correlators):
    """The parameters are the spectrum's, then a direction z [operator] for each state, as in a square matrix.

    An amplitude is its state's strength × size × z_i z_j. `ends` [correlator, 2] say which operators a correlator has.
    `couplings` has the sizes by correlator, and for centres the z of the states that the search found.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        couplings: Couplings,
        ends: np.ndarray,
        time_forms: Sequence[TimeForm],
        times: np.ndarray,
        origin: int,
    ) -> None:
        super().__init__(spectrum, couplings, time_forms, times, origin)
        self._ends, self.start = ends, np.where(spectrum.found, couplings.centre, np.nan).ravel()
        self.prior = _ProductPrior(spectrum, self.start.reshape(-1, spectrum.n_states))

    @property
    def n_free(self) -> int:
        """Where no operator stands at both ends, a factor can pass from all sinks to all sources."""
        holds = np.eye(len(self.couplings.centre))[self._ends].sum(axis=1)
        return self.spectrum.n_free_energies + int(np.linalg.matrix_rank(holds)) * self.spectrum.n_states

    def as_products(self) -> tuple[np.ndarray, np.ndarray]:
        """As in `Matrix`."""
        sink, source = np.eye(len(self.couplings.centre))[self._ends.T]
        return sink[:, :, None] * source[:, None], self.couplings.size

    def states(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The derivatives are [fit, correlator, end, state], by the z of that end's operator."""
        (energy, strength), centre = self.spectrum.states(parameters), self.couplings.centre
        z = parameters[:, self.spectrum.size :].reshape(-1, *centre.shape)[:, self._ends]
        size = strength[:, None] * self.couplings.size
        return energy, size * z.prod(axis=2), size[:, :, None] * z[:, :, ::-1]

    def jacobian(self, parameters: np.ndarray, weights: np.ndarray) -> Jacobian:
        energy, amplitude, by_end = self.states(parameters)
        value, shared = self._by_spectrum(parameters, energy, amplitude)
        by_operator = np.eye(len(self.couplings.centre))[self._ends].swapaxes(1, 2) @ by_end
        own = (value[:, :, :, None] * by_operator[:, :, None]).reshape(*shared.shape[:3], -1)
        return whitened_jacobian(weights, np.concatenate([shared, own], axis=3), own[..., :0])
