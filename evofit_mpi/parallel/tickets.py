"""Numbered tickets, handed to groups as they fall free by a root that works like any other rank.

A one-sided counter would stall on networks where the target must enter MPI to complete an operation, and some
libraries offer no windows over TCP. So the root answers plain messages, from a thread that mostly sleeps.
"""

import threading
import time
from array import array
from collections.abc import Callable
from typing import Any

from .team import Team, wait

REQUEST_TAG, TICKET_TAG = 11, 12
SECONDS_BETWEEN_LOOKS = 0.005
_NO_TICKET = -1


def _threads_may_call_mpi() -> bool:
    from mpi4py import MPI

    return MPI.Query_thread() == MPI.THREAD_MULTIPLE


class TicketDesk:
    """Group g starts with ticket g. Its leader trades a report on each ticket for the next one.

    The root leads group 0, and `receive` is called there with every report. Where MPI allows no second
    thread, the root must call `attend` now and then.
    """

    def __init__(self, team: Team, n_groups: int, n_tickets: int, receive: Callable[[Any], None]) -> None:
        self._team, self._receive = team, receive
        self._unissued = iter(range(n_groups, n_tickets))
        self._groups_at_work = n_groups
        self._lock = threading.Lock()
        self._thread: threading.Thread | None = None
        if team.is_root and n_groups > 1 and _threads_may_call_mpi():
            self._thread = threading.Thread(target=self._serve_until_all_leave, daemon=True)
            self._thread.start()

    def trade(self, report: Any, stopping: bool) -> int | None:
        """The next ticket, or None. Once one group is `stopping`, no group gets another."""
        if self._team.is_root:
            with self._lock:
                return self._issue(report, stopping)
        ticket = array("q", [_NO_TICKET])
        answer = self._team.comm.Irecv(ticket, 0, TICKET_TAG)
        wait(self._team.comm.isend((self._team.rank, report, stopping), 0, REQUEST_TAG))
        wait(answer)
        return None if ticket[0] == _NO_TICKET else ticket[0]

    def attend(self) -> None:
        if self._team.is_root and self._thread is None and self._team.size > 1:
            self._answer_requests()

    def close(self) -> None:
        """On the root, wait for the last report."""
        if self._thread is not None:
            self._thread.join()
        elif self._team.is_root:
            self._serve_until_all_leave()

    def _issue(self, report: Any, stopping: bool) -> int | None:
        self._receive(report)
        if stopping:
            self._unissued = iter(())
        ticket = next(self._unissued, None)
        self._groups_at_work -= ticket is None
        return ticket

    def _answer_requests(self) -> None:
        # A matched probe sizes the buffer, so a long report is not truncated.
        while message := self._team.comm.improbe(tag=REQUEST_TAG):
            leader, report, stopping = message.recv()
            with self._lock:
                ticket = self._issue(report, stopping)
            self._team.comm.Send(array("q", [_NO_TICKET if ticket is None else ticket]), leader, TICKET_TAG)

    def _serve_until_all_leave(self) -> None:
        while self._groups_at_work:
            self._answer_requests()
            time.sleep(SECONDS_BETWEEN_LOOKS)
