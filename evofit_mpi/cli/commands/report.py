import os
from argparse import Namespace
from pathlib import Path

from ...errors import EXIT_FITTED
from ...result import load_result
from ...terminal import line
from ..session import Session


def _write(arguments: Namespace) -> list[str]:
    # Here, so that the other ranks need not load matplotlib.
    from ...report.writing import write_report

    given = Path(arguments.result)
    source = given if os.path.isdir(given) else load_result(given)
    beside = given / "index.html" if source is given else given.with_suffix(".html")
    page = beside if arguments.output is None else Path(arguments.output)
    folder = None if arguments.figures is None else Path(arguments.figures)
    figures = write_report(source, page, folder, arguments.format, arguments.channels)
    return [f"Wrote {page}"] + [f"Wrote {len(figures)} figure(s) into {folder}"] * (folder is not None)


def run(arguments: Namespace, session: Session) -> int:
    session.show(map(line, session.team.on_root(lambda: _write(arguments))))
    return EXIT_FITTED
