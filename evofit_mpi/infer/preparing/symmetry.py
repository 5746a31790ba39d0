"""Mirror symmetry of a correlator stored over the whole lattice, and folding."""

from dataclasses import dataclass

import numpy as np

from ...data.signal import COPIES, mean_and_error, signal_to_noise
from ...model.terms import TimeForm

# Mean squared difference of mirror slices, in units of their errors, up to which they agree.
AGREEMENT = 12.0
# Halves that nowhere differ by this share of their size are mirror images too, whatever the errors say.
NEGLIGIBLE_SHARE = 1e-3
BLOCKS, AT_ONCE = 32, 128


def _agree(mismatch: np.ndarray | float, largest_share: np.ndarray | float) -> np.ndarray:
    return np.less(mismatch, AGREEMENT) | np.less(largest_share, NEGLIGIBLE_SHARE)


@dataclass(frozen=True)
class Mirror:
    time_form: TimeForm
    mismatch: float
    largest_share: float
    # The halves are copies: the data were folded, and both halves stored.
    exact: bool

    @property
    def holds(self) -> bool:
        return bool(_agree(self.mismatch, self.largest_share))


def coarse_blocks(samples: np.ndarray) -> np.ndarray:
    """Long enough that autocorrelation, which is not yet measured, cannot fake a difference."""
    size = max(1, len(samples) // BLOCKS)
    return samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1]).mean(axis=1)


def _best_of(blocks: np.ndarray, first_time: int, time_forms: list[TimeForm]) -> Mirror | None:
    """Of those for which at least two pairs of mirror slices hold a signal."""
    mean, error = mean_and_error(blocks)
    strong = np.abs(signal_to_noise(mean, error)) > 3
    periods, signs = (
        np.array([[getattr(form, key)] for form in time_forms]) for key in ("period", "backward")
    )
    # [time form, column]: the slices t < T/2, and where T - t is stored.
    early = np.arange(len(mean))
    late = periods - 2 * first_time - early
    stored = (early < late) & (late < len(mean)) & (early + first_time > 0)
    which, early = np.nonzero(stored & (strong | strong[np.where(stored, late, 0)]))
    late, counts = late[which, early], np.bincount(which, minlength=len(time_forms))
    gap, gap_error = mean_and_error(blocks[:, early] - signs[which, 0] * blocks[:, late])
    least = COPIES * (error[early] + error[late])
    shares = np.zeros(len(time_forms))
    np.maximum.at(shares, which, np.abs(gap) / (np.abs(mean[early]) + np.abs(mean[late])))
    squares, n_copies = (
        np.bincount(which, own, len(time_forms))
        for own in ((gap / np.maximum(gap_error, least)) ** 2, gap_error < least)
    )
    if not len(usable := np.flatnonzero(counts > 1)):
        return None
    mismatch = squares / np.maximum(counts, 1)
    n = usable[np.lexsort((mismatch[usable], ~_agree(mismatch, shares)[usable]))[0]]
    return Mirror(time_forms[n], float(mismatch[n]), float(shares[n]), bool(n_copies[n] == counts[n]))


def compare_halves(blocks: np.ndarray, first_time: int, time_form: TimeForm) -> Mirror | None:
    return _best_of(blocks, first_time, [time_form])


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
    forms = [TimeForm(model, p) for model in models for p in periods]
    found = (_best_of(blocks, first_time, forms[n : n + AT_ONCE]) for n in range(0, len(forms), AT_ONCE))
    return min(filter(None, found), key=lambda m: (not m.holds, m.mismatch), default=None)


def fold(samples: np.ndarray, first_time: int, time_form: TimeForm) -> tuple[np.ndarray, int]:
    """[configuration, time, ...] averaged with its mirror image, up to T/2; and the first slice's time."""
    times = first_time + np.arange(samples.shape[1])
    near = np.minimum(times, (time_form.period or 0) - times)
    signs = np.where(near < times, time_form.backward, 1.0)
    start = int(near.min())
    counts, places = np.bincount(near - start), near - start
    folded = np.zeros((len(samples), len(counts), *samples.shape[2:]), samples.dtype)
    weights = (signs / counts[places]).reshape(-1, *[1] * (samples.ndim - 2))
    n_forward = int(np.sum(near == times))
    # The first half as it is, and the second backwards.
    for half in slice(n_forward), slice(None, n_forward - 1 if n_forward else None, -1):
        if len(own := places[half]):
            folded[:, own[0] : own[-1] + 1] += samples[:, half] * weights[half]
    return folded, start
