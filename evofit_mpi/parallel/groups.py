"""Splitting a team into groups that work apart."""

import contextlib
from collections.abc import Iterator

from .team import Team


def group_of(rank: int, n_ranks: int, n_groups: int) -> int:
    """Neighbouring ranks, which share a node, share a group. No group is larger than the first."""
    return rank * n_groups // n_ranks


@contextlib.contextmanager
def split(team: Team, n_groups: int) -> Iterator[tuple[int, Team]]:
    """This rank's group, and its number."""
    number = group_of(team.rank, team.size, n_groups)
    if n_groups == team.size:
        yield number, Team()
        return
    comm = team.comm.Split(number, team.rank)
    yield number, Team(comm)
    # Not after an exception: freeing is collective, and the other ranks may never come.
    comm.Free()
