"""One fit to first order in the noise: how each bin moves the parameters, and what it leaves for χ²."""

import functools
import operator
from collections.abc import Sequence

import numpy as np

from ..model.interface import Jacobian
from ..parallel import Team
from .blocks import Block
from .covariance import variance_scale
from .modes import Modes
from .observations import Observations

# No bin is taken to fix more of the covariance than this, so that one wild bin cannot divide by zero.
MOST_LEVERAGE = 0.9
# Vectors are worked through in batches of about this many numbers, and small blocks together up to the second.
_BATCH, _FEW = 2**20, 2**16


def _variance_share(observations: Observations, block: Block) -> np.ndarray:
    """[bin]: its share d² / Σ d² of the variance of a slice, on average over the block's slices."""
    datasets, cut = [observations.datasets[d] for d in block.members], observations.cut
    squares = np.hstack([dataset.deviations[:, dataset.window(cut)] for dataset in datasets]) ** 2
    return np.mean(squares / np.maximum(squares.sum(axis=0), np.finfo(float).tiny), axis=1)


def held_out(observations: Observations, block: Block, left: np.ndarray) -> np.ndarray:
    """[..., bin]: how much larger that bin's noise is under a covariance estimated without it.

    That is 1 / (1 - leverage), by the formula of Sherman and Morrison. `left` is the χ² that the fit leaves of each
    bin's deviation. Rows that are no measurements get the root of the Gaussian `variance_scale` instead.
    """
    ensemble, whitening = block.ensemble, block.whitening
    if not observations.settings.finite_sample or whitening.diagonal:
        return np.ones_like(left)
    if not ensemble.ordered:
        scale = np.vectorize(variance_scale)(ensemble.n_independent, left.sum(axis=-1, keepdims=True))
        return np.sqrt(scale) * np.ones_like(left)
    leverage, weight = whitening.adapting_share * left, ensemble.n_bins / (ensemble.n_independent - 1)
    if whitening.shrinkage:
        # Shrinkage leans on the variances, which follow each bin too.
        leverage += whitening.shrinkage * _variance_share(observations, block)
    return 1 / (1 - np.minimum(weight * leverage, MOST_LEVERAGE))


class Response:
    """A change r of the whitened data moves the parameters by H⁻¹ Jᵀ r, with H = JᵀJ + `weight` × the prior."""

    def __init__(self, modes: Modes, jacobian: Jacobian, precision: np.ndarray, weight: np.ndarray) -> None:
        self.modes, self.observations, self._jacobian = modes, modes.observations, jacobian
        curvature = jacobian.factorised(precision, weight)
        self.solve, self.is_sound = curvature.solve, bool(np.isfinite(curvature.log_determinant).all())

    def _slopes(self, stacked: np.ndarray) -> np.ndarray:
        count = 1 + _BATCH // stacked[0].size
        batches = (stacked[None, first : first + count] for first in range(0, len(stacked), count))
        return np.concatenate([self._jacobian.transposed(batch)[0] for batch in batches])

    def shifts(self, noise: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each ensemble, [vector, parameter]. `noise` is whitened, and has [vector, row] for each block."""
        return [
            self.solve(self._slopes(self.modes.stacked(noise, group))[None])[0]
            for group in self.observations.groups
        ]

    def _projectors_at(self, places: Sequence[slice]) -> list[np.ndarray]:
        """These neighbouring blocks' parts of J H⁻¹ Jᵀ: the share of each mode that the fit follows."""
        first = places[0].start
        units = np.eye(places[-1].stop - first, self.modes.data.size, first)
        slopes = self._slopes(units.reshape(-1, *self.modes.shape))
        solved = self.solve(slopes[None])[0]
        rows = (slice(one.start - first, one.stop - first) for one in places)
        return [solved[own] @ slopes[own].T for own in rows]

    @functools.cached_property
    def _projectors(self) -> list[np.ndarray]:
        places, count = self.modes.places, 1 + _FEW // (self.modes.data.size * self.modes.shape[1])
        return [
            one for n in range(0, len(places), count) for one in self._projectors_at(places[n : n + count])
        ]

    def share_out(self, team: Team) -> None:
        """Do the costly part now, block by block over the ranks. Each must hold the same response."""
        self._projectors = team.map(lambda place: self._projectors_at([place])[0], self.modes.places)

    @property
    def n_determined(self) -> float:
        """The effective number of parameters, tr J H⁻¹ Jᵀ."""
        return float(sum(np.trace(projector) for projector in self._projectors))

    @functools.cached_property
    def leverage(self) -> list[np.ndarray]:
        """For each block, [bin]: the χ² that the fit leaves of that bin's whitened deviation."""
        parts = zip(self.observations.blocks, self.modes.noise, self._projectors, strict=True)
        return [
            np.maximum(whole - np.einsum("br,br->b", along @ projector, along) / block.chi2_scale, 0.0)
            for block, (whole, along), projector in parts
        ]

    @functools.cached_property
    def held_out(self) -> list[np.ndarray]:
        """For each block, [bin]."""
        pairs = zip(self.observations.blocks, self.leverage, strict=True)
        return [held_out(self.observations, block, left) for block, left in pairs]

    @property
    def variance_scale(self) -> float:
        """What `held_out` does to a variance, on average."""
        return float(np.mean([np.mean(factor**2) for factor in self.held_out]))

    def held_out_noise(self) -> list[np.ndarray]:
        """For each block, [bin, row]. Its sum over the bins undoes the bias that skewed noise gives a fit."""
        return [z * factor[:, None] for z, factor in zip(self.observations.noise, self.held_out, strict=True)]

    def _products_left(self, noise: Sequence[np.ndarray]) -> list[np.ndarray]:
        """For each ensemble, [vector, vector]: the scalar products of what the fit leaves of each block's `noise`."""
        observations, products = self.observations, []
        for group in observations.groups:
            whole = np.hstack([np.sqrt(observations.blocks[b].chi2_scale) * noise[b] for b in group])
            slopes = self._slopes(self.modes.stacked(noise, group))
            products.append(
                (whole @ whole.T - self.solve(slopes[None])[0] @ slopes.T) / observations.chi2_scale
            )
        return products

    @functools.cached_property
    def stretch_products(self) -> list[np.ndarray]:
        """For each ensemble, the scalar products of the noise that the fit leaves of each stretch of bins."""
        return self._products_left(self.observations.stretched_noise)

    @functools.cached_property
    def residual_products(self) -> list[np.ndarray]:
        """Of the compact noise. They have the eigenvalues of the covariance that the fit leaves."""
        compact, stretched = self.observations.compact_noise, self.observations.stretched_noise
        if all(map(operator.is_, compact, stretched)):
            return self.stretch_products
        return self._products_left(compact)
