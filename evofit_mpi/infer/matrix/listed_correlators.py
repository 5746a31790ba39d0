"""The best fit of a matrix, told through the correlators that the result lists: elements, or rotated diagonals."""

import dataclasses

import numpy as np

from ...model.form import Form
from ...model.terms import Kind, propagator
from ...seeds import Purpose, stream
from ...settings import Settings
from ...statistics.dataset import Dataset
from ...statistics.matrix_fit import MatrixFit
from ...statistics.normal_equations import hermitian
from ...statistics.resampling import CHUNK, spread
from ..best_form import BestForm
from .estimates import Linearisation, p_value
from .preparing import PreparedMatrix


class Listing:
    def __init__(self, prepared: PreparedMatrix, fit: MatrixFit, settings: Settings) -> None:
        self._prepared, self._fit, self._settings = prepared, fit, settings
        self.linear = Linearisation(prepared, fit)
        size = len(prepared.matrix.labels)
        # The listed operators, as combinations of the user's; the pairs of them; and their overall sign.
        self._combinations = prepared.rotation.vectors.conj().T if settings.gevp else np.eye(size)
        self._rows, self._columns = (
            np.diag_indices(len(self._combinations)) if settings.gevp else np.triu_indices(size)
        )
        self._sign = 1.0 if settings.gevp else prepared.sign
        self._from_basis = self._combinations @ self.linear.to_operators

    def _listed(self, matrices: np.ndarray, combinations: np.ndarray) -> np.ndarray:
        """[..., i, j] to [..., correlator]"""
        return (
            self._sign
            * (combinations @ matrices @ combinations.conj().T)[..., self._rows, self._columns].real
        )

    def datasets(self) -> list[Dataset]:
        prepared, ground = self._prepared, self._prepared.ground
        window = prepared.problem.times[self.linear.objective.elements.slices(self._fit.choices.window)]
        return [
            dataclasses.replace(
                ground,
                name=name,
                samples=samples,
                scale=1.0,
                within_bins=None,
                tmin=int(window[0]),
                tmax=int(window[-1]),
                signed=bool(i != j),
                oscillating=Kind.OSCILLATING in prepared.problem.kinds,
            )
            for name, samples, i, j in zip(
                prepared.names(self._settings),
                np.moveaxis(self._listed(prepared.bins, self._combinations), 2, 0),
                self._rows,
                self._columns,
                strict=True,
            )
        ]

    def tower(self) -> list[np.ndarray]:
        """For each correlator, at each of its times; zero outside the widest window."""
        objective, ground = self.linear.objective, self._prepared.ground
        curves = objective.tower_curves(self.linear.states) / (1 + objective.elements.diagonal[:, None])
        tower = np.zeros((len(self._rows), len(ground.times)))
        tower[:, ground.window()] = self._listed(
            np.moveaxis(hermitian(objective.elements, curves), 2, 0), self._from_basis
        ).T
        return list(tower)

    def _amplitudes(self, energy: np.ndarray, overlap: np.ndarray) -> np.ndarray:
        """[..., correlator, state] at t = 0, from overlaps in the basis."""
        problem, states, z = self._prepared.problem, self._fit.states, self._from_basis @ overlap
        factor = (
            states.sign
            * problem.strength_scale(energy, states.kind)
            * propagator(energy, states.kind, -problem.t0)
        )
        return (
            self._sign * factor[..., None, :] * (z[..., self._rows, :] * z[..., self._columns, :].conj()).real
        )

    def best_form(self, n_resamples: int) -> BestForm:
        """Its errors come from at least one chunk of resamples, however few are kept."""
        fit, linear, ensemble = self._fit, self.linear, self._prepared.ground.ensemble
        sizes = (
            [min(CHUNK, n_resamples - first) for first in range(0, n_resamples, CHUNK)]
            if n_resamples > CHUNK
            else [CHUNK]
        )
        chunks = [
            linear.refitted(
                ensemble.resample(stream(self._settings.seed or 0, Purpose.RESAMPLE, 0, chunk), size)
            )
            for chunk, size in enumerate(sizes)
        ]
        energy, overlap, chi2 = map(np.concatenate, zip(*chunks, strict=True))
        amplitude, samples = (
            self._amplitudes(fit.states.energy, linear.states.overlap),
            self._amplitudes(energy, overlap),
        )
        return BestForm(
            Form(fit.states.energy, fit.states.kind, amplitude),
            np.linalg.norm(linear.influence[:, : fit.states.n_states], axis=0),
            amplitude,
            spread(samples[:CHUNK]),
            fit.chi2,
            fit.dof,
            fit.dof,
            p_value(self._prepared, fit),
            None,
            energy[:n_resamples],
            samples[:n_resamples],
            chi2[:n_resamples],
        )
