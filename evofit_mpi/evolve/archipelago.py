"""The islands of one fit, spread over the ranks of a team."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.layout import CHI2, COST, DOF, organism_width
from ..monitor import Demand, Monitor
from ..parallel import Team
from ..parallel.messages import LaggedMinimum, MigrantPost
from ..seeds import Purpose, key
from ..statistics.problem import Problem
from .island import Island
from .migration import LAG, migrations
from .stopping import StoppingRule


@dataclass(frozen=True)
class Snapshot:
    """All that the evolution needs to go on, on any number of ranks. The first axis counts islands.

    Only the root holds the islands; the other ranks have the `outline`.
    """

    # [island, generation, gene]: the best organism of each generation.
    history: np.ndarray
    archives: np.ndarray
    # Empty once the evolution is over.
    populations: np.ndarray
    # One row for each migrant in flight: the generation it is due, its island, its genes.
    migrants: np.ndarray
    # Why the evolution ended; empty while it goes on.
    reason: str

    @property
    def finished(self) -> bool:
        return bool(self.reason)

    def share(self, islands: slice) -> "Snapshot":
        """With those islands alone, and the migrants on their way to them."""
        own = (
            np.isin(self.migrants[:, 1], np.arange(len(self.history))[islands])
            if self.migrants.size
            else slice(0)
        )
        parts = self.history[islands], self.archives[islands], self.populations[islands], self.migrants[own]
        return Snapshot(*parts, self.reason)

    def outline(self) -> "Snapshot":
        return self.share(slice(0))

    @property
    def n_generations(self) -> int:
        return self.history.shape[1] - 1


def _standing(bests: Sequence[np.ndarray]) -> tuple[float, float]:
    return (
        min((best[COST] for best in bests), default=np.inf),
        min((best[CHI2] / max(best[DOF], 1.0) for best in bests), default=np.inf),
    )


class Archipelago:
    """Island i lives on rank i modulo the team's size. `data` stands in for the problem's own."""

    def __init__(
        self, team: Team, problem: Problem, rates: np.ndarray, seed: int, data: np.ndarray | None = None
    ) -> None:
        self._team, self._settings, self._seed = team, problem.settings, seed
        self._n_islands, self._width = problem.settings.islands or 1, organism_width(len(problem.datasets))
        self.islands = {
            i: Island(problem, rates, key(seed, Purpose.ISLAND, i), data)
            for i in range(team.rank, self._n_islands, team.size)
        }
        self._history: dict[int, list[np.ndarray]] = {i: [] for i in self.islands}
        self._post, self._minimum = MigrantPost(team, self._width), LaggedMinimum(team)
        self._rule = StoppingRule(problem.settings)
        # Standings from before a checkpoint that the stopping rule has yet to see.
        self._backlog: dict[int, tuple[float, float]] = {}
        self._generation = 0
        self.n_migrants_across_ranks = 0

    def restore(self, snapshot: Snapshot) -> None:
        team = self._team
        own = team.scatter(lambda rank: snapshot.share(slice(rank, None, team.size)))
        for n, (i, island) in enumerate(self.islands.items()):
            island.population[:], island.archive[:] = own.populations[n], own.archives[n]
            self._history[i] = list(own.history[n])
        for row in own.migrants:
            self._post.send(row[2:], team.rank, int(row[1]), int(row[0]))
        self._generation = snapshot.n_generations + 1
        standings = team.on_root(
            lambda: [_standing(list(bests)) for bests in snapshot.history.swapaxes(0, 1)]
        )
        for generation, standing in enumerate(standings):
            self._backlog[generation] = standing
            if generation < self._generation - LAG:
                self._rule.observe(generation, *self._backlog.pop(generation))

    def run(
        self, monitor: Monitor, save: Callable[[Snapshot], None], settlers: Sequence[np.ndarray] = ()
    ) -> Snapshot:
        """Evolve until the rule says stop, or the monitor does: then the snapshot is not `finished`."""
        last_saved = self._generation - 1
        while True:
            generation = self._generation
            self._advance(generation, settlers if generation == 0 else ())
            standing = _standing([history[-1] for history in self._history.values()])
            self._minimum.start(generation, np.array([*standing, -monitor.demand()]))
            demand = self._catch_up(generation - LAG)
            self._generation += 1
            monitor.progress(
                "evolving", generation, self._settings.generations, f"χ²/n_dof {standing[1]:.4g}"
            )
            reason = self._rule.reason(generation, LAG)
            if reason or demand == Demand.STOP:
                self._minimum.settle()
                return self._snapshot(reason or "")
            # Demands made before the last checkpoint are still arriving.
            if demand == Demand.SAVE and generation - LAG > last_saved:
                save(self._snapshot(""))
                last_saved = generation

    def _advance(self, generation: int, settlers: Sequence[np.ndarray]) -> None:
        for i, migrant in self._post.collect(generation).items():
            self.islands[i].take_in(migrant)
        for i, island in self.islands.items():
            island.step(generation, settlers)
            self._history[i].append(island.best.copy())
        size, due = self._team.size, generation + LAG
        for source, destination, pick in migrations(
            self._seed, generation, self._n_islands, self._settings.p_mig, list(self.islands)
        ):
            if source in self.islands:
                population = self.islands[source].population
                self._post.send(population[int(pick * len(population))], destination % size, destination, due)
            if destination in self.islands:
                self._post.expect(source % size, destination, due)

    def _catch_up(self, generation: int) -> Demand:
        """Show the rule how all ranks stood in that generation. Returns what any of them demanded then."""
        if generation in self._backlog:
            self._rule.observe(generation, *self._backlog.pop(generation))
        agreed = self._minimum.read(generation)
        if agreed is None:
            return Demand.NONE
        self._rule.observe(generation, agreed[0], agreed[1])
        return Demand(int(-agreed[2]))

    def _snapshot(self, reason: str) -> Snapshot:
        in_flight = [np.r_[due, island, genes] for due, island, genes in self._post.settle()]
        local = {
            i: (np.array(self._history[i]), island.archive, island.population[: 0 if reason else None])
            for i, island in self.islands.items()
        }
        shares = self._team.gather((local, in_flight, self._post.n_sent_across, self._post.n_received_across))
        if not self._team.is_root:
            history, nothing = np.zeros((0, self._generation, self._width)), np.zeros(0)
            return Snapshot(history, nothing, nothing, nothing, reason)
        sent, received = sum(share[2] for share in shares), sum(share[3] for share in shares)
        if sent != received:
            raise RuntimeError(f"{sent} migrants were sent between ranks, but {received} were received")
        self.n_migrants_across_ranks = received
        islands = [shares[i % self._team.size][0][i] for i in range(self._n_islands)]
        history, archives, populations = (np.array(part) for part in zip(*islands, strict=True))
        migrants = np.array([row for share in shares for row in share[1]]).reshape(-1, 2 + self._width)
        return Snapshot(history, archives, populations, migrants, reason)


def evolve_alone(
    problem: Problem, rates: np.ndarray, seed: int, data: np.ndarray | None = None
) -> np.ndarray:
    """The best organism of a whole evolution on this rank alone."""
    bests = (
        Archipelago(Team(), problem, rates, seed, data).run(Monitor(), lambda snapshot: None).history[:, -1]
    )
    return bests[bests[:, COST].argmin()]
