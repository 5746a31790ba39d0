from argparse import Namespace
from pathlib import Path

from ...errors import EXIT_FITTED, InputError
from ...result import load_result
from ...result.paper_table import as_table
from ...result.printing import printed
from ..session import Session


def run(arguments: Namespace, session: Session) -> int:
    paths = list(dict.fromkeys(arguments.results))
    if arguments.format != "text" and session.as_json:
        raise InputError(f"--json and --format {arguments.format} both want standard output. Leave one out.")
    if arguments.format == "text" and len(paths) > 1:
        raise InputError("several results make a table. Add --format latex or --format csv, or name one.")
    summaries = session.team.on_root(lambda: [load_result(path).to_dict() for path in paths])
    if arguments.format != "text":
        stems = [Path(path).stem for path in paths]
        names = stems if len(set(stems)) == len(stems) else paths
        session.write(as_table(dict(zip(names, summaries, strict=True)), arguments.format))
    elif session.as_json:
        session.print_json(summaries[0])
    else:
        session.show(printed(summaries[0]))
    return EXIT_FITTED
