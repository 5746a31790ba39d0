"""The ranks that work on one fit."""

import time
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from ..errors import InputError

Item = TypeVar("Item")
Value = TypeVar("Value")
# Applies a function to each item. Both must be picklable, since other ranks may do some of the work.
Helpers = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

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
        if self.size > 1:
            from mpi4py.util import pkl5

            # For objects, since plain messages end at 2 GiB in some libraries.
            self._objects = pkl5.Intracomm(comm)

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
        return self._objects.bcast(value)

    def gather(self, value: Value) -> list[Value]:
        """Every rank's value on the root, and nothing on the others."""
        if self.size == 1:
            return [value]
        self.barrier()
        return self._objects.gather(value) or []

    def gather_everywhere(self, value: Value) -> list[Value]:
        """Every rank's value, on every rank."""
        return self.broadcast(self.gather(value))

    def exchange(self, parts: Sequence[Any]) -> list[Any]:
        """Each rank has a part for each rank. Returns those for this one, in the order of their senders."""
        if self.size == 1:
            return list(parts)
        self.barrier()
        return self._objects.alltoall(parts)

    def shares_of(self, count: int) -> list[range]:
        """For each rank, a run of so many things."""
        return [
            range(count * rank // self.size, count * (rank + 1) // self.size) for rank in range(self.size)
        ]

    def scatter(self, share: Callable[[int], Value]) -> Value:
        """The root makes each rank's share. Its own does not travel, so that one need not be picklable."""
        if self.size == 1:
            return share(0)
        self.barrier()
        if not self.is_root:
            return self._objects.scatter(None)
        own = share(0)
        self._objects.scatter([None, *map(share, range(1, self.size))])
        return own

    def on_root(
        self, task: Callable[[], Value], outline: Callable[[Value], Value] = lambda value: value
    ) -> Value:
        """Run on the root. The other ranks get the value's `outline`, or all raise the same InputError."""
        if not self.is_root:
            return unwrap(self.broadcast(None))
        outcome = attempt(task)
        if self.size > 1:
            self.broadcast(outcome if isinstance(outcome, InputError) else outline(outcome))
        return unwrap(outcome)

    def on_root_with_helpers(
        self, task: Callable[[Helpers | None], Value], outline: Callable[[Value], Value]
    ) -> Value:
        """As `on_root`. The other ranks stand by to help the task, which gets None if there are none."""
        if self.size == 1:
            return task(None)

        def helped(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
            return self.map(*self.broadcast((function, items)))

        found = attempt(task, helped) if self.is_root else None
        while (work := self.broadcast(None)) is not None:
            attempt(self.map, *work)
        return self.on_root(lambda: unwrap(found), outline)

    def together(self, task: Callable[[], Value]) -> Value:
        """Run on every rank. Each keeps its own value, or all raise the first InputError that any has met."""
        outcome = attempt(task)
        errors = self.gather(outcome if isinstance(outcome, InputError) else None)
        return unwrap(self.broadcast(next(filter(None, errors), None)) or outcome)

    def map(self, task: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Scatter the items. Every rank gets all values in order, or raises the first InputError."""
        shares = self.gather([attempt(task, item) for item in items[self.rank :: self.size]])
        values = [shares[i % self.size][i // self.size] for i in range(len(items) * self.is_root)]
        return list(map(unwrap, self.broadcast(values)))


def attempt(task: Callable[..., Any], *arguments: Any) -> Any:
    """The value, or the InputError. A rank that raised it alone would leave the others waiting."""
    try:
        return task(*arguments)
    except InputError as error:
        return error


def unwrap(outcome: Any) -> Any:
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
