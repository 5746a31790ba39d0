"""What the benchmarks share: timing, problems, and where files go."""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from evofit_mpi.findings import Findings
from evofit_mpi.infer.preparing.datasets import prepare
from evofit_mpi.parallel import Team
from evofit_mpi.read import read_correlators
from evofit_mpi.settings import make_settings
from evofit_mpi.statistics.problem import Problem

RESULTS = Path(__file__).parent / "results"
SHARED = Path(__file__).resolve().parents[2] / "shared"
ETAS = SHARED / "data" / "hpqcd_etas.data"


@contextlib.contextmanager
def checked_out(commit: str) -> Iterator[Path]:
    """A folder in which `python -m evofit_mpi` is that commit, compiled."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", commit, "evofit_mpi"], check=True, capture_output=True, cwd=RESULTS.parents[1]
        )
        subprocess.run(["tar", "-x"], input=archive.stdout, check=True, cwd=folder)
        for words in (["compileall", "-q", "evofit_mpi"], ["evofit_mpi", "doctor"]):
            python_output("-m", *words, folder=Path(folder))
        yield Path(folder)


def median_runs(tasks: Sequence[Callable[[], Any]], repeats: int) -> list[tuple[float, Any]]:
    """The seconds and the value of each task's median run. They take turns, so that a change of load hits all alike."""
    runs: list[list[tuple[float, Any]]] = [[] for _ in tasks]
    for _ in range(repeats):
        for task, own in zip(tasks, runs, strict=True):
            start, value = time.perf_counter(), task()
            own.append((time.perf_counter() - start, value))
    return [sorted(own, key=lambda run: run[0])[repeats // 2] for own in runs]


def median_seconds(tasks: dict[str, Callable[[], Any]], repeats: int) -> dict[str, float]:
    runs = median_runs(list(tasks.values()), repeats)
    return {name: seconds for name, (seconds, _) in zip(tasks, runs, strict=True)}


def prepared_problem(data: Any, **options: Any) -> Problem:
    settings = make_settings(options)
    return Problem(
        prepare(read_correlators(data, settings).correlators, settings, Team(), Findings()), settings
    )


def python_output(*words: Any, ranks: int = 0, folder: Path = RESULTS.parents[1]) -> str:
    mpiexec = shutil.which("mpiexec", path=str(Path(sys.executable).parent)) or "mpiexec"
    command = [*([mpiexec, "-n", str(ranks)] if ranks else []), sys.executable, *map(str, words)]
    return subprocess.run(command, check=True, capture_output=True, text=True, cwd=folder).stdout


def evofit_json(*words: Any, **keywords: Any) -> dict[str, Any]:
    return json.loads(python_output("-m", "evofit_mpi", *words, "--json", **keywords))


def saved(path: Path, data: dict[str, Any], options: dict[str, Any]) -> list[Any]:
    """Writes the data. Returns the words of `evofit fit` for them."""
    np.savez(path, **data)
    return [path, "--seed=1", *(f"--{key.replace('_', '-')}={value}" for key, value in options.items())]


def require_agreement(agree: bool, what: str) -> None:
    if not agree:
        raise RuntimeError(f"the two sides disagree on {what}, so their times cannot be compared")
