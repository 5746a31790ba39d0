"""The central fit of a matrix, told through the correlators that the result lists: elements, or rotated diagonals."""

import dataclasses

import numpy as np

from ....model.form import Form
from ....model.matrix import Matrix
from ....model.terms import step_sign
from ....settings import Settings
from ....statistics.dataset import Dataset
from ....statistics.draws import Average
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
        self._prepared, self._model, self._states, self._settings = prepared, model, states, settings
        size = len(prepared.matrix.labels)
        # The listed operators, as combinations of the user's; the pairs of them; and their overall sign.
        self._combinations = prepared.rotation.vectors.conj().T if settings.gevp else np.eye(size)
        self._rows, self._columns = (
            np.diag_indices(len(self._combinations)) if settings.gevp else np.triu_indices(size)
        )
        self._sign = 1.0 if settings.gevp else prepared.sign
        # Of each state's amplitudes, in the convention Z (±1)^t exp(-E t).
        self.signs = model.signs * step_sign(model.spectrum.kind) ** model.origin

    def datasets(self, tmin: int) -> list[Dataset]:
        prepared = self._prepared
        if self._settings.gevp:
            listed = diagonal(prepared.bins, prepared.rotation.vectors)
        else:
            listed = self._sign * prepared.bins[..., self._rows, self._columns].real
        return [
            dataclasses.replace(
                prepared.ground,
                name=name,
                samples=samples,
                scale=1.0,
                within_bins=None,
                tmin=tmin,
                signed=bool(i != j),
            )
            for name, samples, i, j in zip(
                prepared.names(self._settings),
                np.moveaxis(listed, 2, 0),
                self._rows,
                self._columns,
                strict=True,
            )
        ]

    def _terms(self, parameters: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The energies [fit, state], and the amplitudes [fit, correlator, state] at t = 0."""
        energy, z = self._model.overlaps(parameters)
        z = self._combinations @ z[..., states]
        return energy[:, states], self._sign * self.signs[states] * (
            z[:, self._rows] * z[:, self._columns].conj()
        ).real

    def tower(self, average: Average) -> list[np.ndarray]:
        """What the other states add to each correlator, at each of its times; zero before the window."""
        model, times = self._model, self._prepared.ground.times
        others = np.setdiff1d(np.arange(model.spectrum.n_states), self._states)
        energy, amplitude = self._terms(average.parameters, others)
        curves = amplitude[0] @ model.time_form.terms(energy[0], model.spectrum.kind[others], times)[0].T
        return list(np.where(times >= average.response.observations.times[0], curves, 0.0))

    def best_form(self, average: Average, n_resamples: int) -> BestForm:
        """Resampled to first order. Its errors come from at least one chunk of resamples, however few are kept."""
        response, observations = average.response, average.response.observations
        (ensemble,), parameters = observations.ensembles, average.parameters
        counts = drawn_counts(
            ensemble, 0, self._settings.seed or 0, n_resamples if n_resamples > CHUNK else CHUNK
        )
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
            average.goodness
            if self._settings.states
            else goodness(response, float(average.chi2[average.central])),
            None,
            energies[:n_resamples],
            amplitudes[:n_resamples],
            average.resampled_chi2(len(counts))[:n_resamples],
        )
