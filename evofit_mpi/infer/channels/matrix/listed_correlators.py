"""The central fit of a matrix, told through the correlators that the result lists: elements, or rotated diagonals."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ....model.curves import Factorised
from ....model.form import Form
from ....model.matrix import Matrix
from ....model.terms import step_sign
from ....settings import Settings
from ....statistics.curves import Curves, curves_of, sums_of
from ....statistics.dataset import Dataset
from ....statistics.fit import Fit
from ....statistics.goodness import goodness
from ....statistics.resampling import CHUNK, drawn_counts, spread
from ...searching.best_form import BestForm
from .gevp import diagonal
from .preparing import PreparedMatrix

# Resamples whose amplitudes are found together. More would not stay in the cache.
_AT_ONCE = 32


class Listing:
    """`states` are the model's states that the result lists."""

    def __init__(
        self, prepared: PreparedMatrix, model: Matrix, states: np.ndarray, settings: Settings
    ) -> None:
        self._prepared = prepared
        self._model = model
        self._states = states
        self._settings = settings
        size = len(prepared.matrix.labels)
        # The listed operators, as combinations of the user's; the pairs of them; and their overall sign.
        self._combinations = prepared.rotation.vectors.conj().T if settings.gevp else np.eye(size)
        self._rows, self._columns = (
            np.diag_indices(len(self._combinations)) if settings.gevp else np.triu_indices(size)
        )
        self._sign = 1.0 if settings.gevp else prepared.sign
        # Of each state's amplitudes, in the convention Z (±1)^t exp(-E t).
        self.signs = model.signs * step_sign(model.spectrum.kind) ** model.origin

    def datasets(self, times: np.ndarray) -> list[Dataset]:
        """With these times for their window."""
        prepared = self._prepared
        if self._settings.gevp:
            listed = diagonal(prepared.bins, prepared.rotation.vectors)
        else:
            listed = self._sign * prepared.bins[..., self._rows, self._columns].real
        like = dataclasses.replace(
            prepared.ground, scale=1.0, within_bins=None, tmin=int(times[0]), tmax=int(times[-1])
        )
        return [
            dataclasses.replace(
                like, name=name, samples=listed[..., d], signed=bool(self._rows[d] != self._columns[d])
            )
            for d, name in enumerate(prepared.names(self._settings))
        ]

    def _terms(self, parameters: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The energies [fit, state], and the amplitudes [fit, correlator, state] at t = 0."""
        energy, z = self._model.overlaps(parameters)
        z = self._combinations @ z[..., states]
        products = (z[:, self._rows] * z[:, self._columns].conj()).real
        return energy[:, states], self._sign * self.signs[states] * products

    def curves(self, fit: Fit, datasets: Sequence[Dataset]) -> Curves:
        model = self._model
        n_parts = model.elements.n_parts

        def coefficients(parameters: np.ndarray) -> np.ndarray:
            energy, z = model.factors(parameters)
            z = self._combinations @ z
            parts = np.stack([z.real, z.imag][:n_parts], axis=2)
            return np.hstack([energy, parts.reshape(len(energy), -1)])

        sums = sums_of(datasets, model.spectrum.kind, [model.origin] * len(datasets))
        pairs = list(zip(self._rows.tolist(), self._columns.tolist(), strict=True))
        shape = Factorised(
            sums.kinds, sums.forms, sums.origins, (self._sign * model.signs).tolist(), pairs, n_parts
        )
        return curves_of(fit, datasets, shape, coefficients)

    def tower(self, fit: Fit) -> list[np.ndarray]:
        """What the other states add to each correlator, at each of its times; zero before the window."""
        model = self._model
        times = self._prepared.ground.times
        others = np.setdiff1d(np.arange(model.spectrum.n_states), self._states)
        energy, amplitude = self._terms(fit.parameters, others)
        curves = amplitude[0] @ model.time_form.terms(energy[0], model.spectrum.kind[others], times)[0].T
        return list(np.where(times >= fit.observations.times[0], curves, 0.0))

    def best_form(self, fit: Fit, n_resamples: int) -> BestForm:
        """Resampled to first order. Its errors come from at least one chunk of resamples, however few are kept."""
        response = fit.response
        observations = fit.observations
        (ensemble,) = observations.ensembles
        parameters = fit.parameters
        counts = drawn_counts(ensemble, 0, self._settings.seed or 0, max(n_resamples, CHUNK))
        energy, amplitude = self._terms(parameters, self._states)
        (shifts,) = response.shifts(response.held_out_noise())
        shifts = ensemble.stretches(shifts - shifts.mean(axis=0))
        energies, amplitudes = (np.empty((len(counts), *one.shape[1:])) for one in (energy, amplitude))
        for own in (slice(n, n + _AT_ONCE) for n in range(0, len(counts), _AT_ONCE)):
            energies[own], amplitudes[own] = self._terms(parameters + counts[own] @ shifts, self._states)
        return BestForm(
            Form(energy[0], self._model.spectrum.kind[self._states], amplitude[0]),
            spread(energies),
            amplitude[0],
            spread(amplitudes[:CHUNK]),
            fit.overall if len(fit.members) == 1 else goodness(response, float(fit.chi2[fit.central])),
            None,
            energies[:n_resamples],
            amplitudes[:n_resamples],
            fit.resampled_chi2(len(counts))[:n_resamples],
        )
