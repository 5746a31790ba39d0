"""Correlators with shared energies and free amplitudes: G_d(t) = Σ_n A_dn f_n(t)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .interface import Jacobian, Model, whitened_jacobian
from .ladder import Ladder
from .prior import STRENGTH_OWN, OpenSign, Prior
from .spectrum import Spectrum
from .terms import Kind, TimeForm


@dataclass(frozen=True)
class Couplings:
    """[correlator, state]. With x a unit Gaussian, an amplitude is its state's strength times

    size × exp(x)   where it is `positive`, and otherwise
    size × (centre + x).
    """

    size: np.ndarray
    centre: np.ndarray
    positive: np.ndarray


class Correlators(Model):
    """The parameters are the spectrum's, then an x for each correlator and state.

    With `open_sign`, a single correlator's first excited amplitude has the sign of its x. A negative one can hide
    under those above it, and the ground state then looks lower than it is.
    """

    def __init__(
        self,
        spectrum: Spectrum,
        couplings: Couplings,
        time_forms: Sequence[TimeForm],
        times: np.ndarray,
        origin: int,
        open_sign: bool = False,
    ) -> None:
        self.spectrum, self.spectra, self.origin, self._times = spectrum, [spectrum], origin, times
        self.couplings, self._time_forms = couplings, list(dict.fromkeys(time_forms))
        self._which = [self._time_forms.index(form) for form in time_forms]
        # The strength is the mean over the correlators, so a single one has no scatter about it.
        self._scatter = STRENGTH_OWN * np.sqrt(1 - 1 / len(time_forms))
        self.start = np.tile(np.where(spectrum.found, 0.0, np.nan), len(time_forms))
        ladder = spectrum.parts.get(Kind.ORDINARY)
        sign = OpenSign(spectrum.size + 1, ladder) if open_sign and isinstance(ladder, Ladder) else None
        self.prior = Prior(spectrum.priors(), self.start, open_sign=sign)

    def states(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The energies [fit, state]; the amplitudes [fit, correlator, state], and their derivatives by x."""
        (energy, strength), couplings = self.spectrum.states(parameters), self.couplings
        x = parameters[:, self.spectrum.size :].reshape(-1, *couplings.size.shape)
        size = strength[:, None] * couplings.size
        amplitude = size * np.where(couplings.positive, np.exp(self._scatter * x), couplings.centre + x)
        if self.prior.open_sign:
            amplitude[..., 1] *= np.sign(x[..., 1])
        return energy, amplitude, np.where(couplings.positive, self._scatter * amplitude, size)

    def terms_of(self, parameters: np.ndarray, n: int = 0) -> tuple[np.ndarray, int]:
        """The coefficients of `Sums`, and the origin that they refer to. There is only one spectrum `n`."""
        energy, amplitude, _ = self.states(parameters)
        return np.hstack([energy, amplitude.reshape(len(energy), -1)]), self.origin

    def as_arrays(self) -> tuple[np.ndarray, list[TimeForm], float]:
        """For the compiled fit: the times, each correlator's time form, and the scatter of a positive coupling."""
        return self._times, [self._time_forms[n] for n in self._which], self._scatter

    @property
    def n_free(self) -> int:
        return self.spectrum.n_free_energies + int(np.count_nonzero(self.couplings.size))

    def strengths(self, parameters: np.ndarray, n: int) -> np.ndarray:
        size = np.abs(self.couplings.size)
        return np.max(np.abs(self.states(parameters)[1]) / np.where(size > 0, size, 1.0), axis=1)

    def _terms(self, energy: np.ndarray) -> np.ndarray:
        """[value and slope, fit, correlator, time, state]; one for all correlators if they have one time form."""
        terms = [
            form.terms(energy, self.spectrum.kind, self._times, self.origin) for form in self._time_forms
        ]
        stacked = np.moveaxis(np.array(terms), 0, 2)
        return stacked[:, :, self._which] if len(terms) > 1 else stacked

    def curves(self, parameters: np.ndarray) -> np.ndarray:
        energy, amplitude, _ = self.states(parameters)
        return (self._terms(energy)[0] @ amplitude[..., None])[..., 0]

    def _by_spectrum(
        self, parameters: np.ndarray, energy: np.ndarray, amplitude: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The terms, and the curves' derivatives by the spectrum's parameters."""
        (value, slope), (of_energy, of_strength) = self._terms(energy), self.spectrum.derivatives(parameters)
        shared = slope @ (amplitude[..., None] * of_energy[:, None])
        shared += value @ (amplitude[..., None] * of_strength[:, None])
        return value, shared

    def derivatives(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[fit, correlator, time, parameter]: by the spectrum's parameters, and by each correlator's own."""
        energy, amplitude, by_own = self.states(parameters)
        value, shared = self._by_spectrum(parameters, energy, amplitude)
        return shared, value * by_own[:, :, None]

    def jacobian(self, parameters: np.ndarray, weights: np.ndarray) -> Jacobian:
        return whitened_jacobian(weights, *self.derivatives(parameters))

    def quantities(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """The amplitudes are those of the seen states, at t = 0."""
        (energy, amplitude, _), order = self.states(parameters), self.spectrum.order(parameters)
        energy = np.take_along_axis(energy, order, 1)
        amplitude = np.take_along_axis(amplitude, order[:, None], 2)
        at_zero = amplitude * self.spectrum.at_zero(energy, self.origin)[:, None]
        return {"energy": energy, "amplitude": at_zero[..., self.spectrum.seen]}
