"""Recognising jackknife or bootstrap samples that were read as configurations.

Their mean is right but its errors are far too small, so its own noise looks significant.
"""

import re

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...data.quantiles import median, quantiles
from .checks import significant_pull

# Even heavy quarks with many sources fluctuate by more than these shares between configurations:
# at a typical time, and at the noisiest.
_LEAST_TYPICAL_SCATTER = 3e-4
_LEAST_LARGEST_SCATTER = 8e-4
_RESAMPLED_NAME = re.compile(r"(?<![a-z])(jack(knife)?|jk|boot(strap)?)s?(?![a-z])", re.IGNORECASE)
_ORDER = 4
SMALL_SCATTER = "they differ from each other by less than configurations do"


def _is_mean(row: np.ndarray, mean: np.ndarray, scatter: np.ndarray) -> bool:
    varying = scatter > 0
    return bool(varying.sum() >= 3 and (np.abs(row - mean)[varying] < 1e-2 * scatter[varying]).all())


def holds_own_mean(samples: np.ndarray, row: int) -> bool:
    """Many programs store the central value before or after the jackknife samples."""
    return len(samples) >= 4 and _is_mean(samples[row], samples.mean(axis=0), samples.std(axis=0))


def resampling_sign(samples: np.ndarray, name: str) -> str | None:
    """Why the rows look like resampled means, if they do."""
    if match := _RESAMPLED_NAME.search(name):
        return f"the name says '{match[0]}'"
    mean, scatter = samples.mean(axis=0), samples.std(axis=0)
    usable = (mean != 0) & (scatter > 1e-14 * np.abs(mean))
    if len(samples) < 8 or not usable.any():
        return None
    if _is_mean(samples[0], mean, scatter) or _is_mean(samples[-1], mean, scatter):
        return "one row is the mean of the others"
    relative = scatter[usable] / np.abs(mean[usable])
    if median(relative) < _LEAST_TYPICAL_SCATTER or relative.max() < _LEAST_LARGEST_SCATTER:
        return SMALL_SCATTER
    if _is_rough(samples, mean) or _flickers(mean, scatter, len(samples)):
        return "their mean jumps about in time by far more than its errors"
    if _halves_disagree(samples, mean):
        return "their mean is nearly symmetric in time, yet its halves differ by far more than its errors"
    return None


def _errors(samples: np.ndarray) -> np.ndarray:
    return samples.std(axis=0) / np.sqrt(len(samples) - 1)


def _is_rough(samples: np.ndarray, mean: np.ndarray) -> bool:
    """High differences of log C are noise. Real structure can exceed the errors too, but keeps its sign.

    Even and odd times are taken apart because of oscillating states.
    """
    if len(mean) < 2 * (_ORDER + 2):
        return False
    pulls, flips, by_time = [], [], samples.T.copy()
    for parity in (0, 1):
        centre = np.where(mean[parity::2] == 0, np.nan, mean[parity::2])
        differences = np.diff(np.log(np.abs(centre)), _ORDER)
        errors = _errors(np.diff(by_time[parity::2] / centre[:, None], _ORDER, axis=0).T)
        no_crossing = np.abs(sliding_window_view(np.sign(centre), _ORDER + 1).sum(axis=1)) > _ORDER
        known = no_crossing & (errors > 1e-12)
        pulls += list(np.abs(differences[known] / errors[known]))
        flips += list(np.diff(np.sign(differences[known])) != 0)
    if len(pulls) < 12:
        return False
    return bool(quantiles(pulls, 0.25)[0] > 2 and median(pulls) > 4 and np.mean(flips) > 0.5)


def _flickers(mean: np.ndarray, scatter: np.ndarray, n_rows: int) -> bool:
    """Where the signal is lost the mean changes sign at random, which must not be significant."""
    significant = np.abs(mean) > significant_pull(n_rows) * scatter / np.sqrt(n_rows - 1)
    crossings = (np.sign(mean[2:]) != np.sign(mean[:-2])) & significant[2:] & significant[:-2]
    # A sum of a few exponentials crosses zero only a few times, at even and odd times alike.
    return bool(crossings.sum() > 8)


def _halves_disagree(samples: np.ndarray, mean: np.ndarray) -> bool:
    lowest = int(np.abs(mean).argmin())
    mirrors = []
    # Mirror points are tried in half steps around the minimum.
    for twice_centre in range(2 * lowest - 4, 2 * lowest + 5):
        early = np.arange(max(1, twice_centre - len(mean) + 1), (twice_centre + 1) // 2)
        late = twice_centre - early
        # A large constant, such as a vacuum's, would make any curve look nearly symmetric.
        heights = np.maximum(np.abs(mean[early] - mean[lowest]), np.finfo(float).tiny)
        if len(early) >= 6 and mean[early].all():
            differences = np.minimum(np.abs(mean[early] - mean[late]), heights)
            mirrors.append((float(median(differences / heights)), early, late))
    # The most symmetric one decides, of those whose halves are no copies.
    for asymmetry, early, late in sorted(mirrors, key=lambda mirror: mirror[0]):
        if asymmetry >= 0.02:
            break
        errors = _errors(samples[:, early] - samples[:, late])
        if (errors > 1e-9 * np.abs(mean[early])).all():
            return bool(median(np.abs(mean[early] - mean[late]) / errors) > significant_pull(len(samples)))
    return False
