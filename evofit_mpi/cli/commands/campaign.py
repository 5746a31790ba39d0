import dataclasses
import logging
import resource
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ...campaign.checking import Task, check_plan
from ...campaign.plan import Plan, checked_group_size, read_plan
from ...campaign.running import Tally, run_campaign
from ...campaign.summary_csv import Row, Status, summary_path
from ...campaign.table import JSON_FORMAT, printed_rows
from ...errors import EXIT_BAD_INPUT, EXIT_CHECKPOINT, EXIT_FITTED, EXIT_NO_FIT
from ...findings import Verdict
from ...settings import check_options
from ...terminal import Part, line, table
from ..session import Session

log = logging.getLogger("evofit_mpi")


def _plan(arguments: Namespace) -> Plan:
    plan = read_plan(Path(arguments.plan))
    if arguments.output is not None:
        plan = dataclasses.replace(plan, output=Path(arguments.output))
    if arguments.group_size is not None:
        plan = dataclasses.replace(plan, group_size=checked_group_size(arguments.group_size, "--group-size"))
    return plan


def _list_channels(tasks: Sequence[Task], session: Session) -> None:
    rows = [
        {
            "channel": task.facts.name,
            "n_correlators": task.facts.n_correlators,
            "n_config": task.facts.n_config,
            "islands": task.facts.islands,
            "seed": task.facts.seed,
        }
        for task in tasks
    ]
    headings = ["channel", "correlators", "configurations", "islands", "seed"]
    parts: list[Part] = [
        table(headings, (list(row.values()) for row in rows)),
        line(f"The plan is sound: {len(rows)} channel(s)."),
    ]
    if unread := [task.facts.name for task in tasks if not task.facts.n_config]:
        parts.append(line(f"No usable data in {', '.join(unread)}; `evofit inspect` says why.", "red"))
    session.show(parts)
    if session.as_json:
        session.print_json({"format": JSON_FORMAT, "channels": rows})


def _print_table(plan: Plan, tally: Tally, session: Session) -> None:
    session.show(printed_rows(tally.rows))
    if len({row.bin for row in tally.rows if row.bin}) > 1:
        said = "The channels differ in bin size, so their stored resamples do not line up. Those of `evofit export` do."
        session.show([line(said)])
    counts = ", ".join(
        f"{count} {status}" for status, count in Counter(row.status for row in tally.rows).items()
    )
    said = f"{counts}; {tally.n_skipped} skipped as up to date. See {summary_path(plan.output)}."
    session.show([line(said)])


def _peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def _exit_status(rows: Sequence[Row]) -> int:
    """A stop comes first, so that a job script resubmits in spite of a bad channel."""
    for row in rows:
        if row.status == Status.FAILED:
            log.error("evofit: error: channel %s: %s", row.channel, row.message)
    statuses = {row.status for row in rows}
    if statuses & {Status.STOPPED, Status.WAITING}:
        log.warning("evofit: stopped at checkpoints. Run the same command again to go on.")
        return EXIT_CHECKPOINT
    if Status.FAILED in statuses:
        return EXIT_BAD_INPUT
    return EXIT_NO_FIT if any(row.verdict == Verdict.FAILED for row in rows) else EXIT_FITTED


def run(arguments: Namespace, session: Session) -> int:
    team = session.team
    max_time = check_options({"max_time": arguments.max_time}, "options").get("max_time")
    plan = team.on_root(lambda: _plan(arguments))
    tasks = check_plan(plan, team)
    if arguments.check:
        _list_channels(tasks, session)
        return EXIT_FITTED if all(task.facts.n_config for task in tasks) else EXIT_BAD_INPUT
    tally = run_campaign(plan, tasks, team, session.monitor(max_time, show_fit=False))
    peaks = team.gather(_peak_megabytes())
    if team.is_root:
        _print_table(plan, tally, session)
    if session.as_json and team.is_root:
        figures = {"ranks": team.size, "groups": tally.n_groups, "skipped": tally.n_skipped}
        session.print_json(
            {
                "format": JSON_FORMAT,
                "output": str(plan.output),
                "channels": [row.cells() for row in tally.rows],
                "run": figures | {"seconds": session.seconds(), "peak_mb": peaks},
            }
        )
    return _exit_status(tally.rows)
