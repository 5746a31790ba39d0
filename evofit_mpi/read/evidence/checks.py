"""Signs that numbers which could be read are not what they were taken for."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...data.labels import ConfigId, split_label
from ..naming import listed
from .decay import fall_along, variation_along

# A shift of whole rows rules the noise if all else makes less than this share of the variance.
_REST = 0.1


def significant_pull(n_rows: int) -> float:
    """Five standard errors, widened for the heavy tails that few rows give."""
    return 5 + 40 / (n_rows - 1)


def differs_from_zero(values: np.ndarray, beside: np.ndarray) -> bool:
    """Whether the mean of `values` is significant at some time, and more than rounding of `beside`."""
    n_rows = len(values)
    mean = np.abs(values.mean(axis=0))
    if n_rows < 2:
        return bool(mean.max() > 0.05 * np.abs(beside).max())
    error = values.std(axis=0, ddof=1) / np.sqrt(n_rows)
    return bool(
        ((mean > significant_pull(n_rows) * error) & (mean > 1e-5 * np.abs(beside).mean(axis=0))).any()
    )


def _imaginary_rows(samples: np.ndarray, labels: Sequence[ConfigId], word: str) -> str | None:
    """Half of the rows with no signal, where the other half have one that they could not have missed."""
    half = len(samples) // 2
    if half < 4 or len(samples) % 2:
        return None
    (chain, first), (_, last) = split_label(labels[half]), split_label(labels[-1])
    span = ",".join(map(str, labels[half:])) if first is None else f"{chain}:{first}-{last}".lstrip(":")
    for real, rest, which, remedy in (
        (samples[:half], samples[half:], f"the {word}s {span} are", f"--drop {span}"),
        (samples[::2], samples[1::2], f"every second {word} is", "--stride 2"),
    ):
        peak = np.abs(real.mean(axis=0)).argmax()
        least = abs(real[:, peak].mean()) - significant_pull(half) * real[:, peak].std(ddof=1) / np.sqrt(half)
        if np.abs(rest[:, peak]).mean() < least / 4 and not differs_from_zero(rest, real):
            return (
                f"{which} consistent with zero, unlike the others, and may be their imaginary parts; if so, give "
                f"{remedy}"
            )
    return None


def _repeated_rows(samples: np.ndarray) -> Iterator[tuple[int, int]]:
    """Each row that is a copy, and the first like it. There are none if all sums differ."""
    if np.diff(np.sort(samples.sum(axis=1))).all():
        return
    first_with: dict[int, int] = {}
    for row, values in enumerate(samples):
        first = first_with.setdefault(hash(values.tobytes()), row)
        if first != row and values.any():
            yield row, first


def doubts_about_rows(samples: np.ndarray, names: Sequence[ConfigId], word: str) -> Iterator[str]:
    """`names` are those that --drop takes, and `word` says whether they are of rows or configurations."""
    if doubt := _imaginary_rows(samples, names, word):
        yield doubt
        return
    repeats = [f"{word} {names[row]} repeats {word} {names[first]}" for row, first in _repeated_rows(samples)]
    if repeats:
        yield (
            f"duplicate configurations make the errors too small: {listed(repeats, 3)}; "
            "remove the copies, or --drop them"
        )
    empty = np.flatnonzero(~samples.any(axis=1))
    if len(empty) == len(samples):
        yield "all values are zero"
    elif empty.size:
        where = listed((f"{word} {names[row]}" for row in empty.tolist()), 3)
        yield f"all values are zero in {where}; was it never written? Repair it, or --drop it"
    if _has_two_populations(samples) or (len(samples) >= 6 and fall_along(samples[:128], 0) > 2):
        yield (
            "the rows are not statistically alike; if they belong to different correlators, tell those "
            "apart by a tag or a named column, and if the first are not thermalised, use --skip"
        )


def noise_is_a_shift(samples: np.ndarray) -> bool:
    """Whether each row of [configuration, time] is nearly the mean plus a constant, as a vacuum's noise makes it."""
    if min(samples.shape) < 4:
        return False
    # So it is if the axes are swapped, but then the rows fall from one to the next.
    if fall_along(samples[:128], 0) > 2:
        return False
    scaled = samples[:, 1:] / (np.abs(samples).max() or 1)
    rest = np.var(scaled - scaled[:, :1], axis=0) / 2
    return bool(rest.max() < _REST * scaled.var(axis=0).min())


