"""Mirror symmetry of a correlator stored over the whole lattice, and folding."""

from dataclasses import dataclass

import numpy as np

from ...data.signal import COPIES, mean_and_error, signal_to_noise
from ...model.terms import TimeForm

# Mean squared difference of mirror slices, in units of their errors, up to which they agree.
AGREEMENT = 12.0
# Halves that nowhere differ by this share of their size are mirror images too, whatever the errors say.
NEGLIGIBLE_SHARE = 1e-3
BLOCKS = 32


@dataclass(frozen=True)
class Mirror:
    time_form: TimeForm
    mismatch: float
    largest_share: float
    # The halves are copies: the data were folded, and both halves stored.
    exact: bool

    @property
    def holds(self) -> bool:
        return self.mismatch < AGREEMENT or self.largest_share < NEGLIGIBLE_SHARE


def _pairs(first_time: int, n_times: int, period: int) -> tuple[np.ndarray, np.ndarray]:
    """Columns of the slices t < T/2 and T - t, where both are stored."""
    early = np.arange(max(first_time, period - (first_time + n_times - 1)), (period + 1) // 2)
    return early - first_time, period - early - first_time


def coarse_blocks(samples: np.ndarray) -> np.ndarray:
    """Long enough that autocorrelation, which is not yet measured, cannot fake a difference."""
    size = max(1, len(samples) // BLOCKS)
    return samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1]).mean(axis=1)


def compare_halves(blocks: np.ndarray, first_time: int, time_form: TimeForm) -> Mirror | None:
    """None where fewer than two pairs of mirror slices hold a signal."""
    early, late = _pairs(first_time, blocks.shape[1], time_form.period or 0)
    mean, error = mean_and_error(blocks)
    strong = np.abs(signal_to_noise(mean, error)) > 3
    telling = (strong[early] | strong[late]) & (early + first_time > 0)
    if telling.sum() < 2:
        return None
    early, late = early[telling], late[telling]
    gap, gap_error = mean_and_error(blocks[:, early] - time_form.backward * blocks[:, late])
    least = COPIES * (error[early] + error[late])
    share = np.abs(gap) / (np.abs(mean[early]) + np.abs(mean[late]))
    mismatch = float(np.mean((gap / np.maximum(gap_error, least)) ** 2))
    return Mirror(time_form, mismatch, float(share.max()), bool((gap_error < least).all()))


def best_mirror(
    blocks: np.ndarray, first_time: int, models: list[str], period: int | None, rises: bool
) -> Mirror | None:
    """The model and period whose halves agree best.

    Any noisy tail mirrors itself, so a centre away from the middle counts only if the correlator `rises` again.
    """
    last = first_time + blocks.shape[1] - 1
    periods = (
        [period] if period else range(first_time + last - 2, 2 * last - 3 if rises else first_time + last + 2)
    )
    found = [compare_halves(blocks, first_time, TimeForm(model, p)) for model in models for p in periods]
    return min((mirror for mirror in found if mirror), key=lambda m: (not m.holds, m.mismatch), default=None)


def fold(samples: np.ndarray, first_time: int, time_form: TimeForm) -> tuple[np.ndarray, int]:
    """[configuration, time, ...] averaged with its mirror image, up to T/2; and the first slice's time."""
    times = first_time + np.arange(samples.shape[1])
    near = np.minimum(times, (time_form.period or 0) - times)
    signs = np.where(near < times, time_form.backward, 1.0)
    start = int(near.min())
    folded = np.zeros((len(samples), int(near.max()) - start + 1, *samples.shape[2:]), samples.dtype)
    counts = np.bincount(near - start)
    for column, (place, sign) in enumerate(zip(near - start, signs, strict=True)):
        folded[:, place] += samples[:, column] * (sign / counts[place])
    return folded, start
