"""Bootstrap resamples of the means, drawn in chunks that any rank can make."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from ..data.ensemble import Ensemble
from ..data.quantiles import quantiles
from ..seeds import Purpose, stream
from ..settings import Settings
from .blocks import joined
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


def _chunk_sizes(n_resamples: int, size: int = CHUNK) -> list[int]:
    return [min(size, n_resamples - first) for first in range(0, n_resamples, size)]


def _chunk_counts(ensemble: Ensemble, number: int, seed: int, chunk: int, size: int) -> np.ndarray:
    """[resample, stretch] of the ensemble with that number: how often each stretch is drawn.

    Times the deviations' `stretches`, it is the shift of the mean.
    """
    return _counts(ensemble.n_stretches, number, seed, chunk, size).astype(float)


def _chunks(ensemble: Ensemble, number: int, seed: int, n_resamples: int) -> Iterator[np.ndarray]:
    for chunk, size in enumerate(_chunk_sizes(n_resamples)):
        yield _chunk_counts(ensemble, number, seed, chunk, size)


class Resampler:
    """Resamples each block's deviations [bin, row]. The blocks of an ensemble share their configurations."""

    def __init__(
        self, observations: Observations, noise: Sequence[np.ndarray], n_resamples: int, size: int = CHUNK
    ) -> None:
        self._observations, self._noise, self._sizes = observations, noise, _chunk_sizes(n_resamples, size)
        self.n_chunks = len(self._sizes)

    @functools.cached_property
    def _stretches(self) -> list[np.ndarray]:
        """For each ensemble. Its blocks lie side by side, so that one product resamples them all."""
        pairs = zip(self._observations.ensembles, self._observations.groups, strict=True)
        return [ensemble.stretches(joined([self._noise[b] for b in group])) for ensemble, group in pairs]

    def shifts(self, chunk: int) -> list[np.ndarray]:
        """For each block, [resample, row]: the resampled mean minus the mean."""
        observations, shifts = self._observations, {}
        for n, (ensemble, group) in enumerate(zip(observations.ensembles, observations.groups, strict=True)):
            counts = _chunk_counts(ensemble, n, observations.settings.seed or 0, chunk, self._sizes[chunk])
            rest = counts @ self._stretches[n]
            for b in group:
                shifts[b], rest = rest[:, : self._noise[b].shape[1]], rest[:, self._noise[b].shape[1] :]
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
    scatter = shifts.std(axis=0, ddof=1)
    values, errors = np.array([(q.value, q.stat_error) for q in quantities]).T
    return values + shifts * np.divide(errors, scatter, out=np.zeros_like(scatter), where=scatter > 0)
