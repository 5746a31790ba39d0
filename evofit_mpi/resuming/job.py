"""The part of a fit that can stop and go on: its stages, its clock and its checkpoints."""

import contextlib
import dataclasses
import logging
import time
from collections import ChainMap
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, Interrupted
from ..evolve.archipelago import Archipelago, Snapshot
from ..monitor import Demand, Monitor
from ..parallel import Team
from ..parallel.messages import EndOfRound
from ..parallel.team import Value, attempt, unwrap
from ..settings import Settings
from .checkpoint import Progress, checkpoint_paths, save_checkpoint

log = logging.getLogger("evofit_mpi")
# Ranks compare notes between rounds of chunks. Each round waits for its last chunk, so it lasts for many
# chunks, unless they are very slow. Until it ends, the progress that is shown counts only the root's.
ROUND_SECONDS, LONGEST_ROUND_SECONDS = 0.25, 10.0
CHUNKS_PER_ROUND = 20
Task = Callable[[int], Any]
# Takes a task's number and its value on the root, and says whether the checkpoint gained by it.
Keep = Callable[[int, Any], bool]


class Stopwatch:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextlib.contextmanager
    def phase(self, name: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start


class Job:
    def __init__(self, team: Team, settings: Settings, monitor: Monitor, progress: Progress) -> None:
        self._team, self._settings, self._monitor, self._progress = team, settings, monitor, progress
        self._output = None if settings.output is None else Path(settings.output)
        self._interval = None if self._output is None else settings.checkpoint_interval
        monitor.save_in(self._interval)
        self.n_migrants_across_ranks, self._is_overdue, self._has_gained = 0, False, False

    def _save(self) -> None:
        if (output := self._output) is not None:
            self._team.on_root(lambda: save_checkpoint(output, self._progress))
        self._monitor.save_in(self._interval)

    def _save_and_go_on(self) -> None:
        """A full disk may have room again by the time the result is written."""
        try:
            self._save()
        except InputError as error:
            self._monitor.save_in(self._interval)
            if self._team.is_root:
                log.warning("going on without a new checkpoint: %s", error)

    def _stop(self, where: str) -> Interrupted:
        self._save()
        if self._output is None:
            return Interrupted(
                f"stopped {where}. Nothing was saved, since there is no -o RESULT.h5.", saved=False
            )
        return Interrupted(
            f"stopped {where}, at the checkpoint {checkpoint_paths(self._output)[0]}. Go on with --resume."
        )

    def _still_holds(self, stage: str, premise: str) -> bool:
        before, self._progress.premises[stage] = self._progress.premises.get(stage, premise), premise
        if before != premise and self._team.is_root:
            log.warning("the checkpoint's %s stage was for other windows or forms; doing it again", stage)
        return before == premise

    def evolve(
        self, archipelago: Archipelago, premise: str, settlers: Callable[[], Sequence[np.ndarray]]
    ) -> Snapshot:
        stored = self._progress.evolution if self._still_holds("evolution", premise) else None
        if stored is not None and stored.finished:
            return stored
        if stored is not None:
            archipelago.restore(stored)

        def save(snapshot: Snapshot) -> None:
            self._progress.evolution = snapshot
            self._save_and_go_on()

        self._progress.evolution = snapshot = archipelago.run(
            self._monitor, save, () if stored else settlers()
        )
        self.n_migrants_across_ranks = archipelago.n_migrants_across_ranks
        if not snapshot.finished:
            raise self._stop(f"after generation {snapshot.n_generations}")
        return snapshot

    def _round(
        self, stage: str, task: Task, todo: list[int], total: int, keep: Keep
    ) -> tuple[list[int], bool, Demand]:
        """What is left to do, whether the checkpoint gained, and the strongest demand."""
        # A rank that has run out of work or time ends the round, so that what is left is dealt anew.
        mine, start, end = dict[int, Any](), time.monotonic(), EndOfRound(self._team)
        for n in todo[self._team.rank :: self._team.size]:
            if mine:
                self._monitor.progress(stage, total - len(todo) + len(mine), total)
            mine[n] = attempt(task, n)
            seconds = LONGEST_ROUND_SECONDS if len(mine) < CHUNKS_PER_ROUND else ROUND_SECONDS
            if (
                isinstance(mine[n], InputError)
                or self._monitor.demand()
                or time.monotonic() > start + seconds
                or end.has_come
            ):
                break
        end.close()
        reports = self._team.gather((mine, self._monitor.demand()))

        def agreed() -> tuple[list[int], bool, Demand]:
            shares, demands = zip(*reports, strict=True)
            done = dict(ChainMap(*shares))
            gains = [keep(n, unwrap(done[n])) for n in sorted(done)]
            return [n for n in todo if n not in done], any(gains), max(demands)

        return self._team.on_root(agreed)

    def _work_through(self, stage: str, task: Task, todo: list[int], total: int, keep: Keep) -> None:
        todo = self._team.broadcast(todo)
        # A run that stopped before it had gained anything would stop at the same place for ever.
        self._has_gained = False
        while todo:
            todo, gained, demand = self._round(stage, task, todo, total, keep)
            self._has_gained |= gained
            self._monitor.progress(stage, total - len(todo), total)
            if demand == Demand.STOP and self._has_gained and (todo or self._is_overdue):
                raise self._stop(f"at {1 - len(todo) / total:.0%} of the {stage}")
            # A stage that has just ended may be the last. But with as many ranks as chunks, every round ends one.
            self._is_overdue = demand == Demand.STOP
            if demand == Demand.SAVE:
                self._save_and_go_on()

    def scatter(
        self, stage: str, premise: str, task: Callable[[int], np.ndarray], n_chunks: int
    ) -> np.ndarray:
        """Run `task` on every chunk not yet done, across the ranks. Returns all rows in order."""
        if not self._still_holds(stage, premise + self._progress.premises.get("evolution", "")):
            self._progress.chunks.pop(stage, None)
        done = self._progress.chunks.setdefault(stage, {})

        def keep(chunk: int, rows: np.ndarray) -> bool:
            done[chunk] = rows
            return True

        self._work_through(stage, task, [n for n in range(n_chunks) if n not in done], n_chunks, keep)
        return self._team.on_root(
            lambda: np.vstack([done[n] for n in range(n_chunks)]) if n_chunks else np.zeros(0)
        )

    def share_out(self, name: str, stages: Sequence[str], task: Callable[[int, "Job"], Value]) -> list[Value]:
        """Run each task whole on one rank, with a job of its own for its one stage. The values are on the root.

        A checkpoint holds the stages' chunks and not the values, so a resumed run makes those again. It does that
        last, so that it can stop sooner.
        """
        progress, values = self._progress, {}
        alone = dataclasses.replace(self._settings, output=None)

        def run(n: int) -> tuple[Value, Progress | None]:
            own = progress.of_stage(stages[n])
            job = Job(Team(), alone, Monitor(), own)
            return task(n, job), own if job._has_gained else None

        def keep(n: int, done: tuple[Value, Progress | None]) -> bool:
            values[n], own = done
            if own:
                progress.chunks |= own.chunks
                progress.premises |= own.premises
            return own is not None

        todo = sorted(range(len(stages)), key=lambda n: len(progress.chunks.get(stages[n], ())))
        self._work_through(name, run, todo, len(stages), keep)
        return [values[n] for n in sorted(values)]