def _restart(samples: np.ndarray) -> int | None:
    """The column at which the mean leaps up again and decays anew, if that divides the row into equal parts."""
    sizes, n_times = np.abs(samples.mean(axis=0)), samples.shape[1]
    error = samples.std(axis=0) / np.sqrt(len(samples))
    for start in (n for n in range(6, n_times // 2 + 1) if n_times % n == 0):
        before = (sizes + 3 * error)[start - 3 : start].max()
        after = (sizes - 3 * error)[start : start + 2].max()
        if (
            after > 3 * before
            and after > 2 * sizes[2 * start - 3 : 2 * start].max()
            and sizes[:2].max() > 2 * before
        ):
            return start
    return None


def _is_periodic(part: np.ndarray) -> bool:
    """Whether [row, time] clearly falls from its start to its middle, and then rises as its own mirror image."""
    sizes = np.abs(part.mean(axis=0))
    error = part.std(axis=0) / np.sqrt(len(part))
    ends = np.array([sizes[1:3], sizes[:-3:-1]])
    ends_error = np.hypot(error[1:3], error[:-3:-1])
    are_mirrored = (np.abs(ends[0] - ends[1]) < significant_pull(len(part)) * ends_error).all()
    middle = slice(len(sizes) // 2 - 1, len(sizes) // 2 + 2)
    return bool(are_mirrored and (ends - 3 * ends_error).min() > 1.2 * (sizes + 3 * error)[middle].max())


def side_by_side(samples: np.ndarray) -> str | None:
    """The doubt, if each row is several whole periods. The later ones would pass for a backward state."""
    n_times = samples.shape[1]
    for period in (n for n in range(8, n_times // 2 + 1) if n_times % n == 0 and len(samples) > 1):
        if all(map(_is_periodic, np.split(samples, n_times // period, axis=1))):
            return (
                f"each row holds {n_times // period} periodic correlators side by side, of {period} slices each; "
                "give each its own tag, array or file"
            )
    return None


def signs_of_another_layout(samples: np.ndarray) -> Iterator[str]:
    """Of a two-point function."""
    if start := _restart(samples):
        yield (
            f"the values start again after {start} columns, so each row seems to hold several correlators side by "
            "side, and only the first is fitted; give each its own tag, array or file"
        )
    variation = variation_along(samples[:128], 0)
    if (
        variation > 0.2
        and variation > 3 * variation_along(samples[:128], 1)
        and not noise_is_a_shift(samples)
    ):
        yield "the values vary far more between configurations than in time; check the axes (--time-axis)"
    if _alternates_with_zero(samples):
        yield "every second value is consistent with zero; if those are imaginary parts, remove them"


def _has_two_populations(samples: np.ndarray) -> bool:
    if len(samples) < 20:
        return False
    ordered = np.sort(samples[:, :64], axis=0)
    margin = len(ordered) // 10
    inner = ordered[margin:-margin]
    widest_gap = np.diff(inner, axis=0).max(axis=0)
    return bool(np.mean(widest_gap > 0.75 * (inner[-1] - inner[0])) > 0.5)


def _alternates_with_zero(samples: np.ndarray) -> bool:
    if len(samples) < 10 or samples.shape[1] < 8 or samples.shape[1] % 2:
        return False
    even, odd = samples[:, ::2], samples[:, 1::2]
    if differs_from_zero(odd, even):
        return False
    # Twice as clearly as is significant, or a weak signal would pass by chance.
    return differs_from_zero(even[:, 2:] - even[:, 2:].mean(axis=0) / 2, odd[:, 2:])
