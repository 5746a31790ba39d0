"""One population and its archive."""

from collections.abc import Sequence

import numpy as np

from ..kernels import layout
from ..kernels.library import library
from ..statistics.problem import Problem

_WORD = 2**64
# Odd and unrelated to the generator's own increment, so that generations do not share a stretch of the stream.
_GENERATION_STRIDE = 0xD1342543DE82EF95


class Island:
    """Its random stream follows from `key` and the generation, so a checkpoint needs no random state."""

    def __init__(self, problem: Problem, rates: np.ndarray, key: int, data: np.ndarray | None = None) -> None:
        n_parents = int(rates["n_elite"][0] + rates["n_diversity"][0])
        size, width = n_parents**2 + int(rates["n_mutants"][0]), layout.organism_width(len(problem.datasets))
        self._solver, self._rates, self._key, self._n_parents = problem.solver, rates, key, n_parents
        self._data = problem.solver.padded(problem.data if data is None else data)
        self._buffers = np.zeros((2, size, width))
        self.archive = np.zeros((layout.MAX_STATES + int(rates["n_archive"][0]), width))
        self.archive[:, layout.COST] = np.inf
        self._order, self._parents = np.zeros((2, size), np.int64)
        self._random = np.zeros(1, np.uint64)
        arrays = (*self._buffers, self.archive, self._order, self._parents, self._random)
        self._record = np.array([(size, width, *(array.ctypes.data for array in arrays), 0)], layout.ISLAND)
        self._arguments = (
            self._solver.address,
            rates.ctypes.data,
            self._solver.workspace.address,
            self._record.ctypes.data,
        )
        # The kernel exchanges the two buffers in every generation.
        self._current = 0

    @property
    def population(self) -> np.ndarray:
        return self._buffers[self._current]

    @property
    def best(self) -> np.ndarray:
        return self.population[self.population[:, layout.COST].argmin()]

    @property
    def parents(self) -> np.ndarray:
        """The places, in the generation before, of those that bred this one."""
        return self._parents[: self._n_parents]

    @property
    def n_evaluations(self) -> int:
        return int(self._record["evaluations"][0])

    def take_in(self, migrant: np.ndarray) -> None:
        """The migrant replaces the least fit."""
        costs = self.population[:, layout.COST]
        if len(costs) > 1:
            self.population[len(costs) - 1 - costs[::-1].argmax()] = migrant

    def step(self, generation: int, settlers: Sequence[np.ndarray] = ()) -> None:
        """Generation 0 is the founding one: random organisms, and any `settlers`."""
        settlers = settlers[: len(self.population)]
        self._current = 1 - self._current
        for row, settler in zip(self.population, settlers, strict=False):
            row[:] = settler
        self._random[0] = (self._key + generation * _GENERATION_STRIDE) % _WORD
        self._solver.workspace.load_data(self._data)
        library().run_generation(*self._arguments, generation, len(settlers))
