"""The ranks that work on one fit."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..errors import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")

# Waits longer than this sleep, since MPI's own waiting keeps a core busy.
SPIN_SECONDS = 0.002


def wait(request: Any) -> None:
    start = time.perf_counter()
    while not request.Test():
        waited = time.perf_counter() - start
        if waited > SPIN_SECONDS:
            time.sleep(min(waited / 20, 0.02))


class Team:
    """With no communicator, a team of one."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def barrier(self) -> None:
        if self.size > 1:
            wait(self.comm.Ibarrier())

    def broadcast(self, value: Value) -> Value:
        if self.size == 1:
            return value
        self.barrier()
        return self.comm.bcast(value)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on the root, and nothing on the others."""
        if self.size == 1:
            return [value]
        self.barrier()
        return self.comm.gather(value) or []

    def allgather(self, value: Value) -> list[Value]:
        if self.size == 1:
            return [value]
        self.barrier()
        return self.comm.allgather(value)

    def on_root(self, task: Callable[[], Value]) -> Value:
        """Run on the root. Every rank gets the value, or raises the same InputError."""
        return _unwrap(self.broadcast(_attempt(task) if self.is_root else None))

    def map(self, task: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Scatter the items. Every rank gets all values in order, or raises the first InputError."""
        shares = self.allgather([_attempt(task, item) for item in items[self.rank :: self.size]])
        return [_unwrap(shares[i % self.size][i // self.size]) for i in range(len(items))]


def _attempt(task: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return task(*arguments)
    except InputError as error:
        return error


def _unwrap(outcome: Any) -> Any:
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
