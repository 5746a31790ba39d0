"""The entry point: start MPI, run a command, and turn how it ends into an exit status."""

import importlib
import io
import os
import signal
import sys
import time
import traceback
from collections.abc import Sequence

from ..errors import EXIT_BAD_INPUT, EXIT_CHECKPOINT, EXIT_INTERNAL, InputError, Interrupted
from ..parallel import Team
from ..parallel.launch import abort, join_world
from ..notation import printable
from .parser import build_parser

EXIT_KEYBOARD = 130
_STOPPING_COMMANDS = ("fit", "demo", "campaign")


def _set_up_process(words: Sequence[str], signals: list[int]) -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # A signal that comes before the fit can answer it is kept for then.
    if words[:1] and words[0] in _STOPPING_COMMANDS:
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, lambda number, frame: signals.append(number))


def _complain(team: Team, message: str) -> None:
    if team.is_root:
        print("evofit:", "\n".join(map(printable, message.splitlines())), file=sys.stderr, flush=True)
    # A launcher may end the root as soon as any rank leaves with an error.
    team.barrier()


def main(words: Sequence[str] | None = None) -> int:
    started, signals, team = time.monotonic(), list[int](), Team()
    words = sys.argv[1:] if words is None else words
    _set_up_process(words, signals)
    try:
        if not {"-h", "--help", "--version"} & set(words):
            team = join_world()
        arguments = build_parser().parse_args(words)
        from .session import Session

        session = Session(team, getattr(arguments, "json", False), started, signals)
        try:
            status: int = importlib.import_module(f".commands.{arguments.command}", __package__).run(
                arguments, session
            )
        finally:
            session.end_progress()
        sys.stdout.flush()
        team.barrier()
        return status
    except InputError as error:
        _complain(team, f"error: {error}")
        return EXIT_BAD_INPUT
    except Interrupted as stop:
        _complain(team, str(stop))
        return EXIT_CHECKPOINT if stop.saved else EXIT_KEYBOARD
    except KeyboardInterrupt:
        abort(team, EXIT_KEYBOARD)
        return EXIT_KEYBOARD
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        abort(team, 128 + signal.SIGPIPE)
        return 128 + signal.SIGPIPE
    except Exception:
        print(
            f"evofit: internal error on rank {team.rank}\n{traceback.format_exc()}",
            file=sys.stderr,
            flush=True,
        )
        abort(team, EXIT_INTERNAL)
        return EXIT_INTERNAL
