"""The basis in which a matrix is most nearly diagonal at all times, by Gauss-Newton steps that ranks share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .....data.matrix_share import BLOCK, MatrixShare, blocks_of
from .....kernels.nonnegative import fit_nonnegative
from .....model.terms import Kind
from .....statistics.covariance import merged_slices, point_budget
from .....statistics.dataset import Dataset
from ..gevp import STRONG, rotated
from .mixing import Elements, Scales, Terms, whitenings

Value = TypeVar("Value")

# The noise of the elements depends on the basis, so it is measured anew in each pass.
N_PASSES, MOST_STEPS = 3, 6
# A pass ends once the angles have shrunk to this share of their errors, in the root mean square.
SETTLED = 0.05
# The scales are updated so often before the first step, and once before each of the others.
FIRST_UPDATES = 8
# No operator turns further in one step than the first of these, nor any combination of them than the second.
LONGEST_TURN, LONGEST_STEP = 0.4, 0.6
# More slices add little, since neighbouring ones share their noise.
MOST_SLICES = 24
# Over a window of n slices, two energies closer than this over n look like one.
RESOLUTION = 1.5
# The grids of the unseen states and of the diagonals. Their heaviest states are gone within a slice or two.
N_UNSEEN, HEAVIEST_UNSEEN = 9, 2.5
N_SMOOTH, HEAVIEST_SMOOTH = 100, 5.0
# Of the variances k_a at the lowest and at the highest energy, before the data have spoken.
FIRST_SCALES = 1e-5, 1e-2


@dataclass(frozen=True)
class JointRotation:
    # [operator, direction], each normalised to 1 at the first slice.
    vectors: np.ndarray
    # The rest is only on the root. [configuration, m, n]: the θ_mn of each; and [m, n], its posterior variance.
    angles: np.ndarray
    variance: np.ndarray
    # The times that were used, and the rotated matrix [time, m, n] with its errors.
    times: np.ndarray
    mean: np.ndarray
    error: np.ndarray


class _Shapes:
    """The functions of time that the rotation works with. The arguments are those of `joint_rotation`."""

    def __init__(self, like: Dataset, lowest: float, wraps: bool) -> None:
        n_points = int(min(MOST_SLICES, point_budget(like.ensemble.n_independent)))
        self.times = like.tmin + merged_slices(like.n_slices, n_points)[:-1]
        self._form = like.time_form
        self._resolution = RESOLUTION / like.n_slices
        unseen = lowest + np.geomspace(self._resolution, HEAVIEST_UNSEEN, N_UNSEEN)
        gaps = np.geomspace(self._resolution / 10, HEAVIEST_SMOOTH, N_SMOOTH)
        smooth = lowest + np.r_[-gaps[gaps < min(lowest, 3 * self._resolution)][::-4], 0.0, gaps]
        # Oscillating states and wrap-around terms are no levels, so they may lie anywhere.
        others = {Kind.OSCILLATING: np.r_[lowest / 2, lowest, unseen]} if like.oscillating else {}
        if wraps:
            others[Kind.WRAP_AROUND] = np.array([lowest / 1000, lowest / 2])
        self._unseen, self._unseen_energy = self._terms({Kind.ORDINARY: unseen} | others)
        if like.oscillating:
            others[Kind.OSCILLATING] = np.r_[lowest / 2, smooth]
        self._smooth, self._smooth_energy = self._terms({Kind.ORDINARY: smooth} | others)
        # An oscillating state may have either sign.
        self._smooth = np.c_[self._smooth, -self._smooth[:, len(smooth) :]]
        self._smooth_energy = np.r_[self._smooth_energy, self._smooth_energy[len(smooth) :]]
        self.first_scales = np.r_[
            np.geomspace(*FIRST_SCALES, N_UNSEEN),
            np.full(len(self._unseen_energy) - N_UNSEEN, FIRST_SCALES[0]),
        ]

    def _terms(self, grids: dict[Kind, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """[time, term]; and each one's energy, which is infinite unless it is ordinary."""
        energy = np.concatenate(list(grids.values()))
        kind = np.repeat(list(grids), list(map(len, grids.values())))
        terms = self._form.terms(energy, kind, self.times, int(self.times[0]))[0]
        return terms, np.where(kind == Kind.ORDINARY, energy, np.inf)

    def smoothed(self, diagonal: np.ndarray, whitening: np.ndarray, error: np.ndarray) -> np.ndarray:
        """The diagonal as a sum over states with no negative weight, and then the energy of those that dominate it."""
        columns = whitening @ self._smooth
        lengths = np.linalg.norm(columns, axis=0)
        weights = fit_nonnegative(columns, whitening @ diagonal)[0] / lengths
        early = int(np.logical_and.accumulate(diagonal > STRONG * error).sum()) // 4
        ordinary = np.isfinite(self._smooth_energy)
        shares = (weights * self._smooth[early])[ordinary]
        energy = shares @ self._smooth_energy[ordinary] / shares.sum() if shares.any() else np.inf
        return np.r_[self._smooth @ weights, energy]

    def terms(self, smoothed: np.ndarray) -> Terms:
        """An unseen state shows in both diagonals if it does in their element. So it lies above both their levels.

        One that lay nearer than the resolution could not be told from a mixing, and would hide that.
        """
        allowed = self._unseen_energy >= smoothed[:, -1:] + self._resolution
        return Terms(smoothed[:, :-1], self._unseen, allowed)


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
    """Steps under the noise that the elements have in one basis."""

    def __init__(self, share: MatrixShare, vectors: np.ndarray, like: Dataset, shapes: _Shapes) -> None:
        self._team = share.team
        self._shapes = shapes
        self.size = size = vectors.shape[1]
        columns = shapes.times - like.first_time
        self._mean = share.mean[columns]
        # The diagonal goes first, and fills whole blocks, so that it needs no pass over the data of its own.
        blocks = blocks_of(size * (size - 1) // 2)
        n_diagonal = len(blocks_of(size))
        m, n = np.triu_indices(size, 1)
        padded = np.resize(np.arange(size), n_diagonal * BLOCK)
        own = share.rotated(vectors, columns, (np.r_[padded, m], np.r_[padded, n]))
        self._blocks = {}
        noise = {}
        for number, samples in own.items():
            if number < n_diagonal:
                whitening, error = whitenings(samples.real, like.ensemble)
                noise[number] = np.concatenate([whitening, error[:, None]], axis=1)
            else:
                block = blocks[number - n_diagonal]
                self._blocks[number] = Elements(samples, (m[block], n[block]), like.ensemble)
        self._noise = self._team.broadcast(self._in_order(noise))

    def _in_order(self, own: dict[int, Value]) -> list[Value]:
        """Those of all ranks, on the root."""
        every = {number: value for share in self._team.gather(own) for number, value in share.items()}
        return [every[number] for number in sorted(every)]

    def of_blocks(self, task: Callable[[Elements], Value]) -> list[Value]:
        return self._in_order({number: task(block) for number, block in self._blocks.items()})

    def step(self, vectors: np.ndarray, scales: Scales, n_updates: int) -> tuple[np.ndarray, Scales, bool]:
        """The next vectors and scales, and whether they have settled."""
        team = self._team
        self.rotated = mean = rotated(self._mean, vectors)
        noise = np.concatenate(self._noise)
        smoothed = team.map(
            lambda n: self._shapes.smoothed(mean[:, n, n].real, noise[n, :-1], noise[n, -1]), range(self.size)
        )
        terms = self._shapes.terms(np.array(smoothed))
        for block in self._blocks.values():
            block.follow(mean, terms)
        for _ in range(n_updates):
            sums = self.of_blocks(lambda block, scales=scales: block.solve(scales))  # type: ignore[misc]
            scales = team.broadcast(scales.updated(*np.sum(sums, axis=0)) if team.is_root else scales)
        found = self.of_blocks(Elements.angles)

        def moved() -> tuple[np.ndarray, bool]:
            angles = np.hstack([block.value for block in found])
            self.variance = np.hstack([block.variance for block in found])
            is_settled = bool(np.mean(np.abs(angles) ** 2 / self.variance) < SETTLED**2)
            return _turned(vectors, _as_matrix(angles, self.size), self._mean[0]), is_settled

        vectors, is_settled = team.on_root(moved)
        return vectors, scales, is_settled


def joint_rotation(
    share: MatrixShare, vectors: np.ndarray, like: Dataset, lowest: float, wraps: bool
) -> JointRotation:
    """From two or more `vectors` [operator, direction] that are roughly right.

    `like` has the window, the bins and the time form. `lowest` is near the ground state's energy, and `wraps` says
    whether there may be wrap-around terms.
    """
    shapes = _Shapes(like, lowest, wraps)
    size = vectors.shape[1]
    vectors = _turned(vectors, np.zeros((size, size)), share.mean[like.tmin - like.first_time])
    scales = Scales(shapes.first_scales, np.ones(size))
    n_updates = FIRST_UPDATES
    for _ in range(N_PASSES):
        # The last pass's elements go before the next are made.
        current = None
        current = _Pass(share, vectors, like, shapes)
        for _ in range(MOST_STEPS):
            vectors, scales, is_settled = current.step(vectors, scales, n_updates)
            n_updates = 1
            if is_settled:
                break
    assert current
    of_each = current.of_blocks(Elements.angles_of_each)
    errors = current.of_blocks(Elements.errors)
    if not share.team.is_root:
        return JointRotation(vectors, *[np.zeros(0)] * 5)
    error = _as_matrix(np.array([np.hstack(errors)] * 2), size)
    np.einsum("tnn->nt", error)[:] = np.concatenate(current._noise)[:size, -1]
    angles = _as_matrix(np.concatenate(of_each, axis=2), size)
    return JointRotation(
        vectors, angles, _as_matrix(current.variance, size), shapes.times, current.rotated, error
    )
