from argparse import Namespace

from ...errors import EXIT_FITTED
from ...result import load_result
from ...result.printing import print_summary
from ..session import Session


def run(arguments: Namespace, session: Session) -> int:
    summary = session.team.on_root(lambda: load_result(arguments.result).to_dict())
    if session.as_json:
        session.print_json(summary)
    else:
        print_summary(summary, session.console)
    return EXIT_FITTED
