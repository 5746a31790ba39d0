"""What a kind of correlator must provide in order to be fitted."""

import copy
import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, Self

import numpy as np

from .ladder import Ladder
from .linear_algebra import Cholesky, inverse_root, log_determinant
from .prior import Prior
from .spectrum import Spectrum
from .terms import Kind

# Added to the diagonal of JᵀJ, as a share of it, so that rounding cannot make it indefinite.
ROUNDING = 1e-13


class Factorised(Protocol):
    """The curvature H = JᵀJ + weight × the prior's precision, of each fit of a batch."""

    @property
    def log_determinant(self) -> np.ndarray: ...

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        """H⁻¹ b for each b of [fit, vector, parameter]."""


class Jacobian(Protocol):
    """Of the whitened values [block, row] of each fit of a batch."""

    def transposed(self, residuals: np.ndarray) -> np.ndarray:
        """Jᵀr: from [fit, vector, block, row] to [fit, vector, parameter]."""

    def factorised(self, precision: np.ndarray, weight: np.ndarray) -> Factorised:
        """The prior's precision is `precision` on the leading parameters, and the unit matrix on the others."""


def add_prior(curvature: np.ndarray, precision: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """To [fit, ..., parameter, parameter], in place."""
    n, diagonal = precision.shape[-1], np.einsum("...ii->...i", curvature)
    diagonal *= 1 + ROUNDING
    diagonal[..., n:] += weight.reshape(-1, *[1] * (diagonal.ndim - 1))
    if n:
        curvature[:, :n, :n] += weight[:, None, None] * precision
    return curvature


class _BlockCholesky:
    """From what `BlockJacobian._eliminated` gives."""

    def __init__(self, roots: np.ndarray, mixed: np.ndarray, schur: np.ndarray) -> None:
        self._roots, self._mixed, self._schur = roots, mixed, Cholesky(schur)

    @property
    def log_determinant(self) -> np.ndarray:
        return self._schur.log_determinant + log_determinant(self._roots).sum(axis=1)

    @staticmethod
    def _by_block(vectors: np.ndarray, matrices: np.ndarray) -> np.ndarray:
        blocks = vectors.reshape(*vectors.shape[:2], *matrices.shape[1:3]).swapaxes(1, 2)
        return (blocks @ matrices).swapaxes(1, 2).reshape(vectors.shape)

    def solve(self, vectors: np.ndarray) -> np.ndarray:
        n = self._mixed.shape[2]
        half = self._by_block(vectors[..., n:], self._roots.swapaxes(2, 3))
        step = self._schur.solve(vectors[..., :n] - half @ self._mixed)
        return np.concatenate(
            [step, self._by_block(half - step @ self._mixed.swapaxes(1, 2), self._roots)], axis=2
        )


class BlockJacobian:
    """[fit, block, row, parameter]: by the parameters that all blocks share, and by each block's own.

    The own parameters are eliminated block by block, so the work grows as the number of blocks.
    """

    def __init__(self, shared: np.ndarray, own: np.ndarray) -> None:
        self._shared, self._own = shared.reshape(len(shared), -1, shared.shape[-1]), own
        self._mixed = own.swapaxes(2, 3) @ shared

    @functools.cached_property
    def _squares(self) -> tuple[np.ndarray, np.ndarray]:
        return self._shared.swapaxes(1, 2) @ self._shared, self._own.swapaxes(2, 3) @ self._own

    def transposed(self, residuals: np.ndarray) -> np.ndarray:
        shape = residuals.shape[:2]
        own = (residuals.swapaxes(1, 2) @ self._own).swapaxes(1, 2)
        return np.concatenate([residuals.reshape(*shape, -1) @ self._shared, own.reshape(*shape, -1)], axis=2)

    def _eliminated(
        self, precision: np.ndarray, weight: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """With L Lᵀ the curvature in a block's own parameters, and M that between them and the shared ones.

        Each block's L⁻¹; all L⁻¹ M, one above the other; and the Schur complement of the shared parameters.
        """
        shared, own = self._squares
        roots = inverse_root(add_prior(own.copy(), np.zeros(0), weight))
        mixed = (roots @ self._mixed).reshape(len(own), own.shape[1] * own.shape[2], shared.shape[1])
        return roots, mixed, add_prior(shared.copy(), precision, weight) - mixed.swapaxes(1, 2) @ mixed

    def factorised(self, precision: np.ndarray, weight: np.ndarray) -> Factorised:
        return _BlockCholesky(*self._eliminated(precision, weight))

    def orthonormal(self, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of J = Q R, with `weight` added to the diagonal of JᵀJ: Qᵀ, and the shared parameters' corner of R⁻¹.

        Qᵀ is [fit, column, block × row]. Each block has its own columns first, and its part of the shared ones last.
        """
        roots, mixed, schur = self._eliminated(np.zeros(0), weight)
        of_own, corner = self._own @ roots.swapaxes(2, 3), inverse_root(schur).swapaxes(1, 2)
        rest = self._shared - (of_own @ mixed.reshape(self._mixed.shape)).reshape(self._shared.shape)
        basis = np.concatenate([of_own.reshape(*rest.shape[:2], -1), rest @ corner], axis=2)
        return basis.swapaxes(1, 2), corner


def whitened_jacobian(weights: np.ndarray, shared: np.ndarray, own: np.ndarray) -> BlockJacobian:
    """From derivatives [fit, correlator, time, parameter], and `weights` [block, member, row, time]."""
    count, (n_blocks, n_members, n_rows, n_times) = len(shared), weights.shape
    shared, own = (
        weights @ x.reshape(count, n_blocks, n_members, n_times, x.shape[-1]) for x in (shared, own)
    )
    return BlockJacobian(
        shared.sum(axis=2), own.swapaxes(2, 3).reshape(count, n_blocks, n_rows, n_members * own.shape[-1])
    )


class Model(ABC):
    """Correlators as functions of parameters [fit, parameter], which begin with those of its spectra."""

    prior: Prior
    spectra: Sequence[Spectrum] = ()

    @abstractmethod
    def curves(self, parameters: np.ndarray) -> np.ndarray:
        """[fit, correlator, time]"""

    @abstractmethod
    def jacobian(self, parameters: np.ndarray, weights: np.ndarray) -> Jacobian:
        """Of the curves once `weights` have whitened them. `whitened_jacobian` makes one from plain derivatives."""

    @abstractmethod
    def quantities(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """What is quoted, each [fit, ...]. `reference` is the one fit that fixes any arbitrary signs.

        "energy" is [fit, state], for all states of all its spectra.
        """

    def answers(self, quantities: Mapping[str, np.ndarray]) -> np.ndarray:
        """Picks what the fit is made for, from one fit's quantities. The error budget is that of the first."""
        return quantities["energy"][[0, *(self.states_of(n).start for n in range(1, len(self.spectra)))]]

    def with_min_gaps(self, min_gaps: Sequence[float], n_operators: int) -> Self:
        """A copy in which each spectrum's ordinary states keep to its bound, as in `Ladder.with_min_gap`."""
        replaced: dict[int, Any] = {}
        for spectrum, min_gap in zip(self.spectra, min_gaps, strict=True):
            if min_gap and isinstance(ladder := spectrum.parts.get(Kind.ORDINARY), Ladder):
                replaced[id(ladder)] = ladder.with_min_gap(min_gap, n_operators)
        other = copy.deepcopy(self, replaced)
        other.prior.follow([part for spectrum in other.spectra for part in spectrum.priors()])
        return other

    @property
    def n_free(self) -> int:
        """How many parameters change the curves independently. The others only share out what the prior says."""
        return self.prior.size

    def of_spectrum(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """The parameters of the nth spectrum."""
        first = sum(spectrum.size for spectrum in self.spectra[:n])
        return parameters[:, first : first + self.spectra[n].size]

    def states_of(self, n: int) -> slice:
        """Where the nth spectrum's states lie among those of all spectra."""
        first = sum(spectrum.n_states for spectrum in self.spectra[:n])
        return slice(first, first + self.spectra[n].n_states)

    def strengths(self, parameters: np.ndarray, n: int) -> np.ndarray:
        """[fit, state]: how strongly each state of the nth spectrum shows in the curves."""
        return self.spectra[n].states(self.of_spectrum(parameters, n))[1]

    def quoted(self, parameters: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
        """The `quantities`, and what each spectrum makes of the values that the user gave."""
        return self.quantities(parameters, reference) | {
            f"given {n}": spectrum.fitted_given(self.of_spectrum(parameters, n))
            for n, spectrum in enumerate(self.spectra)
        }
