"""What χ² to expect, and its p-value, whatever the covariance used and however the correlators are correlated."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import TypedDict

import numpy as np

from .blocks import joined
from .covariance import FEWEST_SPARE
from .distributions import chi2_tail, f_tail
from .observations import Observations
from .response import Response

# The p-value below which a fit has failed.
NO_FIT = 1e-5


class GoodnessEntry(TypedDict):
    chi2: float | None
    dof: int | None
    p_value: float | None


@dataclass(frozen=True)
class Goodness:
    chi2: float
    # The points, less the parameters that the data determine.
    dof: int
    expected: float
    p_value: float

    def entry(self) -> GoodnessEntry:
        """As the JSON has it."""
        return {"chi2": self.chi2, "dof": self.dof, "p_value": self.p_value}


def joint_goodness(of_each: Sequence[Goodness]) -> Goodness:
    """Of separate fits. Their χ² add up, and the p-value is the worst one's, allowing for how many there are."""
    chi2, dof, expected, p_values = zip(*map(astuple, of_each), strict=True)
    return Goodness(sum(chi2), sum(dof), sum(expected), 1 - (1 - min(p_values)) ** len(of_each))


def tail_probability(chi2: float, mean: float, n_modes: float, n_spare: float) -> float:
    """Of a χ² with this in-sample mean and `n_modes` equal modes, on a covariance with `n_spare` samples over.

    For one unregulated block this is Hotelling's T², and for an exact covariance the χ² law.
    """
    if not (mean > 0 and math.isfinite(chi2)):
        return 0.0
    if math.isinf(n_spare):
        return chi2_tail(n_modes, chi2 * n_modes / mean)
    return f_tail(n_modes, n_spare, chi2 / mean)


def single_p_value(observations: Observations, chi2: float, dof: int) -> float:
    """What `goodness` comes to for one correlator with an unregulated covariance, without its work."""
    n = observations.blocks[0].ensemble.n_independent
    spare = max(n - dof, FEWEST_SPARE)
    return tail_probability(chi2, dof if math.isinf(n) else dof * (n - 1) / spare, dof, spare)


def _second_moment(observations: Observations, products: list[np.ndarray], traces: np.ndarray) -> float:
    """tr C² of the covariance C of whitened deviations.

    `products` are each ensemble's scalar products of its deviations, and `traces` the blocks' shares of tr C.
    """
    total = 0.0
    for group, ensemble, product in zip(observations.groups, observations.ensembles, products, strict=True):
        blocks, own = [observations.blocks[b] for b in group], traces[group]
        # Chance adds to the square of every covariance that whitening has not fixed.
        fixed = np.array(
            [not block.whitening.diagonal and ensemble.n_stretches == ensemble.n_bins for block in blocks]
        )
        chance = (own.sum() ** 2 - fixed @ own**2) / (min(ensemble.n_stretches, ensemble.n_independent) - 1)
        total += max(
            float(np.vdot(product, product)) - chance, own.sum() ** 2 / sum(b.n_points for b in blocks)
        )
    return total


def _traces(observations: Observations) -> np.ndarray:
    """The χ² that each block's noise gives with no parameter fitted."""
    return np.array([np.vdot(z, z) for z in observations.noise])


def redundancy(observations: Observations) -> float:
    """How many times χ² counts one fluctuation, tr C² / tr C: 1 for independent points, n for n copies of them."""
    roots = [joined([observations.compact_noise[b] for b in group]) for group in observations.groups]
    products = [root @ root.T for root in roots]
    traces = _traces(observations)
    return _second_moment(observations, products, traces) / float(traces.sum())


def goodness(response: Response, chi2: float) -> Goodness:
    """From the first two moments of the noise that the fit leaves, after Bruno and Sommer (arXiv:2209.14188).

    With C the covariance of that noise, χ² has the mean tr C and counts (tr C)² / tr C² modes.
    """
    observations, left = response.observations, np.array([own.sum() for own in response.leverage])
    if not response.is_sound:
        return Goodness(chi2, observations.n_points, math.nan, 0.0)
    blocks, dof = observations.blocks, max(observations.n_points - response.n_determined, 0.5)
    # Each block knows what the fit takes from its own noise. The products add what it takes through the others.
    ordinary = all(ensemble.n_stretches == ensemble.n_bins for ensemble in observations.ensembles)
    total = sum(np.trace(product) for product in response.residual_products)
    traces = left * total / left.sum() if ordinary and total > 0 else left
    n_modes = min(traces.sum() ** 2 / _second_moment(observations, response.residual_products, traces), dof)
    n = np.array([block.ensemble.n_independent for block in blocks])
    if np.isinf(n).any():
        expected, n_spare = float(traces.sum()), math.inf
    elif observations.settings.finite_sample and any(block.whitening.regulated for block in blocks):
        # No formula holds, so each bin is judged by a covariance without it. A mean over all bins is hardly noisy.
        held_out = np.array(
            [own @ factor for own, factor in zip(response.leverage, response.held_out, strict=True)]
        )
        expected, n_spare = float(traces @ (held_out / left)), float(n.mean()) * n_modes
    else:
        # Out of sample each block's χ² is larger by (N-1)/(spare-2), and independent blocks average out that noise.
        adapting = np.array([block.whitening.n_adapting for block in blocks]) * traces / _traces(observations)
        spare = np.maximum(n - adapting, FEWEST_SPARE)
        expected = float(traces @ ((n - 1) / (spare - 2)))
        n_spare = float(spare.mean()) * max(1.0, min(len(n), n_modes / traces.mean()))
    p_value = tail_probability(chi2, expected * (1 - 2 / n_spare), n_modes, n_spare)
    return Goodness(chi2, max(round(dof), 1), expected, p_value)


def goodness_of_part(response: Response, residuals: np.ndarray, first: int) -> Goodness:
    """Of the blocks from `first` on, given all whitened residuals.

    Each follows Hotelling's law for what the fit leaves it. Blocks that share their noise count as fewer, by their
    `redundancy`.
    """
    observations, blocks = response.observations, response.observations.blocks[first:]
    chi2 = float(np.sum(residuals[blocks[0].rows.start :] ** 2))
    if not response.is_sound:
        return Goodness(chi2, sum(block.n_points for block in blocks), math.nan, 0.0)
    dof = max(sum(float(own.sum()) for own in response.leverage[first:]), 0.5)
    n = blocks[0].ensemble.n_independent
    firsts = [block.members[0] - blocks[0].members[0] for block in blocks]
    copies = redundancy(
        Observations(observations.datasets[blocks[0].members[0] :], observations.settings, firsts=firsts)
    )
    spare = max(n - dof / len(blocks), FEWEST_SPARE)
    mean = dof if math.isinf(n) else dof * (n - 1) / spare
    p_value = tail_probability(chi2, mean, dof / max(copies, 1.0), spare * max(len(blocks) / copies, 1.0))
    return Goodness(chi2, max(round(dof), 1), mean, p_value)
