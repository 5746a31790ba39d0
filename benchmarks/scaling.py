"""Strong and weak scaling of a campaign and of one fit, and a projection of the fit to 1,024 ranks.

Run `python -m benchmarks.scaling [--quick]`, or submit it with jobscripts/submit.sh. With --folder,
each point is kept as it is measured, and a study that was stopped (status 75) goes on from there.
"""

import argparse
import json
import math
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from evofit_mpi.errors import EXIT_CHECKPOINT, EXIT_FITTED, EXIT_NO_FIT, Interrupted
from evofit_mpi.evolve.migration import LAG
from evofit_mpi.files.atomic import write_atomically
from evofit_mpi.kernels.layout import organism_width
from evofit_mpi.parallel.launch import join_world
from evofit_mpi.parallel.messages import LaggedMinimum, MigrantPost
from evofit_mpi.parallel.tickets import TicketDesk

from .campaign import CHANNEL_SIZES, default_launcher, write_ensemble
from .measuring import RESULTS

PROJECTED_RANKS = (2, 16, 128, 1024)
STUDIES = ("campaign, strong", "campaign, weak", "fit, strong", "fit, weak")


def measure_messages() -> None:
    """On two ranks: the seconds that evofit's own kinds of message take."""
    team, repeats, width = join_world(), 200, organism_width(max(CHANNEL_SIZES))
    post, minimum, other = MigrantPost(team, width), LaggedMinimum(team), 1 - team.rank

    def timed(step: Callable[[int], object]) -> float:
        team.barrier()
        start = time.perf_counter()
        for repeat in range(repeats):
            step(repeat)
        return (time.perf_counter() - start) / repeats

    def generation(number: int) -> None:
        post.send(np.zeros(width), other, other, number)
        post.expect(other, team.rank, number)
        minimum.start(number, np.zeros(3))
        post.collect(number)
        minimum.read(number)

    seconds = {"generation": timed(generation), "collective": timed(lambda n: team.map(int, range(2)))}
    desk = TicketDesk(team, 2, repeats + 2, lambda report: None)
    waits = team.gather(timed(lambda _: team.is_root or desk.trade("report", False)))
    desk.trade("report", True)
    desk.close()
    if team.is_root:
        print(json.dumps(seconds | {"ticket": waits[1]}))


