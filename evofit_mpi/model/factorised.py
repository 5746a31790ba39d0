"""The states of a correlator matrix: C_ij(t) = Σ_n s_n Z_in Z*_jn f_n(t)."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from .form import Form
from .terms import Kind


@dataclass(frozen=True)
class Factorised:
    energy: np.ndarray
    kind: np.ndarray
    # +1 for every ordinary state; an oscillating one may have either.
    sign: np.ndarray
    # Z [operator, state], real or complex.
    overlap: np.ndarray

    @property
    def n_states(self) -> int:
        return len(self.energy)

    @property
    def strength(self) -> np.ndarray:
        return np.sum(np.abs(self.overlap) ** 2, axis=0)

    @property
    def form(self) -> Form:
        """With the operators for datasets."""
        return Form(self.energy, self.kind, np.abs(self.overlap))

    def amplitudes(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """[element, state]"""
        return self.sign * self.overlap[rows] * self.overlap[columns].conj()

    def take(self, states: np.ndarray) -> "Factorised":
        return Factorised(self.energy[states], self.kind[states], self.sign[states], self.overlap[:, states])

    def with_state(self, energy: float, kind: Kind, sign: float, overlap: np.ndarray) -> "Factorised":
        return Factorised(
            np.append(self.energy, energy),
            np.append(self.kind, kind),
            np.append(self.sign, sign),
            np.column_stack([self.overlap, overlap]),
        )

    def transformed(self, matrix: np.ndarray) -> "Factorised":
        """For the operators that are these combinations of the present ones."""
        return dataclasses.replace(self, overlap=matrix @ self.overlap)
