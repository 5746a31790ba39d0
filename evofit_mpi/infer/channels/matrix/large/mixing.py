"""What the off-diagonal elements of a rotated matrix say of the rotation that is still needed.

If the basis is off by small angles θ, then

    C_mn(t) = θ_mn C_mm(t) + θ*_nm C_nn(t) + Σ_a x_a exp(-e_a t).

The sum stands for the unseen states, on a grid of energies e_a. Many of them add up with either sign, so x_a is
Gaussian, with the variance k_a u_m u_n. The N²/2 elements determine those scales through their evidence.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .....data.ensemble import Ensemble
from .....statistics.covariance import chi2_scale

# The width of an angle's prior. It holds back only the steps of those that the data leave open.
ANGLE_WIDTH = 0.3
# Added to the correlations' diagonal, so that slices which repeat each other cannot make them singular.
_LIFT = 1e-10
# Likewise, as a share of it, to the curvature's.
_ROUNDING = 1e-15


def whitenings(samples: np.ndarray, ensemble: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """For each of [correlator, time, configuration]: a W with W C Wᵀ = 1 for the covariance C, and the errors."""
    # A copy in one layout, whatever the share of a rank, so that the sums are rounded alike.
    bins = np.moveaxis(ensemble.bin_means(np.moveaxis(np.ascontiguousarray(samples), 2, 0)), 0, 2)
    deviations = bins - bins.mean(axis=2, keepdims=True)
    covariance = (
        deviations @ deviations.swapaxes(1, 2) * (ensemble.inflation / (bins.shape[2] * (bins.shape[2] - 1)))
    )
    error = np.sqrt(np.einsum("ctt->ct", covariance))
    # What does not fluctuate gets no weight.
    weight = np.divide(1.0, error, out=np.zeros_like(error), where=error > 0)
    correlation = covariance * weight[:, :, None] * weight[:, None] + _LIFT * np.eye(error.shape[1])
    root = np.linalg.inv(np.linalg.cholesky(correlation))
    return np.sqrt(chi2_scale(ensemble.n_independent, error.shape[1])) * root * weight[:, None], error


class Terms(NamedTuple):
    """The shapes in time that an element is made of."""

    # [operator, time]: each diagonal, without its noise.
    diagonal: np.ndarray
    # [time, a], and [operator, a]: whether that operator may hold such unseen states.
    unseen: np.ndarray
    allowed: np.ndarray


class Scales(NamedTuple):
    """The k_a and the u_m."""

    of_energy: np.ndarray
    of_operator: np.ndarray

    def updated(self, squares: np.ndarray, determined: np.ndarray) -> "Scales":
        """MacKay's rule: each variance is multiplied by Σ (x/width)² over the number of x that the data determine.

        Both sums are given for each energy, and then for each operator. One more count in each keeps a scale that the
        data say nothing of where it is. An element has two operators, so each takes the root of its factor.
        """
        of_energy, of_operator = np.split((squares + 1) / (determined + 1), [len(self.of_energy)])
        return Scales(self.of_energy * of_energy, self.of_operator * np.sqrt(of_operator))


@dataclass
class Angles:
    """Of some pairs of operators m < n. The first axis has θ_mn and θ*_nm, and the last the pair."""

    value: np.ndarray
    # The variances of their real and imaginary parts are added up.
    variance: np.ndarray


class Elements:
    """A block of off-diagonal elements, from their samples [pair, time, configuration]."""

    def __init__(self, samples: np.ndarray, pairs: tuple[np.ndarray, np.ndarray], ensemble: Ensemble) -> None:
        self._is_complex = np.iscomplexobj(samples)
        self._pairs = pairs
        self._m, self._n = (np.tile(own, 1 + self._is_complex) for own in pairs)
        self._samples = samples
        self._whitening, self._error = whitenings(self._numbers(samples), ensemble)

    def _numbers(self, values: np.ndarray) -> np.ndarray:
        """Real and imaginary parts are fitted apart, one below the other."""
        return np.concatenate([values.real, values.imag]) if self._is_complex else values

    def _of_pairs(self, numbers: np.ndarray, factor: complex = 1j) -> np.ndarray:
        if not self._is_complex:
            return numbers
        real, imaginary = np.split(numbers, 2)
        return real + factor * imaginary

    def follow(self, mean: np.ndarray, terms: Terms) -> None:
        """Takes the rotated matrix [time, m, n] as it now is."""
        unseen = self._whitening @ terms.unseen * (terms.allowed[self._m] & terms.allowed[self._n])[:, None]
        diagonals = self._whitening @ np.stack([terms.diagonal[self._m], terms.diagonal[self._n]], axis=2)
        self._design = np.concatenate([diagonals, unseen], axis=2)
        self._curvature = self._design.swapaxes(1, 2) @ self._design
        data = self._whitening @ self._numbers(mean[:, *self._pairs].T)[..., None]
        self._slope = self._design.swapaxes(1, 2) @ data

    def solve(self, scales: Scales) -> np.ndarray:
        """The posterior under these scales. Returns the two sums that `Scales.updated` takes."""
        operators = scales.of_operator
        variance = np.outer(operators[self._m] * operators[self._n], scales.of_energy)
        width = np.column_stack([np.full((len(variance), 2), ANGLE_WIDTH), np.sqrt(variance)])[..., None]
        # In units of their widths, the unknowns have the prior 1 and the posterior covariance (1 + JᵀJ)⁻¹.
        curvature = width * self._curvature * width.swapaxes(1, 2)
        np.einsum("eaa->ea", curvature)[:] *= 1 + _ROUNDING
        covariance = np.linalg.inv(curvature + np.eye(width.shape[1]))
        self._found = (covariance @ (width * self._slope))[..., 0]
        self._left = np.einsum("eaa->ea", covariance)
        self._response = ANGLE_WIDTH * covariance[:, :2] * width.swapaxes(1, 2)
        sums = []
        for values in self._found[:, 2:] ** 2, 1 - self._left[:, 2:]:
            of_each = values.sum(axis=1)
            by_operator = sum(np.bincount(own, of_each, len(operators)) for own in (self._m, self._n))
            sums.append(np.r_[values.sum(axis=0), by_operator])
        return np.array(sums)

    def angles(self) -> Angles:
        value = self._of_pairs(ANGLE_WIDTH * self._found[:, :2])
        return Angles(value.T, self._of_pairs(ANGLE_WIDTH**2 * self._left[:, :2], 1.0).T)

    def angles_of_each(self) -> np.ndarray:
        """[2, configuration, pair]: the angles that each configuration would give by itself, up to a constant."""
        of_slices = self._response @ self._design.swapaxes(1, 2) @ self._whitening
        return np.moveaxis(
            self._of_pairs(of_slices @ np.ascontiguousarray(self._numbers(self._samples))), 0, 2
        )

    def errors(self) -> np.ndarray:
        """[time, pair], of the means."""
        return np.sqrt(self._of_pairs(self._error**2, 1.0)).T
