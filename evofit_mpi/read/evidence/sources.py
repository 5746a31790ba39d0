"""Correlators stored in the lattice's own time: finding their source, and shifting it to t = 0."""

from collections.abc import Sequence

import numpy as np

from .checks import significant_pull

# Away from its source, a correlator with no symmetry falls by at least this factor, and a symmetric one by this.
_FALL, _SYMMETRIC_FALL = 10.0, 1.5
# From a source the fall starts at once, and from a smooth maximum at half its later rate.
_CUSP = 0.7
# Mirror slices agree this many times better about a source than about a point half a slice away.
_SYMMETRY = 4.0
_FEWEST_SLICES = 12


def _asymmetry(logs: np.ndarray, twice_centre: int) -> float:
    steps = twice_centre // 2 + np.arange(1, 6)
    return float(np.mean(np.abs(logs[steps % len(logs)] - logs[(twice_centre - steps) % len(logs)])))


def peak_of(values: np.ndarray) -> int:
    """Of [row, time]."""
    return int(np.abs(np.nan_to_num(values).mean(axis=0)).argmax())


def source_of(values: np.ndarray) -> int:
    """The slice from which [row, time] falls both ways round the lattice; 0 if no other is plainly that."""
    mean, n_times = np.abs(values.mean(axis=0)), values.shape[1]
    peak = int(mean.argmax())
    error = values[:, peak].std() / np.sqrt(max(len(values) - 1, 1))
    if n_times < _FEWEST_SLICES or not peak or not mean[peak] > significant_pull(max(len(values), 2)) * error:
        return 0
    logs = np.log(np.maximum(mean, 1e-30 * mean[peak]))
    # The source's own slice may be lower than its neighbours, or zero.
    centre = min((peak, peak - 1, peak + 1), key=lambda near: _asymmetry(logs, 2 * near))
    beside = min(_asymmetry(logs, 2 * centre + by) for by in (-1, 1))
    if _SYMMETRY * _asymmetry(logs, 2 * centre) < beside:
        falls = mean[peak] > _SYMMETRIC_FALL * mean.min()
    else:
        centre, falls = peak, mean[peak] > _FALL * mean[[0, 1, -1]].max()
    # Two slices apart, for staggered correlators.
    drops = -np.diff(logs[(centre + np.outer([1, -1], [1, 3, 5])) % n_times], axis=1)
    return (
        centre % n_times
        if falls and (drops[:, 0] > np.maximum(_CUSP * drops[:, 1], 0)).any() and (drops[:, 0] > 0).all()
        else 0
    )


def _flips_at(values: np.ndarray, seam: int) -> bool:
    """Whether the sign changes from before this slice to after it, as antiperiodic quarks make a baryon's do."""
    near = values[:, seam - 2 : seam + 2].real
    if near.shape[1] < 4 or len(values) < 2:
        return False
    pulls = near.mean(axis=0) / np.maximum(near.std(axis=0), np.finfo(float).tiny) * np.sqrt(len(near))
    return bool((np.abs(pulls) > 3).all() and (pulls[:2] * pulls[2:] < 0).all())


def shifted(values: np.ndarray, source: int) -> np.ndarray:
    rolled, seam = np.roll(values, -source, axis=1), values.shape[1] - source
    if source and _flips_at(rolled, seam):
        rolled[:, seam:] *= -1
    return rolled


def _scatter(values: np.ndarray) -> float:
    return float(
        np.median(values.std(axis=0) / np.maximum(np.abs(values).mean(axis=0), np.finfo(float).tiny))
    )


def each_from_its_peak(values: np.ndarray) -> np.ndarray | None:
    """If the rows have sources of their own; otherwise None."""
    peaks, n_times = np.abs(values).argmax(axis=1), values.shape[1]
    if n_times < _FEWEST_SLICES or len(values) < 2:
        return None
    # Peaks that noise moves lie side by side.
    usual = np.bincount(peaks).argmax()
    if (np.minimum((peaks - usual) % n_times, (usual - peaks) % n_times) <= 2).all():
        return None
    columns = peaks[:, None] + np.arange(n_times)
    aligned = np.take_along_axis(values, columns % n_times, axis=1)
    # Each row in units of its own peak, since whole rows may differ in size by much.
    peak_sizes = np.maximum(np.abs(aligned[:, :1]), np.finfo(float).tiny)
    shapes = aligned / peak_sizes
    sizes = np.median(np.abs(shapes), axis=0)
    is_sharp = np.abs(shapes[:, :3] / sizes[:3] - np.sign(shapes[0, :3].real)).max() < 1
    if not (
        is_sharp
        and sizes[0] > _SYMMETRIC_FALL * sizes.min()
        and _scatter(shapes[:, :3]) < _scatter(values[:, :3] / peak_sizes) / 2
    ):
        return None
    flipped = np.where(columns < n_times, aligned, -aligned)
    return min(
        aligned,
        flipped,
        key=lambda rows: float(
            np.sum((rows / peak_sizes).std(axis=0) / np.maximum(sizes, np.finfo(float).tiny))
        ),
    )


def from_source(values: np.ndarray, given: int | None) -> tuple[np.ndarray, int | None]:
    """[row, time] from the source on, and the source's slice: None if each row had its own."""
    if given is not None:
        return shifted(values, given), given
    if not np.isfinite(values).all():
        return values, 0
    with np.errstate(all="ignore"):
        if (aligned := each_from_its_peak(values)) is not None:
            return shifted(aligned, source_of(aligned)), None
        source = source_of(values)
    return shifted(values, source) if source else values, source


def _each_from(values: np.ndarray, sources: np.ndarray) -> np.ndarray:
    result = np.empty_like(values)
    for source in np.unique(sources):
        result[sources == source] = shifted(values[sources == source], source % values.shape[1])
    return result


@np.errstate(all="ignore")
def aligned(values: np.ndarray, times: Sequence[int | None], nth: np.ndarray, decays: bool) -> np.ndarray:
    """[row, time] whose sources lay at these `times`, but which may have been shifted already, or by something else.

    The shifts that make the rows most alike win: none, the stated times, or those that the rows show themselves. Rows
    that give no time are grouped by `nth`, their position on their configuration. A shift that all rows share is left
    to `from_source`. If nothing is to be shifted, `values` itself comes back.
    """
    stated = np.array([time or 0 for time in times])
    groups, sound = nth if None in times else stated, np.isfinite(values).all(axis=1)
    best, by_statement = values, _each_from(values, stated)
    # Sizes are compared, since even a correlator that is all noise is largest at its source.
    if (
        sound.any()
        and np.ptp(stated)
        and _misfit(np.abs(by_statement[sound])) < _misfit(np.abs(values[sound]))
    ):
        best = by_statement
    if not (decays and sound.any()):
        return best
    found = {group: source_of(values[sound & (groups == group)]) for group in np.unique(groups[sound])}
    guesses = [_each_from(values, np.array([found.get(group, 0) for group in groups]))]
    if None in times and sound.all() and (own := each_from_its_peak(values)) is not None:
        guesses.append(own)
    for guess in guesses:
        # A guess can follow the noise, so it must do far better.
        if 2 * _misfit(guess[sound]) < _misfit(best[sound]):
            best = guess
    return best


def _misfit(values: np.ndarray) -> float:
    """The scatter of the rows, as a share of their size. The largest slices count most, as they have least noise."""
    values = values / (np.abs(values).max() or 1)
    return float(np.linalg.norm(values - values.mean(axis=0)) / np.linalg.norm(values))
