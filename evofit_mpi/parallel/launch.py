"""Joining the MPI world, if a launcher started this process."""

import os

from .team import Team

_LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_")


def join_world() -> Team:
    if not any(name.startswith(_LAUNCHER_PREFIXES) for name in os.environ):
        return Team()
    from mpi4py import MPI

    return Team(MPI.COMM_WORLD)


def abort(team: Team, status: int) -> None:
    """End every rank at once; the others would otherwise wait for this one for ever."""
    if team.size > 1:
        team.comm.Abort(status)
