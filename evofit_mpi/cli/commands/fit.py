from argparse import Namespace
from typing import Any

from ...errors import EXIT_FITTED, EXIT_NO_FIT
from ...findings import Verdict
from ...result import Result
from ...result.printing import printed
from ...run.pipeline import run_fit
from ...settings import make_settings
from ..parser import given_settings
from ..session import Session


def fit_and_print(data: Any, arguments: Namespace, session: Session) -> Result:
    settings = session.team.on_root(lambda: make_settings(given_settings(arguments), arguments.config))
    result = run_fit(data, settings, session.team, session.monitor(settings.max_time))
    session.end_progress()
    if session.team.is_root:
        session.show(printed(summary := result.to_dict(), arguments.verbose))
        if session.as_json:
            session.print_json(summary)
    return result


def exit_status(result: Result) -> int:
    return EXIT_NO_FIT if result.verdict == Verdict.FAILED else EXIT_FITTED


def run(arguments: Namespace, session: Session) -> int:
    return exit_status(fit_and_print(arguments.files, arguments, session))
