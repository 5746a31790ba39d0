"""How a running fit reports its progress, and learns that it should save or stop."""

import time
from collections.abc import Callable
from enum import IntEnum


class Demand(IntEnum):
    NONE = 0
    SAVE = 1
    STOP = 2


class Monitor:
    """Each rank has its own; the fit makes the ranks agree on the strongest demand.

    `chore` is called between the steps of a fit.
    """

    chore: Callable[[], None] | None = None

    def __init__(
        self,
        max_time: float | None = None,
        show_progress: Callable[[str, int, int | None, str], None] | None = None,
    ) -> None:
        self._deadline = None if max_time is None else time.monotonic() + max_time
        self._show_progress = show_progress
        self._next_save: float | None = None
        self._stop_requested = False

    def request_stop(self) -> None:
        """Safe to call from a signal handler."""
        self._stop_requested = True

    def save_in(self, seconds: float | None) -> None:
        """Demand a checkpoint once this long has passed; None for never."""
        self._next_save = None if seconds is None else time.monotonic() + seconds

    def demand(self) -> Demand:
        if self.chore:
            self.chore()
        now = time.monotonic()
        if self._stop_requested or (self._deadline is not None and now >= self._deadline):
            return Demand.STOP
        return Demand.SAVE if self._next_save is not None and now >= self._next_save else Demand.NONE

    def progress(self, phase: str, done: int, total: int | None, detail: str = "") -> None:
        if self._show_progress:
            self._show_progress(phase, done, total, detail)
