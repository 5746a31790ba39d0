"""Everything that knows of MPI. mpi4py is imported only where there is a communicator."""

from .team import Team

__all__ = ["Team"]
