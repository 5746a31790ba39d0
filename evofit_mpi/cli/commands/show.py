import os
from argparse import Namespace
from collections.abc import Callable
from typing import TypeVar

from ...campaign.summary_csv import result_row
from ...campaign.table import JSON_FORMAT, printed_rows
from ...errors import EXIT_FITTED, InputError
from ...result import Result, load_result
from ...result.folders import each_result
from ...result.methods import methods
from ...result.paper_table import as_table
from ...result.printing import printed
from ...terminal import line
from ..session import Session

Part = TypeVar("Part")


def _of_each(paths: list[str], part: Callable[[str, Result], Part], session: Session) -> dict[str, Part]:
    """Only that part of each result is kept, since a campaign may have thousands."""
    remarks: list[str] = []
    parts = session.team.on_root(
        lambda: {name: part(name, result) for name, result in each_result(paths, remarks.append)}
    )
    session.warn(remarks)
    return parts


def _show_several(paths: list[str], session: Session) -> None:
    rows = list(_of_each(paths, result_row, session).values())
    folder = paths[0] if len(paths) == 1 else None
    if session.as_json:
        session.print_json({"format": JSON_FORMAT, "output": folder, "channels": list(map(vars, rows))})
    else:
        session.show(printed_rows(rows))


def _show_result(path: str, verbose: bool, session: Session) -> None:
    result = session.team.on_root(lambda: load_result(path))
    if session.as_json:
        session.print_json(result.to_dict())
        return
    session.show(printed(result.to_dict(), verbose))
    if paragraph := methods(result):
        session.show([line(""), line("Methods", "bold"), line(paragraph)])


def run(arguments: Namespace, session: Session) -> int:
    paths = list(dict.fromkeys(arguments.results))
    if arguments.format != "text" and session.as_json:
        raise InputError(f"--json and --format {arguments.format} both want standard output. Leave one out.")
    if arguments.format != "text":
        session.write(
            as_table(_of_each(paths, lambda _, result: result.to_dict(), session), arguments.format)
        )
    elif len(paths) > 1 or session.team.on_root(lambda: os.path.isdir(paths[0])):
        _show_several(paths, session)
    else:
        _show_result(paths[0], arguments.verbose, session)
    return EXIT_FITTED
