"""The truncated Hankel method of Ostmeyer and Urbach, arXiv:2510.15500, which needs no prior and no window.

The matrices C(1 + a + b) are the blocks of a Hankel matrix H. Its leading eigenvectors span the states that stand out
of the noise, and shifting them by one slice multiplies each state by exp(-E).
"""

import numpy as np
from scipy import optimize

N_RESAMPLES = 40


def _eigensystem(mean: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of H from [time, i, j], weighted on both sides by [block, operator]. The largest come first, by size."""
    n_blocks = len(weights)
    blocks = np.arange(n_blocks)
    # A slice stands in as many blocks as its antidiagonal is long, and should count once.
    inner = (weights / (n_blocks - np.abs(n_blocks - 1 - 2 * blocks))[:, None] ** 0.25).ravel()
    hankel = mean[blocks[:, None] + blocks].swapaxes(1, 2).reshape(len(inner), -1)
    values, vectors = np.linalg.eigh(inner[:, None] * hankel * inner)
    order = np.argsort(-np.abs(values))
    return values[order], vectors[:, order] / inner[:, None]


def _energies(vectors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Those that are real and positive, from the kept eigenvectors."""
    size = weights.shape[1]
    later = weights[1:].reshape(-1, 1) * vectors[size:]
    earlier = weights[1:].reshape(-1, 1) * vectors[:-size]
    factors = np.linalg.eigvals(np.linalg.solve(later.conj().T @ earlier, later.conj().T @ later))
    physical = (np.abs(factors.imag) < 1e-2 * np.abs(factors)) & (factors.real > 0) & (factors.real < 1)
    return np.sort(-np.log(factors.real[physical]))


def _nearest(energies: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """For each target an energy of its own, with the least Σ difference². NaN where there are too few."""
    found = np.full(len(targets), np.nan)
    rows, columns = optimize.linear_sum_assignment((targets[:, None] - energies) ** 2)
    found[rows] = energies[columns]
    return found


def levels(samples: np.ndarray, truth: np.ndarray) -> list[tuple[float, float]]:
    """(energy, error) from [configuration, time, i, j], which begins at t = 1.

    H is cut before its first negative eigenvalue, where noise takes over. The method also gives spurious energies,
    which its users weed out by eye. Here the `truth` picks the nearest instead, which favours it.
    """
    samples = (samples + samples.swapaxes(2, 3).conj()) / 2
    error = np.einsum("ctii->cti", samples).real.std(axis=0)
    weights = error[::2] ** -0.5
    values, vectors = _eigensystem(samples.mean(axis=0), weights)
    rank = min(int(np.argmax(np.r_[values, -1.0] < 0)), weights[1:].size)
    central = _nearest(_energies(vectors[:, :rank], weights), truth)
    known = np.isfinite(central)
    counts = np.random.default_rng(0).multinomial(
        len(samples), np.ones(len(samples)) / len(samples), N_RESAMPLES
    )
    resampled = [
        _nearest(_energies(_eigensystem(mean, weights)[1][:, :rank], weights), central[known])
        for mean in np.tensordot(counts / len(samples), samples, 1)
    ]
    errors = np.full(len(truth), np.nan)
    errors[known] = np.ptp(np.nanquantile(resampled, [0.1587, 0.8413], axis=0), axis=0) / 2
    return list(zip(central.tolist(), errors.tolist(), strict=True))
