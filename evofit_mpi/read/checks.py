"""Signs that numbers which could be read are not what they were taken for."""

import re
from collections.abc import Iterator

import numpy as np

from .decay import fall_along
from .naming import listed
from .resampled import holds_own_mean

# Even heavy quarks with many sources fluctuate by more than this share from one configuration to the next.
_LEAST_RELATIVE_SCATTER = 3e-4
_RESAMPLED_NAME = re.compile(r"(?<![a-z])(jack(knife)?|jk|boot(strap)?)s?(?![a-z])", re.IGNORECASE)


def differs_from_zero(values: np.ndarray, beside: np.ndarray) -> bool:
    """Whether the mean of `values` is significant at some time, and more than rounding of `beside`."""
    n_rows = len(values)
    mean = np.abs(values.mean(axis=0))
    if n_rows < 2:
        return bool(mean.max() > 0.05 * np.abs(beside).max())
    error = values.std(axis=0, ddof=1) / np.sqrt(n_rows)
    # Few rows give Student's heavy tails.
    threshold = 5 + 40 / (n_rows - 1)
    return bool(((mean > threshold * error) & (mean > 1e-5 * np.abs(beside).mean(axis=0))).any())


def doubts_about_rows(samples: np.ndarray, labels: list[str]) -> Iterator[str]:
    first_with: dict[int, int] = {}
    repeats = []
    for row, values in enumerate(samples):
        first = first_with.setdefault(hash(values.tobytes()), row)
        if first != row and values.any():
            repeats.append(f"{labels[row]} repeats {labels[first]}")
    if repeats:
        yield f"duplicate configurations make the errors too small: {listed(repeats, 3)}"
    empty = np.flatnonzero(~samples.any(axis=1))
    if len(empty) == len(samples):
        yield "all values are zero"
    elif empty.size:
        yield f"all values are zero in {listed((labels[row] for row in empty), 3)}; was it never written?"
    if _has_two_populations(samples) or (len(samples) >= 6 and fall_along(samples[:128], 0) > 2):
        yield (
            "the rows are not statistically alike; if they belong to different correlators, tell those "
            "apart by a tag or a named column, and if the first are not thermalised, use --skip"
        )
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
    return differs_from_zero(even[:, 2:], odd[:, 2:]) and not differs_from_zero(odd, even)


def resampling_sign(samples: np.ndarray, name: str) -> str | None:
    """Why rows that were read as configurations look like jackknife or bootstrap samples."""
    if match := _RESAMPLED_NAME.search(name):
        return f"the name says '{match[0]}'"
    mean = samples.mean(axis=0)
    scatter = samples.std(axis=0)
    if len(samples) < 8 or not (usable := (mean != 0) & (scatter > 1e-14 * np.abs(mean))).any():
        return None
    if holds_own_mean(samples, 0) or holds_own_mean(samples, -1):
        return "one row is the mean of the others"
    if np.median(scatter[usable] / np.abs(mean[usable])) < _LEAST_RELATIVE_SCATTER:
        return "they differ from each other by less than configurations do"
    if _is_rougher_than_its_errors(samples, mean):
        return "their mean jumps about in time by far more than its errors"
    return None


def _is_rougher_than_its_errors(samples: np.ndarray, mean: np.ndarray) -> bool:
    """High differences of log C are noise, of the size of their errors, unless those are too small.

    Real structure can exceed the errors too, but it keeps its sign from one time to the next.
    Even and odd times are taken apart because of oscillating states.
    """
    pulls, flips = [], []
    for parity in (0, 1):
        centre = np.where(mean[parity::2] == 0, np.nan, mean[parity::2])
        differences = np.diff(np.log(np.abs(centre)), 4)
        errors = np.diff(samples[:, parity::2] / centre, 4).std(axis=0) / np.sqrt(len(samples) - 1)
        known = errors > 1e-12
        pulls += list(np.abs(differences[known] / errors[known]))
        flips += list(np.diff(np.sign(differences[known])) != 0)
    return len(pulls) >= 12 and bool(np.quantile(pulls, 0.25) > 3 and np.mean(flips) > 0.5)
