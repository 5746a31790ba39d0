"""Single hadrons, and the levels that they would make if they did not interact."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.correlator import Correlator
from ...statistics.curves import Curves
from ...statistics.dataset import Dataset
from ...statistics.influence import Quantity


@dataclass(frozen=True, eq=False)
class Hadron:
    # Folded as its dataset is, and not binned.
    correlator: Correlator
    dataset: Dataset
    curves: Curves
    mass: Quantity
    first_gap: float


@dataclass(frozen=True)
class FreeLevel:
    # One that it holds twice is here twice.
    hadrons: tuple[Hadron, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(hadron.dataset.name for hadron in self.hadrons)

    @property
    def energy(self) -> float:
        return sum(hadron.mass.value for hadron in self.hadrons)

    def terms(self, sign: float) -> list[tuple[float, Quantity]]:
        """Its energy times that sign, as `summed` takes it."""
        return [(sign * count, hadron.mass) for hadron, count in Counter(self.hadrons).items()]

    def wrap_energies(self) -> tuple[float, ...]:
        """The differences of energy, for each way that some hadrons travel backwards and the others forwards."""
        counts = Counter(self.hadrons)
        ways = list(itertools.product(*(range(count + 1) for count in counts.values())))[1:-1]
        forward_less_backward = list(counts.values()) - 2 * np.reshape(ways, (-1, len(counts)))
        differences = forward_less_backward @ [hadron.mass.value for hadron in counts]
        return tuple(np.unique(np.abs(differences).round(12)).tolist())


def paired(lower: np.ndarray, more: np.ndarray) -> list[int]:
    """For each of `lower`, its place among `more`. Both ascend, and so do the places, with the least Σ difference²."""
    least = np.zeros(len(more))
    tables = []
    for n, energy in enumerate(lower):
        before = np.r_[np.inf, np.minimum.accumulate(least)[:-1]] if n else least
        least = before + (more - energy) ** 2
        tables.append(least)
    places = [len(more)]
    for table in reversed(tables):
        places.append(int(table[: places[-1]].argmin()))
    return places[:0:-1]


def own_free_levels(energies: np.ndarray, free_levels: Sequence[FreeLevel]) -> list[FreeLevel | None]:
    """For each of these ascending energies. No free level is taken twice, unless there is only one.

    Where there are more energies than free levels, as with a resonance, those that lie furthest from any get none.
    """
    if len(free_levels) == 1:
        return [free_levels[0]] * len(energies)
    free = np.array([level.energy for level in free_levels])
    if len(energies) <= len(free):
        return [free_levels[place] for place in paired(energies, free)]
    owners = dict(zip(paired(free, energies), free_levels, strict=True))
    return [owners.get(n) for n in range(len(energies))]
