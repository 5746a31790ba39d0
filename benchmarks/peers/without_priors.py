"""Two estimates that need no priors, as textbooks give them. Each returns its lowest levels as (energy, error)."""

import numpy as np
from scipy import linalg, stats

RESAMPLES, BLOCKS, REFERENCE_TIME = 100, 100, 3


def _roots(mean: np.ndarray, weights: np.ndarray, rank: int) -> np.ndarray:
    """The two lowest energies, from the shift between the rows of the leading singular vectors."""
    size = len(weights)
    vectors = np.linalg.svd(
        linalg.hankel(mean[:size], mean[size - 1 : 2 * size - 1]) * np.outer(weights, weights)
    )[0]
    space = vectors[:, :rank] / weights[:, None]
    roots = np.linalg.eigvals(
        np.linalg.lstsq(space[:-1] * weights[1:, None], space[1:] * weights[1:, None])[0]
    )
    decaying = roots.real[(roots.imag == 0) & (roots.real > 0) & (roots.real < 1)]
    return np.r_[np.sort(-np.log(decaying)), np.nan, np.nan][:2]


def hankel(samples: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A Hankel matrix of all slices from t = 1, weighted by their errors and cut off at twice its noise."""
    samples = samples[:, 1:]
    mean, size = samples.mean(axis=0), (samples.shape[1] + 1) // 2
    resampled = (
        random.multinomial(len(samples), np.full(len(samples), 1 / len(samples)), RESAMPLES)
        @ samples
        / len(samples)
    )
    weights = resampled.std(axis=0)[: 2 * size - 1 : 2] ** -0.5
    places, scales = np.add.outer(np.arange(size), np.arange(size)), np.outer(weights, weights)
    noise = np.median(np.linalg.norm((resampled - mean)[:, places] * scales, 2, axis=(1, 2)))
    rank = max(int(np.sum(np.linalg.svd(mean[places] * scales, compute_uv=False) > 2 * noise)), 1)
    found, again = _roots(mean, weights, rank), np.array([_roots(one, weights, rank) for one in resampled])
    known = np.logical_and.accumulate(np.isfinite(found) & (np.isfinite(again).mean(axis=0) > 0.8))
    errors = [np.ptp(np.nanquantile(own, [0.1587, 0.8413])) / 2 for own in again.T[known]]
    return np.column_stack([found[known], errors])


def _plateau(masses: np.ndarray) -> tuple[float, float] | None:
    """From [jackknife sample, time]: the earliest constant with a correlated p > 0.05, while errors are under 10%."""
    n, mean = len(masses), masses.mean(axis=0)
    end = int(np.logical_and.accumulate(masses.std(axis=0) * np.sqrt(n - 1) < 0.1 * mean).sum())
    for start in range(end - 2):
        inverse = np.linalg.inv(np.cov(masses[:, start:end].T, bias=True) * (n - 1))
        value = inverse.sum(axis=0) @ mean[start:end] / inverse.sum()
        if (
            stats.chi2.sf((mean[start:end] - value) @ inverse @ (mean[start:end] - value), end - start - 1)
            > 0.05
        ):
            return value, inverse.sum() ** -0.5
    return None


def gevp_plateaus(samples: np.ndarray) -> np.ndarray:
    """From [configuration, time, i, j]: the effective masses of the eigenvalues of C(t) against C(3), in order."""
    blocks = samples[: len(samples) // BLOCKS * BLOCKS].reshape(BLOCKS, -1, *samples.shape[1:]).mean(axis=1)
    means = (blocks.sum(axis=0) - blocks) / (BLOCKS - 1)
    root = np.linalg.inv(np.linalg.cholesky(means[:, REFERENCE_TIME]))[:, None]
    values = np.linalg.eigvalsh(root @ means[:, REFERENCE_TIME + 1 :] @ root.conj().swapaxes(2, 3))[..., ::-1]
    with np.errstate(all="ignore"):
        found = [_plateau(masses) for masses in np.moveaxis(np.log(values[:, :-1] / values[:, 1:]), 2, 0)]
    return np.reshape(found[: [*found, None].index(None)], (-1, 2))
