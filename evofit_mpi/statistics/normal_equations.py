"""JᵀJ and Jᵀr of a factorised matrix, built from each element's overlaps of time dependences.

The Jacobian itself, with N² T rows and N² columns, is never formed. The parameters are the energies, then the
real parts of Z [operator, state], then any imaginary parts.
"""

import numpy as np

from ..model.factorised import Factorised
from .elements import Elements


def stepped(states: Factorised, step: np.ndarray, least_energy: np.ndarray) -> Factorised:
    energy, overlap = split(states, step)
    return Factorised(
        np.maximum(states.energy + energy, least_energy), states.kind, states.sign, states.overlap + overlap
    )


def split(states: Factorised, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[..., parameter] as energies [..., state] and overlaps [..., operator, state]."""
    n = states.n_states
    parts = parameters[..., n:].reshape(*parameters.shape[:-1], -1, *states.overlap.shape)
    real = parts[..., 0, :, :]
    return parameters[..., :n], real + 1j * parts[..., 1, :, :] if parts.shape[-3] == 2 else real


def curvature(elements: Elements, states: Factorised, columns: np.ndarray) -> np.ndarray:
    """JᵀJ. `columns` is [element, point, 2 × state]: whitened terms with their signs, then their slopes."""
    z, (size, n) = states.overlap, states.overlap.shape
    gram = columns.swapaxes(1, 2) @ columns
    products = z[elements.rows] * z[elements.columns].conj()
    of_energies = np.einsum("ea,eab,eb->ab", products.conj(), gram[:, n:, n:], products).real
    # A diagonal element holds its operator twice.
    gram[elements.diagonal] *= 2
    place = np.empty((size, size), int)
    place[elements.rows, elements.columns] = place[elements.columns, elements.rows] = np.arange(len(gram))
    square = gram[:, :n][place].reshape(size, size, n, 2, n)
    summed = np.einsum("jab,ijasb->siab", z[:, :, None] * z.conj()[:, None], square)
    mixed = (summed[1] * z[:, None]).reshape(size * n, n)
    # Z_ia with Z_jb: through the element ij, and for i = j through all elements of that row.
    across = square[:, :, :, 0].transpose(0, 2, 1, 3) * z.T[None, :, :, None]
    across *= z[:, None, None, :]
    matrix = np.empty((n + size * n * (1 + elements.is_complex),) * 2)
    real, imaginary, row = slice(n, n + size * n), slice(n + size * n, None), np.arange(size)

    def fill(rows: slice, columns: slice, crossing: np.ndarray, own: np.ndarray) -> None:
        block = matrix[rows, columns].reshape(size, n, size, n)
        block[:] = crossing
        block[row, :, row] += own

    matrix[:n, :n], matrix[real, :n] = of_energies, mixed.real
    fill(real, real, across.real, summed[0].real)
    if elements.is_complex:
        fill(imaginary, imaginary, -across.real, summed[0].real)
        fill(real, imaginary, across.imag, -summed[0].imag)
        matrix[imaginary, :n], matrix[imaginary, real] = mixed.imag, matrix[real, imaginary].T
    matrix[:n, n:] = matrix[n:, :n].T
    return matrix


def hermitian(elements: Elements, values: np.ndarray) -> np.ndarray:
    """[element, ...] as [i, j, ...], with the diagonal doubled, as it is in a gradient."""
    matrix = np.zeros((elements.n_operators,) * 2 + values.shape[1:], values.dtype)
    matrix[elements.rows, elements.columns] = values
    return matrix + matrix.conj().swapaxes(0, 1)


def gradient(
    elements: Elements, states: Factorised, columns: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    """Jᵀr as [vector, parameter], for whitened residuals [element, vector, point]."""
    z, n = states.overlap, states.n_states
    along = residuals @ columns
    products = z[elements.rows] * z[elements.columns].conj()
    of_energies = np.einsum("ea,eva->va", products.conj(), along[..., n:]).real
    of_overlaps = np.einsum("ja,ijva->via", z, hermitian(elements, along[..., :n])).reshape(
        len(of_energies), -1
    )
    return np.hstack([of_energies, of_overlaps.real] + [of_overlaps.imag] * elements.is_complex)
