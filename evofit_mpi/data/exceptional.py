"""Each ensemble's Monte Carlo history, and the configurations that stand far out of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .correlator import Correlator
from .quantiles import median
from .signal import SIGNAL

# Exceptional configurations lie this many robust widths out, and this many times further than any of the rest.
# Skewed noise reaches as far, but has no such gap.
FAR, APART = 10.0, 3.0
# They number at most this share, and stand out on at least this share of the slices with a signal.
MOST_SHARE, LEAST_SLICES = 0.03, 0.25


@dataclass(frozen=True)
class Chain:
    """One slice of the correlator in which an ensemble's exceptional configurations show most, or of its first."""

    correlator: Correlator
    time: int
    # [configuration]: the values over their median, and whether each is exceptional in any correlator.
    values: np.ndarray
    exceptional: np.ndarray


def _distances(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[configuration, slice] from the median, in robust widths, at the slices with a signal; and those slices."""
    middle = median(samples)
    distance = np.abs(samples - middle)
    width = 1.4826 * median(distance)
    strong = np.flatnonzero((np.abs(middle) * np.sqrt(len(samples)) > SIGNAL * 1.25 * width) & (width > 0))
    return distance[:, strong] / width[strong], strong


def _standing_out(distance: np.ndarray) -> np.ndarray:
    """Those before the last wide gap, if they make up most of the variance."""
    marked = np.zeros(len(distance), bool)
    if distance.shape[1] < 3 or distance.max() < FAR:
        return marked
    reach = np.quantile(distance, 1 - LEAST_SLICES, axis=1)
    order, most = np.argsort(-reach, kind="stable"), max(int(MOST_SHARE * len(reach)), 1)
    ranked = reach[order]
    gaps = np.flatnonzero(ranked[:most] > np.maximum(FAR, APART * ranked[1 : most + 1]))
    if len(gaps) and np.sum(ranked[: gaps[-1] + 1] ** 2) > np.sum(ranked[gaps[-1] + 1 :] ** 2):
        marked[order[: gaps[-1] + 1]] = True
    return marked


def chains_of(correlators: Sequence[Correlator]) -> list[Chain]:
    """Rows that are no Monte Carlo history have none."""
    chains = []
    for label in dict.fromkeys(
        one.ensemble.label for one in correlators if one.ensemble.ordered and len(one.samples) > 2
    ):
        members = [one for one in correlators if one.ensemble.label == label]
        shown, marked, furthest = (members[0], 0), np.zeros(len(members[0].samples), bool), -1.0
        for one in members:
            distance, strong = _distances(one.samples)
            own = _standing_out(distance)
            if len(strong) and (reach := distance[own].max(initial=0.0)) > furthest:
                column = distance[own].max(axis=0).argmax() if own.any() else len(strong) // 4
                shown, furthest = (one, int(strong[column])), reach
            marked |= own
        values = shown[0].samples[:, shown[1]]
        chains.append(
            Chain(shown[0], shown[0].first_time + shown[1], values / (median(values) or 1.0), marked)
        )
    return chains


def without_exceptional(correlators: Sequence[Correlator], chains: Sequence[Chain]) -> list[Correlator]:
    marked = {chain.correlator.ensemble.label: chain.exceptional for chain in chains}
    return [
        replace(
            one,
            samples=one.samples[~unwanted],
            imaginary=None if one.imaginary is None else one.imaginary[~unwanted],
            ensemble=one.ensemble.without(unwanted),
        )
        if (unwanted := marked.get(one.ensemble.label)) is not None
        else one
        for one in correlators
    ]
