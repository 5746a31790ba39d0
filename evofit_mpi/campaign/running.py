"""Fitting a plan's channels on groups of ranks."""

import contextlib
import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError, Interrupted
from ..monitor import Demand, Monitor
from ..parallel import Team
from ..parallel.groups import split
from ..parallel.tickets import TicketDesk
from ..result import Result
from ..resuming.checkpoint import checkpoint_paths, remove_checkpoints
from ..run.pipeline import load_kernels, run_fit
from ..run.start import StaleCheckpoint
from .checking import Task
from .earlier import current_row
from .expansion import Channel
from .outputs import make_folder
from .plan import Plan
from .summary_csv import Row, Status, result_row, write_summary

log = logging.getLogger("evofit_mpi.campaign")


@dataclass(frozen=True)
class Tally:
    # In the plan's order.
    rows: list[Row]
    # Channels whose result was current already.
    n_skipped: int
    n_groups: int


@contextlib.contextmanager
def _fits_keep_quiet() -> Iterator[None]:
    """The root's own fits would otherwise speak for the whole campaign, without naming their channel."""
    fits = logging.getLogger("evofit_mpi")
    level = fits.level
    log.setLevel(fits.getEffectiveLevel())
    fits.setLevel(logging.ERROR)
    try:
        yield
    finally:
        fits.setLevel(level)


def _resumed_fit(channel: Channel, group: Team, monitor: Monitor) -> Result:
    try:
        return run_fit(list(channel.files), channel.settings, group, monitor)
    except StaleCheckpoint:
        group.on_root(lambda: remove_checkpoints(channel.output))
        return run_fit(list(channel.files), channel.settings, group, monitor)


def _fit(channel: Channel, group: Team, monitor: Monitor) -> Row:
    try:
        return result_row(channel.name, _resumed_fit(channel, group, monitor))
    except InputError as error:
        return Row(channel.name, Status.FAILED, message=str(error))
    except Interrupted:
        return Row(channel.name, Status.STOPPED)
    except Exception as error:
        error.add_note(f"in the channel {channel.name!r}")
        raise


def _work_through(queue: Sequence[Task], team: Team, n_groups: int, monitor: Monitor) -> list[Row]:
    """The rows of the channels that were begun, on the root."""
    rows: list[Row] = []

    def receive(row: Row) -> None:
        rows.append(row)
        outcome = f"{row.status}, {row.verdict}" if row.verdict else row.status
        log.info("%d of %d: %s: %s", len(rows), len(queue), row.channel, outcome)

    with split(team, n_groups) as (number, group), _fits_keep_quiet():
        desk = TicketDesk(team, n_groups, len(queue), receive)
        monitor.chore = desk.attend
        ticket: int | None = number
        while ticket is not None:
            row = _fit(queue[ticket].channel, group, monitor)
            # A bad channel fails again in every run, so it must not be all that a run gets to do.
            stopping = any(group.gather(monitor.demand() == Demand.STOP)) and row.status != Status.FAILED
            ticket = group.broadcast(desk.trade(row, stopping) if group.is_root else None)
        desk.close()
        monitor.chore = None
    return rows


def _first_row(task: Task) -> Row:
    if row := current_row(channel := task.channel):
        return row
    begun = any(path.exists() for path in checkpoint_paths(channel.output))
    return Row(channel.name, Status.STOPPED if begun else Status.WAITING)


def _mention_strays(folder: Path, tasks: Sequence[Task]) -> None:
    planned = {f"{task.facts.name}.h5" for task in tasks}
    if strays := sorted(name for name in os.listdir(folder) if name.endswith(".h5") and name not in planned):
        log.warning(
            "%s also holds %d file(s) of no channel in this plan, such as %s", folder, len(strays), strays[0]
        )


def run_campaign(plan: Plan, tasks: Sequence[Task], team: Team, monitor: Monitor) -> Tally:
    """Every rank calls this, and gets the same tally. Each run gets at least one step further."""
    team.on_root(lambda: make_folder(plan.output))
    rows = {row.channel: row for row in team.map(_first_row, tasks)}
    # Written now too, so that a job that is killed leaves no summary of other data behind.
    team.on_root(lambda: write_summary(plan.output, list(rows.values())))
    costliest_first = sorted(tasks, key=lambda task: -task.facts.cost)
    queue = [task for task in costliest_first if rows[task.facts.name].status != Status.DONE]
    n_groups = min(len(queue), max(team.size // plan.group_size, 1))
    if team.is_root:
        _mention_strays(plan.output, tasks)
        shape = f"{team.size} rank(s) in {n_groups} group(s)"
        log.info("%d of %d channel(s) to fit%s", len(queue), len(tasks), f", on {shape}" if queue else "")
    if queue:
        load_kernels(team)
        rows |= {row.channel: row for row in team.broadcast(_work_through(queue, team, n_groups, monitor))}
        team.on_root(lambda: write_summary(plan.output, list(rows.values())))
    return Tally(list(rows.values()), len(tasks) - len(queue), n_groups)
