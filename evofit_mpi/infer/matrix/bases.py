"""The bases in which a matrix is fitted, and starts for the fit, from the eigenproblem at several times."""

import numpy as np

from ...data.ensemble import Ensemble
from ...data.signal import mean_and_error
from ...model.factorised import Factorised
from ...model.terms import Kind, TimeForm, propagator
from ...settings import Settings
from ...statistics.elements import Elements
from ...statistics.matrix_problem import Basis
from .gevp import STRONG, diagonal, rotated

# Slices after t0 at which the matrix is diagonalised.
STEPS = (1, 4)
# A second basis enters the average if its elements are about as independent as those of the best.
NEARLY_AS_GOOD = 1.25
_ITERATIONS = 8


def _noise_metric(deviations: np.ndarray) -> np.ndarray:
    """The A for which the noise [bin, i, j] looks most like A^½ G A^½, with independent elements in G."""
    metric = np.eye(deviations.shape[-1])
    for _ in range(_ITERATIONS):
        metric = np.sum(deviations @ np.linalg.inv(metric) @ deviations, axis=0)
        metric = metric / np.trace(metric).real + 1e-12 * np.eye(len(metric))
    return metric


def _eigenvectors(matrix: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Of unit length, the largest eigenvalue first."""
    inverse_root = np.linalg.inv(np.linalg.cholesky(metric)).conj().T
    vectors = inverse_root @ np.linalg.eigh(rotated(matrix, inverse_root))[1][:, ::-1]
    return vectors / np.linalg.norm(vectors, axis=0)


def choose_bases(
    principal: np.ndarray, times: np.ndarray, t0: int, ensemble: Ensemble, settings: Settings
) -> list[Basis]:
    """`principal` is [bin, time, level, level]. χ² ignores the correlations between elements, so they should be weak.

    Where the levels make the noise, it is diagonal in their basis. Where the operators make it, that is a basis in
    which it is strongly correlated, and the eigenvectors of the matrix against the noise do better.
    """
    bases: list[Basis] = []
    for at in np.unique(np.clip(np.searchsorted(times, t0 + np.array(STEPS)), 0, len(times) - 1)):
        mean = principal[:, at].mean(axis=0)
        for metric in (np.eye(len(mean)), _noise_metric(principal[:, at] - mean)):
            vectors = _eigenvectors(mean, metric)
            basis = Basis(
                Elements(rotated(principal, vectors), ensemble, settings), vectors.conj().T, int(times[at])
            )
            bases = sorted([*bases, basis], key=lambda basis: round(basis.elements.redundancy, 6))[:2]
    return [
        basis for basis in bases if basis.elements.redundancy < NEARLY_AS_GOOD * bases[0].elements.redundancy
    ]


def one_kind(matrices: np.ndarray, kind: Kind, energy: float) -> np.ndarray:
    """[bin, time, ...] without the states of the other kind near that energy. Two slices are used up."""
    step = propagator(np.array(-energy), np.array(kind), 1)
    return (matrices[:, :-2] + 2 * step * matrices[:, 1:-1] + step**2 * matrices[:, 2:]) / 4


def eigenstates(
    principal: np.ndarray, times: np.ndarray, time_form: TimeForm, t0: int, step: int, kind: Kind
) -> Factorised:
    """The states of the eigenproblem between the first of these times and `step` later.

    `principal` holds states of this kind only. Each energy is read where its correlator is still strong.
    """
    mean = principal.mean(axis=0) * propagator(np.array(0.0), np.array(kind), times - t0)[:, None, None]
    values, vectors = np.linalg.eigh(mean[0])
    sign = np.sign(values.sum()) if kind == Kind.OSCILLATING else 1.0
    kept = sign * values > 0
    basis = vectors[:, kept] / np.sqrt(sign * values[kept])
    vectors = basis @ np.linalg.eigh(rotated(sign * mean[min(step, len(mean) - 1)], basis))[1]
    size, error = mean_and_error(diagonal(principal, vectors))
    size = np.abs(size)
    strong = np.logical_and.accumulate(size > STRONG * error).sum(axis=0)
    at, n = np.clip(np.minimum(strong // 2, 2 * step + 2), 1, len(times) - 1), np.arange(vectors.shape[1])
    energy = time_form.effective_mass(size[at - 1, n] / size[at, n], times[at - 1], 1)
    found, kinds = energy > 0, np.full(len(energy), kind)
    terms = np.abs(time_form.terms(energy, kinds, times, t0)[0][at, n])
    overlap = mean[0] @ vectors * np.sqrt(size[at, n] / terms)
    return Factorised(energy, kinds, np.full(len(energy), sign), overlap).take(found)
