"""What a command gets to talk with: its ranks, its terminal, its log and its progress display."""

import json
import logging
import signal
import sys
import time
from collections.abc import Iterable
from typing import Any

from ..monitor import Monitor
from ..notation import grouped, printable
from ..parallel import Team
from ..terminal import Part, write

log = logging.getLogger("evofit_mpi")
SECONDS_BETWEEN_LOG_LINES = 10.0
# Quicker runs show no bar.
SECONDS_BEFORE_BAR = 0.3
# JSON is indented so far: the summary, its spectrum, a level.
_DEEPEST = 3


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record)).rstrip()


def _as_json(value: Any, depth: int = 0) -> str:
    """Indented only near the top, since Python writes JSON several times as fast on one line."""
    if depth == _DEEPEST or not (value and isinstance(value, dict | list)):
        return json.dumps(value, allow_nan=False)
    if isinstance(value, dict):
        brackets = "{}"
        items = [f"{json.dumps(str(key))}: {_as_json(item, depth + 1)}" for key, item in value.items()]
    else:
        brackets = "[]"
        items = [_as_json(item, depth + 1) for item in value]
    lines = ",\n".join(" " * (depth + 1) + item for item in items)
    return f"{brackets[0]}\n{lines}\n{' ' * depth}{brackets[1]}"


class Session:
    """Only the root prints. With `as_json`, standard output holds the JSON alone."""

    def __init__(self, team: Team, as_json: bool, started: float, signals: list[int]) -> None:
        self.team, self.as_json, self._started, self._signals = team, as_json, started, signals
        self._bar: Any = None
        self._last_line = time.monotonic()
        handler = logging.StreamHandler() if team.is_root else logging.NullHandler()
        handler.setFormatter(
            _Formatter("%(message)s" if sys.stderr.isatty() else "%(asctime)s %(message)s", "%F %T")
        )
        log.addHandler(handler)
        log.setLevel(logging.INFO)

    def show(self, parts: Iterable[Part]) -> None:
        if self.team.is_root:
            write(parts, sys.stderr if self.as_json else sys.stdout)

    def warn(self, remarks: Iterable[str]) -> None:
        """On standard error, so that a table on standard output stays whole."""
        for remark in grouped(remarks):
            log.warning("evofit: warning: %s", remark)

    def write(self, text: str) -> None:
        """To standard output, as it is."""
        if self.team.is_root:
            print(text, end="", flush=True)

    def print_json(self, document: Any) -> None:
        if self.team.is_root:
            self.write(_as_json(document) + "\n")

    def seconds(self) -> float:
        return time.monotonic() - self._started

    def monitor(self, max_time: float | None, show_fit: bool = True) -> Monitor:
        """From now on SIGTERM, SIGUSR1 and Ctrl-C stop at a checkpoint. `max_time` counts from the start."""
        left = None if max_time is None else max_time - self.seconds()
        monitor = Monitor(left, self._show_progress if self.team.is_root and show_fit else None)

        def stop(number: int, frame: Any) -> None:
            # A second Ctrl-C is for those who will not wait.
            if number == signal.SIGINT and number in self._signals and self.team.size == 1:
                raise KeyboardInterrupt
            self._signals.append(number)
            monitor.request_stop()

        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
            signal.signal(number, stop)
        if self._signals:
            monitor.request_stop()
        return monitor

    def _show_progress(self, phase: str, done: int, total: int | None, detail: str) -> None:
        now = time.monotonic()
        if not sys.stderr.isatty():
            if now - self._last_line > SECONDS_BETWEEN_LOG_LINES:
                self._last_line = now
                # A launcher hides the terminal from its ranks, so the line has a bar of its own.
                count = f"[{'#' * (10 * done // total):.<10}] {done} of {total}" if total else done
                log.info("%s", f"{phase}: {count} {detail}".rstrip())
        elif now - self._started > SECONDS_BEFORE_BAR:
            if self._bar is None:
                from rich.console import Console
                from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

                texts = [
                    TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[detail]}")
                ]
                columns = texts[0], BarColumn(), MofNCompleteColumn(), texts[1]
                self._bar = Progress(
                    *columns,
                    console=Console(stderr=True, highlight=False),
                    transient=True,
                    redirect_stdout=False,
                )
                self._bar.start()
            if not self._bar.tasks or self._bar.tasks[0].description != phase:
                for task in self._bar.task_ids:
                    self._bar.remove_task(task)
                self._bar.add_task(phase, total=total, detail=detail)
            self._bar.update(self._bar.task_ids[0], completed=done, detail=detail)

    def end_progress(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None
