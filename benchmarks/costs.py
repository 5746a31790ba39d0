"""`evofit fit` as a whole process, with the cost of each task that its ranks share out. All else is serial."""

import contextlib
import functools
import json
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

from .measuring import python_output


@dataclass(frozen=True)
class Costs:
    summary: dict[str, Any]
    seconds: float
    peak_mb: float
    serial_seconds: float
    # For each stage that is shared out, its name and the seconds of each task.
    stages: list[tuple[str, list[float]]]

    def on(self, ranks: int) -> float:
        """The seconds on so many ranks, if they take the tasks in turn and messages cost nothing more."""
        return self.serial_seconds + sum(
            max(sum(tasks[rank::ranks]) for rank in range(ranks)) for _, tasks in self.stages
        )


def measured_fit(*words: Any, ranks: int) -> Costs:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        printed = python_output("-m", "benchmarks.costs", folder, "fit", *words, "--json", ranks=ranks)
        seconds = time.perf_counter() - start
        records = [json.loads(Path(folder, str(rank)).read_text()) for rank in range(ranks)]
    serial, stages = seconds, []
    for own in zip(*(record["stages"] for record in records), strict=True):
        if len(tasks := sorted(task for stage in own for task in stage["tasks"])) > 1:
            serial -= own[0]["seconds"]
            stages.append((own[0]["name"], [cost for _, cost in tasks]))
    return Costs(json.loads(printed), seconds, max(one["peak_mb"] for one in records), serial, stages)


class _Recorder:
    def __init__(self) -> None:
        self.stages: list[dict[str, Any]] = []
        self._is_inside = False
        self._spread: dict[str, tuple[float, int]] = {}

    def spread(self, owner: type, name: str, count: Callable[..., int]) -> Any:
        """Patches a method whose work falls into equal parts. `count` gives their number, from its arguments."""
        usual = getattr(owner, name)

        @functools.wraps(usual)
        def timed(*arguments: Any) -> Any:
            start = time.perf_counter()
            value = usual(*arguments)
            seconds = self._spread.get(name, (0.0, 0))[0] + time.perf_counter() - start
            self._spread[name] = seconds, count(*arguments)
            return value

        return mock.patch.object(owner, name, timed)

    def all_stages(self) -> list[dict[str, Any]]:
        return self.stages + [
            {"name": name, "seconds": seconds, "tasks": [(n, seconds / count) for n in range(count)]}
            for name, (seconds, count) in self._spread.items()
        ]

    @contextlib.contextmanager
    def stage(self, name: str, task: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
        """Gives the task with a timer. Its first argument is its number. A stage within another is part of that."""
        if self._is_inside:
            yield task
            return
        tasks = []

        def timed(number: int, *more: Any) -> Any:
            begun = time.perf_counter()
            value = task(number, *more)
            tasks.append((number, time.perf_counter() - begun))
            return value

        self._is_inside, start = True, time.perf_counter()
        yield timed
        self._is_inside = False
        self.stages.append({"name": name, "seconds": time.perf_counter() - start, "tasks": tasks})


def _large_matrix_patches(recorder: _Recorder) -> list[Any]:
    """The ranks share a large matrix by its configurations, and by blocks of its elements."""
    from evofit_mpi.data.matrix_share import MatrixShare, blocks_of
    from evofit_mpi.infer.channels.matrix.large.mixing import Elements
    from evofit_mpi.infer.channels.matrix.large.rotation import _Pass
    from evofit_mpi.parallel import Team
    from evofit_mpi.read.off_diagonal import OffDiagonal

    n_blocks = 0

    def of_matrix(rest: OffDiagonal, *_: Any) -> int:
        nonlocal n_blocks
        n_blocks = len(blocks_of(len(rest.labels) * (len(rest.labels) - 1) // 2))
        return n_blocks

    return [
        # One rank has no helpers. Here it is its own, so that their work is timed.
        mock.patch.object(Team, "on_root_with_helpers", lambda team, task, _: task(team.map)),
        recorder.spread(OffDiagonal, "_read_block", of_matrix),
        recorder.spread(MatrixShare, "rotated", lambda share, *_: share.n_config),
        recorder.spread(MatrixShare, "diagonal", lambda share, *_: share.n_config),
        recorder.spread(Elements, "__init__", lambda *_: n_blocks),
        recorder.spread(Elements, "follow", lambda *_: n_blocks),
        recorder.spread(_Pass, "_of_blocks", lambda *_: n_blocks),
    ]


def _record(folder: Path, words: list[str]) -> None:
    from evofit_mpi.cli import main
    from evofit_mpi.parallel import Team
    from evofit_mpi.resuming.job import Job

    recorder, world = _Recorder(), main.join_world()
    scatter, share_out = Job.scatter, Job.share_out

    def timed_map(team: Team, task: Callable[[Any], Any], items: Sequence[Any], usual: Any = Team.map) -> Any:
        if team is not world:
            return usual(team, task, items)
        with recorder.stage("map", lambda n: task(items[n])) as timed:
            return usual(team, timed, range(len(items)))

    def timed_scatter(job: Job, name: str, premise: str, task: Callable[[int], Any], count: int) -> Any:
        with recorder.stage(name, task) as timed:
            return scatter(job, name, premise, timed, count)

    def timed_share_out(job: Job, name: str, stages: Sequence[str], task: Callable[..., Any]) -> Any:
        with recorder.stage(name, task) as timed:
            return share_out(job, name, stages, timed)

    with (
        mock.patch.object(main, "join_world", lambda: world),
        mock.patch.object(Team, "map", timed_map),
        mock.patch.multiple(Job, scatter=timed_scatter, share_out=timed_share_out),
        contextlib.ExitStack() as patches,
    ):
        for patch in _large_matrix_patches(recorder) if world.size == 1 else ():
            patches.enter_context(patch)
        main.main(words)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    (folder / str(world.rank)).write_text(json.dumps({"stages": recorder.all_stages(), "peak_mb": peak_mb}))


if __name__ == "__main__":
    _record(Path(sys.argv[1]), sys.argv[2:])
