"""Bootstrap resamples of the means, drawn in chunks that any rank can make."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.ensemble import Ensemble
from ..data.quantiles import quantiles
from ..seeds import Purpose, stream
from ..settings import Settings
from .influence import Quantity
from .observations import Observations

CHUNK = 256
RESAMPLES_PER_CONFIGURATION = 3
# By default the samples of the amplitudes are at most this many numbers.
MOST_SAMPLED_VALUES = 2**23


@functools.lru_cache(maxsize=64)
def _counts(n: int, number: int, seed: int, chunk: int, size: int) -> np.ndarray:
    """Kept, since each stage of a fit and each channel of a campaign draws the same. No count passes `n`."""
    drawn = stream(seed, Purpose.RESAMPLE, number, chunk).integers(n, size=(size, n))
    drawn += n * np.arange(size)[:, None]
    return np.bincount(drawn.ravel(), minlength=size * n).reshape(size, n).astype(np.min_scalar_type(n))


def _chunk_counts(ensemble: Ensemble, number: int, seed: int, chunk: int, size: int) -> np.ndarray:
    """[resample, stretch] of the ensemble with that number: how often each stretch is drawn.

    Times the deviations' `stretches`, it is the shift of the mean.
    """
    return _counts(ensemble.n_stretches, number, seed, chunk, size).astype(float)


def _chunks(ensemble: Ensemble, number: int, seed: int, n_resamples: int) -> Iterator[np.ndarray]:
    for chunk, first in enumerate(range(0, n_resamples, CHUNK)):
        yield _chunk_counts(ensemble, number, seed, chunk, min(CHUNK, n_resamples - first))


class Resampler:
    """The datasets of an ensemble share their configuration indices."""

    def __init__(self, observations: Observations, n_resamples: int) -> None:
        self.n_resamples, self.n_chunks = n_resamples, -(-n_resamples // CHUNK)
        self._noise = NoiseToResample(observations, observations.noise)

    def shifts(self, chunk: int) -> np.ndarray:
        """[resample, row]: the resampled mean minus the mean, whitened."""
        return np.hstack(self._noise.resampled(chunk, min(CHUNK, self.n_resamples - chunk * CHUNK)))


class NoiseToResample:
    """Each block's deviations [bin, row]. Those of an ensemble lie side by side, so one product resamples them."""

    def __init__(self, observations: Observations, noise: Sequence[np.ndarray]) -> None:
        self._seed, self._groups = observations.settings.seed or 0, observations.groups
        self._ensembles, self._widths = observations.ensembles, [own.shape[1] for own in noise]
        self._stretches = [
            ensemble.stretches(np.hstack([noise[b] for b in group]))
            for ensemble, group in zip(self._ensembles, self._groups, strict=True)
        ]

    def resampled(self, chunk: int, size: int) -> list[np.ndarray]:
        """For each block, that chunk of [resample, row]."""
        shifts = {}
        for number, (ensemble, group) in enumerate(zip(self._ensembles, self._groups, strict=True)):
            rest = _chunk_counts(ensemble, number, self._seed, chunk, size) @ self._stretches[number]
            for b in group:
                shifts[b], rest = rest[:, : self._widths[b]], rest[:, self._widths[b] :]
        return [shifts[b] for b in range(len(shifts))]


def clipped(samples: np.ndarray) -> np.ndarray:
    """Winsorised along the first axis: runaway fits are pulled in to 4σ, with σ from the central 68%."""
    low, middle, high = quantiles(samples, 0.1587, 0.5, 0.8413)
    return np.clip(samples, middle - 2 * (high - low), middle + 2 * (high - low))


def spread(samples: np.ndarray) -> np.ndarray:
    """Standard deviations of the `clipped` samples, with failed ones ignored."""
    usable = samples[np.isfinite(samples).all(axis=tuple(range(1, samples.ndim)))]
    if len(usable) < 2:
        return np.full(samples.shape[1:], np.nan)
    # In units of their size, since squares of amplitudes may leave the range of a float.
    size = np.abs(usable := clipped(usable)).max(axis=0)
    return (usable / np.where(size > 0, size, 1.0)).std(axis=0, ddof=1) * size


def count_resamples(settings: Settings, n_config: int, n_amplitudes: int = 1) -> int:
    if settings.bootstrap is not None:
        return settings.bootstrap
    return min(RESAMPLES_PER_CONFIGURATION * n_config, max(MOST_SAMPLED_VALUES // n_amplitudes, CHUNK))


def drawn_counts(ensemble: Ensemble, number: int, seed: int, n_resamples: int) -> np.ndarray:
    """[resample, stretch] of the ensemble with that number, as every stage of a fit draws them."""
    return np.concatenate(
        [np.zeros((0, ensemble.n_stretches)), *_chunks(ensemble, number, seed, n_resamples)]
    )


def resampled(
    quantities: Sequence[Quantity], ensembles: Sequence[Ensemble], seed: int, n_resamples: int
) -> np.ndarray:
    """[resample, quantity], to first order. They have the quantities' values and statistical errors exactly."""
    shifts = np.zeros((n_resamples, len(quantities)))
    if not n_resamples:
        return shifts
    for number, ensemble in enumerate(ensembles):
        influence = np.column_stack([one.influence[ensemble.label] for one in quantities])
        stretches = ensemble.stretches(ensemble.bin_means(influence))
        shifts += np.vstack([counts @ stretches for counts in _chunks(ensemble, number, seed, n_resamples)])
    shifts -= shifts.mean(axis=0)
    scatter, (values, errors) = (
        shifts.std(axis=0, ddof=1),
        np.array([(q.value, q.stat_error) for q in quantities]).T,
    )
    return values + shifts * np.divide(errors, scatter, out=np.zeros_like(scatter), where=scatter > 0)
