"""Nonblocking messages, which a rank reads later, between two pieces of work."""

from collections import defaultdict
from typing import Any

import numpy as np

from .team import Team, wait

MIGRANT_TAG, ROUND_TAG = 7, 8


class MigrantPost:
    """Both ends post each transfer in the same order, so MPI's ordering alone matches them."""

    def __init__(self, team: Team, width: int) -> None:
        self._team, self._width = team, width
        self._arrivals: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        self._requests: dict[int, list[tuple[Any, np.ndarray]]] = defaultdict(list)
        self.n_sent_across = self.n_received_across = 0

    def send(self, organism: np.ndarray, rank: int, island: int, due: int) -> None:
        if rank == self._team.rank:
            self._arrivals[due][island] = organism.copy()
            return
        buffer = organism.copy()
        self._requests[due].append((self._team.comm.Isend(buffer, rank, MIGRANT_TAG), buffer))
        self.n_sent_across += 1

    def expect(self, rank: int, island: int, due: int) -> None:
        if rank != self._team.rank:
            buffer = self._arrivals[due][island] = np.empty(self._width)
            self._requests[due].append((self._team.comm.Irecv(buffer, rank, MIGRANT_TAG), buffer))
            self.n_received_across += 1

    def collect(self, due: int) -> dict[int, np.ndarray]:
        """The migrants due now, by island."""
        for request, _ in self._requests.pop(due, []):
            wait(request)
        return self._arrivals.pop(due, {})

    def settle(self) -> list[tuple[int, int, np.ndarray]]:
        """Complete every request. Returns (due, island, organism) for the migrants still to be collected."""
        for due in sorted(self._requests):
            for request, _ in self._requests.pop(due):
                wait(request)
        return [(due, island, row) for due, rows in self._arrivals.items() for island, row in rows.items()]


class LaggedMinimum:
    """An elementwise minimum over the ranks, started in one generation and read in a later one."""

    def __init__(self, team: Team) -> None:
        self._team = team
        self._open: dict[int, tuple[Any, np.ndarray, np.ndarray]] = {}

    def start(self, generation: int, values: np.ndarray) -> None:
        request, result = None, values
        if self._team.size > 1:
            from mpi4py import MPI

            result = np.empty_like(values)
            request = self._team.comm.Iallreduce(values, result, MPI.MIN)
        self._open[generation] = request, values, result

    def read(self, generation: int) -> np.ndarray | None:
        """None if none was started then."""
        if generation not in self._open:
            return None
        request, _, result = self._open.pop(generation)
        if request is not None:
            wait(request)
        return result

    def settle(self) -> None:
        for generation in sorted(self._open):
            self.read(generation)


class EndOfRound:
    """Word that some rank has stopped working, passed round the ring. Every rank makes one, and closes it."""

    def __init__(self, team: Team) -> None:
        self._team, self._buffers = team, np.zeros((2, 1))
        self._word = None
        if team.size > 1:
            self._word = team.comm.Irecv(self._buffers[0], (team.rank - 1) % team.size, ROUND_TAG)

    @property
    def has_come(self) -> bool:
        return self._word is not None and self._word.Test()

    def close(self) -> None:
        if self._word is not None:
            team = self._team
            sent = team.comm.Isend(self._buffers[1], (team.rank + 1) % team.size, ROUND_TAG)
            wait(self._word)
            wait(sent)