class Study:
    """A block is one channel of each size. Weak scaling gives each rank a block, or an island."""

    def __init__(self, folder: Path, launcher: list[str], max_ranks: int, quick: bool) -> None:
        self._folder, self._launcher, self._quick = folder, launcher, quick
        self.sizes = [2] if quick else list(CHANNEL_SIZES)
        self.ranks = sorted({2**n for n in range(max_ranks.bit_length())} | {max_ranks})
        self._stopped, self._child = False, None
        self._record = folder / "points.json"
        folder.mkdir(parents=True, exist_ok=True)
        self._design = {"ranks": self.ranks, "quick": quick}
        stored = json.loads(self._record.read_text()) if self._record.exists() else {}
        self.points: dict[str, dict] = stored["points"] if stored.get("design") == self._design else {}
        write_ensemble(folder / "ensemble.h5", self.sizes)

    def stop(self, *_: object) -> None:
        self._stopped = True
        if self._child is not None:
            self._child.send_signal(signal.SIGUSR1)

    def _launch(self, ranks: int, *words: object) -> dict:
        if not self._stopped:
            command = [*self._launcher, "-n", str(ranks), sys.executable, "-m", *map(str, words)]
            start, pipe = time.perf_counter(), subprocess.PIPE
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, text=True
            )
            output, errors = self._child.communicate()
            status, self._child = self._child.returncode, None
            if status in (EXIT_FITTED, EXIT_NO_FIT):
                return {"seconds": time.perf_counter() - start, "output": json.loads(output)}
            if not self._stopped:
                raise RuntimeError(f"{shlex.join(command)} ended with status {status}:\n{errors}")
        raise Interrupted(f"stopped with {len(self.points)} points in {self._record}; run again to go on")

    def _campaign(self, ranks: int, n_blocks: int) -> dict:
        plan, output = self._folder / "plan.toml", self._folder / "campaign"
        shutil.rmtree(output, ignore_errors=True)
        entry = '[[channel]]\nname = "{c}-%d"\nfiles = ["ensemble.h5"]\nselect = ["{c}/*"]\nseed = 1\n'
        plan.write_text("".join(entry % block for block in range(n_blocks)))
        done = self._launch(ranks, "evofit_mpi", "campaign", plan, "-o", output, "--json")
        shutil.rmtree(output)
        return {"seconds": done["seconds"], "work": n_blocks * len(self.sizes)}

    def _fit(self, ranks: int, islands: int) -> dict:
        """Only the evolution is timed: it is the part that the islands share out."""
        generations, channel = 10 if self._quick else 100, f"ch{min(2, len(self.sizes) - 1):03}/*"
        options = ["--select", channel, "--islands", islands, "--generations", generations, "--bootstrap", 0]
        done = self._launch(
            ranks, "evofit_mpi", "fit", self._folder / "ensemble.h5", *options, "--seed=1", "--json"
        )
        seconds = done["output"]["run"]["seconds"]["evolve"]
        return {"seconds": seconds, "work": islands, "generations": generations}

    def _keep(self, name: str, measure: Callable[..., dict], *arguments: object) -> None:
        if name not in self.points:
            self.points[name] = measure(*arguments)
            write_atomically(
                self._record, json.dumps({"design": self._design, "points": self.points}).encode()
            )
            print(f"{name}: {self.points[name]['seconds']:.2f} s", file=sys.stderr, flush=True)

    def measure(self) -> None:
        most = self.ranks[-1]
        self._keep("doctor", self._launch, most, "evofit_mpi", "doctor", "--json")
        self._keep("messages", self._launch, 2, "benchmarks.scaling", "--measure-messages")
        for ranks in self.ranks:
            self._keep(f"campaign, strong on {ranks}", self._campaign, ranks, max(2, most // 8))
            self._keep(f"campaign, weak on {ranks}", self._campaign, ranks, ranks)
            self._keep(f"fit, strong on {ranks}", self._fit, ranks, 2 * most)
            self._keep(f"fit, weak on {ranks}", self._fit, ranks, ranks)

    def curve(self, study: str) -> list[dict]:
        points = [self.points[f"{study} on {ranks}"] for ranks in self.ranks]
        rates = [point["work"] / point["seconds"] for point in points]
        return [
            {
                "ranks": n,
                "work": point["work"],
                "seconds": point["seconds"],
                "efficiency": rate / rates[0] / n,
            }
            for n, point, rate in zip(self.ranks, points, rates, strict=True)
        ]


def _project_fit(alone: dict, ranks: int, messages: dict[str, float]) -> dict:
    """One island on each rank. A reduction takes log2(ranks) steps, and has LAG generations to arrive."""
    compute = alone["seconds"] / (alone["generations"] + 1)
    talk = messages["generation"] * math.log2(ranks)
    limit = "computing a generation" if talk < LAG * compute else "the reduction that agrees on stopping"
    return {
        "seconds_per_generation": compute + talk,
        "efficiency": compute / (compute + talk),
        "limited_by": limit,
    }


def _projection(points: dict[str, dict]) -> dict:
    messages, fit = points["messages"]["output"], points["fit, weak on 1"]
    return {
        "kind": "a projection, not a measurement",
        "assumes": "cores like these; messages as quick as between the two ranks measured, with log2(ranks) "
        "steps in a collective; no time for launching more ranks; a file system that keeps up; "
        "islands that take equally long in each generation",
        "message_seconds": messages,
        "fit with an island on each rank": {str(n): _project_fit(fit, n, messages) for n in PROJECTED_RANKS},
    }


def _draw(curves: dict[str, list[dict]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5, 3.5), layout="constrained")
    panel = figure.subplots()
    for name, curve in curves.items():
        panel.plot(
            [point["ranks"] for point in curve], [point["efficiency"] for point in curve], "o-", label=name
        )
    panel.set_xscale("log", base=2)
    panel.set(xlabel="ranks", ylabel="measured parallel efficiency", ylim=(0, None))
    panel.legend()
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=150)


def _figures(study: Study, plot: Path) -> dict:
    study.measure()
    curves = {name: study.curve(name) for name in STUDIES}
    _draw(curves, plot)
    return {"measured": curves, "projection": _projection(study.points)}


def _cores() -> int:
    return max(os.cpu_count() or 2, 2)


def run(quick: bool) -> dict:
    """On this machine's cores."""
    with tempfile.TemporaryDirectory() as folder:
        study = Study(Path(folder), default_launcher(), 2 if quick else _cores(), quick)
        return _figures(study, RESULTS / f"scaling{'-quick' * quick}.png")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="one small channel, as a check")
    add("--folder", type=Path, help="for the data, the points, scaling.json and scaling.png")
    add("--max-ranks", type=int, default=_cores(), help="the powers of two up to this are measured")
    add("--launcher", type=shlex.split, help="such as 'srun --mpi=pmi2'; `-n RANKS` is added")
    add("--max-time", type=int, metavar="SECONDS", help="stop after this long, as on SIGUSR1")
    add("--measure-messages", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.measure_messages:
        measure_messages()
        return 0
    if options.max_ranks < 2:
        parser.error("a scaling study needs at least 2 ranks")
    with tempfile.TemporaryDirectory() as scratch:
        launcher = options.launcher or default_launcher()
        study = Study(options.folder or Path(scratch), launcher, options.max_ranks, options.quick)
        for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGALRM):
            signal.signal(number, study.stop)
        if options.max_time is not None:
            signal.alarm(max(options.max_time, 1))
        try:
            figures = _figures(study, (options.folder or RESULTS) / f"scaling{'-quick' * options.quick}.png")
        except Interrupted as stop:
            print(stop, file=sys.stderr)
            return EXIT_CHECKPOINT
    print(text := json.dumps(figures, indent=2))
    if options.folder:
        write_atomically(options.folder / "scaling.json", text.encode())
    return 0


if __name__ == "__main__":
    sys.exit(main())
