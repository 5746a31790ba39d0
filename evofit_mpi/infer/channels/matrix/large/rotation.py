"""The basis in which a matrix is most nearly diagonal at all times, by Gauss-Newton steps that ranks share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .....data.matrix_share import BLOCK, MatrixShare, blocks_of
from .....statistics.dataset import Dataset
from ..gevp import rotated
from .mixing import Elements, Scales, whitenings
from .shapes import Shapes

Value = TypeVar("Value")

# The noise of the elements depends on the basis, so it is measured anew in each pass.
N_PASSES, MOST_STEPS = 3, 6
# A pass ends once the angles have shrunk to this share of their errors, in the root mean square.
SETTLED = 0.05
# The scales are updated so often before the first step, and once before each of the others.
FIRST_UPDATES = 8
# No operator turns further in one step than the first of these, nor any combination of them than the second.
LONGEST_TURN, LONGEST_STEP = 0.4, 0.6


@dataclass(frozen=True)
class JointRotation:
    # [operator, direction], each normalised to 1 at the first slice.
    vectors: np.ndarray
    # [direction]: Σ_n of the open variance of θ_mn. It is open as far as other states can pass for level m, so this
    # stands for their share in direction m.
    # The noise's part of an angle leaves none: what it adds as θ² C_nn, it takes away again through 2 θ δC_mn.
    leaks: np.ndarray
    # The rest is only on the root. [configuration, m, n]: the θ_mn of each.
    angles: np.ndarray
    # [m, n]: the part of its posterior variance that the unseen states leave open, and the noise does not make.
    open_variance: np.ndarray
    # The times that were used, and the rotated matrix [time, m, n] with its errors.
    times: np.ndarray
    mean: np.ndarray
    error: np.ndarray


def _as_matrix(of_pairs: np.ndarray, size: int) -> np.ndarray:
    """[..., m, n], from θ_mn and θ*_nm as [2, ..., pair]."""
    m, n = np.triu_indices(size, 1)
    matrix = np.zeros((*of_pairs.shape[1:-1], size, size), of_pairs.dtype)
    matrix[..., m, n] = of_pairs[0]
    matrix[..., n, m] = of_pairs[1].conj()
    return matrix


def _turned(vectors: np.ndarray, angles: np.ndarray, first: np.ndarray) -> np.ndarray:
    """V (1 + θ)⁻¹, with a θ that is shortened where it is too long for first order. It is normalised to `first`."""
    turns = np.maximum(np.linalg.norm(angles, axis=0), np.linalg.norm(angles, axis=1))
    excess = np.maximum(turns / LONGEST_TURN, 1.0)
    angles = angles / np.maximum.outer(excess, excess)
    angles /= max(np.linalg.norm(angles, 2) / LONGEST_STEP, 1.0)
    vectors = vectors @ np.linalg.inv(np.eye(len(angles)) + angles)
    return vectors / np.sqrt(np.abs(np.einsum("in,in->n", vectors.conj(), first @ vectors)))


class _Pass:
    """Steps under the noise that the elements have in one basis. Each rank holds some blocks of them."""

    def __init__(
        self, share: MatrixShare, vectors: np.ndarray, like: Dataset, shapes: Shapes, level_only: bool
    ) -> None:
        self._team = share.team
        self._level_only = level_only
        self._shapes = shapes
        self._ensemble = like.ensemble
        self._size = size = vectors.shape[1]
        columns = shapes.times - like.first_time
        self._mean = share.mean[columns]
        # The diagonal goes first, and fills whole blocks, so that it needs no pass over the data of its own.
        n_diagonal = len(blocks_of(size))
        padded = np.resize(np.arange(size), n_diagonal * BLOCK)
        m, n = np.triu_indices(size, 1)
        blocks = blocks_of(len(m))
        self._blocks = {}
        noise = {}
        for number, samples in share.rotated(vectors, columns, (np.r_[padded, m], np.r_[padded, n])).items():
            if number < n_diagonal:
                noise[number] = whitenings(samples.real, like.ensemble)
            else:
                block = blocks[number - n_diagonal]
                self._blocks[number] = Elements(samples, (m[block], n[block]), like.ensemble)
        of_diagonal = self._team.broadcast(self._in_order(noise))
        self._whitening, self._error = (
            np.concatenate(part)[:size] for part in zip(*of_diagonal, strict=True)
        )

    def _in_order(self, own: dict[int, Value]) -> list[Value]:
        """Those of all ranks, on the root."""
        every = {number: value for share in self._team.gather(own) for number, value in share.items()}
        return [every[number] for number in sorted(every)]

    def _of_blocks(self, task: Callable[[Elements], Value]) -> list[Value]:
        return self._in_order({number: task(block) for number, block in self._blocks.items()})

    def _updated(self, scales: Scales) -> Scales:
        sums = self._of_blocks(lambda block: block.solve(scales))
        return self._team.on_root(lambda: scales.updated(*np.sum(sums, axis=0)))

    def step(self, vectors: np.ndarray, scales: Scales, n_updates: int) -> tuple[np.ndarray, Scales, bool]:
        """The next vectors and scales, and whether they have settled."""
        mean = rotated(self._mean, vectors)
        smoothed = self._team.map(
            lambda n: self._shapes.smoothed(
                mean[:, n, n].real, self._whitening[n], self._error[n], self._level_only
            ),
            range(self._size),
        )
        terms = self._shapes.terms(np.array(smoothed))
        for block in self._blocks.values():
            block.follow(mean, terms)
        for _ in range(n_updates):
            scales = self._updated(scales)
        found = self._of_blocks(Elements.angles)

        def moved() -> tuple[np.ndarray, bool]:
            angles = np.hstack([block.value for block in found])
            variance = np.hstack([block.variance for block in found])
            is_settled = bool(np.mean(np.abs(angles) ** 2 / variance) < SETTLED**2)
            return _turned(vectors, _as_matrix(angles, self._size), self._mean[0]), is_settled

        vectors, is_settled = self._team.on_root(moved)
        return vectors, scales, is_settled

    def _noise_variance(self, of_each: np.ndarray) -> np.ndarray:
        """[n]: that of the mean, from [configuration, n]."""
        return np.sum(np.abs(self._ensemble.deviations(self._ensemble.bin_means(of_each))) ** 2, axis=0)

    def concluded(self, vectors: np.ndarray) -> JointRotation:
        """With the errors of the last step, which gave those vectors."""
        of_each = self._of_blocks(Elements.angles_of_each)
        variances = self._of_blocks(lambda block: block.angles().variance)
        errors = self._of_blocks(Elements.errors)
        if not self._team.is_root:
            return JointRotation(vectors, self._team.broadcast(np.zeros(0)), *[np.zeros(0)] * 5)
        error = _as_matrix(np.array([np.hstack(errors)] * 2), self._size)
        np.einsum("tnn->nt", error)[:] = self._error
        angles = _as_matrix(np.concatenate(of_each, axis=2), self._size)
        of_noise = np.array([self._noise_variance(angles[:, m]) for m in range(self._size)])
        open_variance = np.maximum(_as_matrix(np.hstack(variances), self._size) - of_noise, 0.0)
        leaks = self._team.broadcast(open_variance.sum(axis=1))
        return JointRotation(
            vectors, leaks, angles, open_variance, self._shapes.times, rotated(self._mean, vectors), error
        )


def joint_rotation(share: MatrixShare, vectors: np.ndarray, like: Dataset, shapes: Shapes) -> JointRotation:
    """From `vectors` [operator, direction] that are roughly right. `like` has the window and the bins."""
    size = vectors.shape[1]
    vectors = _turned(vectors, np.zeros((size, size)), share.mean[like.tmin - like.first_time])
    if size == 1:
        # One direction mixes with none.
        angles = np.zeros((share.n_config, 1, 1), vectors.dtype)
        return JointRotation(
            vectors, np.zeros(1), angles, np.zeros((1, 1)), np.zeros(0, int), *np.zeros((2, 0, 1, 1))
        )
    scales = Scales(shapes.first_scales, np.ones(size))
    n_updates = FIRST_UPDATES
    for number in range(1, N_PASSES + 1):
        # The last pass's elements go before the next are made.
        current = None
        # Two close levels that are still mixed have nearly one energy. Their diagonals then differ only in their
        # unseen states, which would hold the angle where it is. So those have no say until the last pass.
        current = _Pass(share, vectors, like, shapes, level_only=number < N_PASSES)
        for _ in range(MOST_STEPS):
            vectors, scales, is_settled = current.step(vectors, scales, n_updates)
            n_updates = 1
            if is_settled:
                break
    assert current
    return current.concluded(vectors)
