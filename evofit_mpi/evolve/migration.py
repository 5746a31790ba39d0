"""Who migrates when. Any rank can work out any island's part, so both ends of a message know of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..seeds import Purpose, key, uniform_at

# Generations between sending a message and reading it: enough for it to travel while islands work.
LAG = 3


class Migration(NamedTuple):
    source: int
    destination: int
    # Which member leaves, as a share of the population.
    pick: float


def migrations(
    seed: int, generation: int, n_islands: int, p_mig: float, islands: Sequence[int]
) -> list[Migration]:
    """Those from or to these islands. Each, with probability `p_mig`, is sent a random member of a random other.

    All sources lie equally far round the ring, so the work does not grow with the number of islands.
    """
    if n_islands < 2 or p_mig == 0:
        return []
    start, own = key(seed, Purpose.MIGRATION, generation), np.array(islands, int)
    distance = 1 + start % (n_islands - 1)
    destinations = np.union1d(own, (own - distance) % n_islands)
    draws = uniform_at(start, destinations) / p_mig
    return [
        Migration((i + distance) % n_islands, i, pick)
        for i, pick in zip(destinations[draws < 1].tolist(), draws[draws < 1].tolist(), strict=True)
    ]
