"""A large matrix, of which each rank holds some configurations. All ranks call each method, and in the same order.

Nothing is ever summed across ranks, so that their number cannot change the rounding.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..parallel import Team
from .correlator import Correlator
from .matrix import Matrix, stands_out

# Elements are read, and later worked on, in blocks of this many. A block always goes whole to one rank.
BLOCK = 64


def blocks_of(count: int) -> list[slice]:
    return [slice(first, min(first + BLOCK, count)) for first in range(0, count, BLOCK)]


@functools.lru_cache(maxsize=1)
def _places(size: int) -> np.ndarray:
    """[i, j]: where that element, or its transpose, stands among those with i <= j."""
    i, j = np.triu_indices(size)
    places = np.empty((size, size), int)
    places[i, j] = places[j, i] = np.arange(len(i))
    return places


class Block(NamedTuple):
    """Some of the elements with i <= j, in the order of `np.triu_indices`."""

    # [element, configuration, time]
    samples: np.ndarray
    # Whether any has imaginary parts that are more than noise.
    is_complex: bool

    @classmethod
    def of(cls, elements: Iterable[Correlator], are_diagonal: Iterable[bool]) -> "Block":
        values = []
        is_complex = False
        for element, is_diagonal in zip(elements, are_diagonal, strict=True):
            if element.imaginary is None or is_diagonal:
                values.append(element.samples)
            else:
                values.append(element.values)
                is_complex = is_complex or stands_out(element.imaginary, element.samples)
        return cls(np.array(values), is_complex)


@dataclass(frozen=True)
class MatrixShare:
    team: Team
    size: int
    n_config: int
    is_complex: bool
    # The elements with i <= j: [this rank's configuration, time, element], and their mean [1, time, element].
    own: np.ndarray
    packed_mean: np.ndarray

    @classmethod
    def from_blocks(
        cls, team: Team, size: int, shape: tuple[int, ...], load: Callable[[Sequence[slice]], Block | None]
    ) -> "MatrixShare":
        """`shape` is an element's. Of the blocks of a round, `load` gives the one with this rank's number, if any."""
        n_config, n_times = shape
        blocks = blocks_of(size * (size + 1) // 2)
        rows = team.shares_of(n_config)
        own = np.empty((len(rows[team.rank]), n_times, blocks[-1].stop))
        mean = np.empty((1, *own.shape[1:]))
        is_complex = False
        for first in range(0, len(blocks), team.size):
            places = blocks[first : first + team.size]
            parts: list[Any] = [None] * team.size
            if block := load(places):
                facts = block.samples.mean(axis=1), block.is_complex
                parts = [(block.samples[:, share.start : share.stop], *facts) for share in rows]
            for place, (samples, of_block, stands) in zip(places, team.exchange(parts), strict=False):
                if np.iscomplexobj(samples) and not np.iscomplexobj(own):
                    own = own.astype(complex)
                    mean = mean.astype(complex)
                own[..., place] = samples.transpose(1, 2, 0)
                mean[0, :, place] = of_block.T
                is_complex |= stands
        if not is_complex:
            return cls(team, size, n_config, False, own.real, mean.real)
        return cls(team, size, n_config, True, own, mean)

    @classmethod
    def of(cls, matrix: Matrix, team: Team) -> "MatrixShare":
        """Where every rank has read all elements."""
        pairs = list(matrix.elements)

        def load(places: Sequence[slice]) -> Block | None:
            own = pairs[places[team.rank]] if team.rank < len(places) else []
            return Block.of(map(matrix.elements.__getitem__, own), (i == j for i, j in own)) if own else None

        return cls.from_blocks(team, len(matrix.labels), matrix.first.samples.shape, load)

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "MatrixShare":
        """After a linear function of [configuration, time, element] that works along the time, such as folding."""
        return dataclasses.replace(self, own=function(self.own), packed_mean=function(self.packed_mean))

    def _unpacked(self, packed: np.ndarray) -> np.ndarray:
        """From [..., element] to [..., i, j]."""
        matrices = packed.take(_places(self.size), axis=-1)
        if self.is_complex:
            matrices.imag *= 1 - 2 * np.tri(self.size)
        return matrices

    @property
    def mean(self) -> np.ndarray:
        """[time, i, j]"""
        return self._unpacked(self.packed_mean[0])

    def _joined(self, own: np.ndarray) -> np.ndarray:
        """From this rank's configurations to all."""
        return np.concatenate(self.team.gather_everywhere(own))

    def elements(self, pairs: Sequence[tuple[int, int]]) -> np.ndarray:
        """[configuration, time, pair], for a few pairs with i <= j."""
        return self._joined(self.own[..., [_places(self.size)[pair] for pair in pairs]])

    def diagonal(self, vectors: np.ndarray, columns: slice = slice(None)) -> np.ndarray:
        """[configuration, time, n]: v†C v for each of `vectors` [operator, n], at the times of those columns."""
        packed = self.own[:, columns]
        own = np.empty((*packed.shape[:2], vectors.shape[1]))
        for sample, out in zip(packed, own, strict=True):
            halves = self._unpacked(sample).reshape(-1, self.size) @ vectors
            out[:] = np.einsum("tin,in->tn", halves.reshape(-1, *vectors.shape), vectors.conj()).real
        return self._joined(own)

    def rotated(
        self, vectors: np.ndarray, columns: np.ndarray, pairs: tuple[np.ndarray, np.ndarray]
    ) -> dict[int, np.ndarray]:
        """These elements of V†C V, at the times of those columns.

        They are dealt out in blocks. Each rank gets [element, time, configuration] for the numbers of its own blocks.
        """
        team = self.team
        count = vectors.shape[1]
        places = pairs[0] * count + pairs[1]
        blocks = [places[block] for block in blocks_of(len(places))]
        dealt = [np.concatenate([places[:0], *blocks[rank :: team.size]]) for rank in range(team.size)]
        left = np.ascontiguousarray(vectors.conj().T)
        kind = np.result_type(self.own, vectors)
        rotated = np.empty((len(columns), self.n_config, len(dealt[team.rank])), kind)
        # One time slice at a time, so that what travels is small beside the data.
        order = np.concatenate(dealt)
        ends = np.cumsum([len(own) for own in dealt])[:-1]
        chosen = np.empty((len(self.own), len(order)), kind)
        for n, column in enumerate(columns):
            for packed, out in zip(self.own[:, column], chosen, strict=True):
                (left @ self._unpacked(packed) @ vectors).take(order, out=out, mode="clip")
            parts = team.exchange(np.split(chosen, ends, axis=1))
            for part, rows in zip(parts, team.shares_of(self.n_config), strict=True):
                rotated[n, rows.start : rows.stop] = part
        numbers = range(team.rank, len(blocks), team.size)
        return {
            number: np.moveaxis(rotated[..., BLOCK * n : BLOCK * (n + 1)], 2, 0)
            for n, number in enumerate(numbers)
        }
