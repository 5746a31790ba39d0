"""Who migrates when. Every rank draws the same schedule, so both ends of a message know of it."""

from typing import NamedTuple

from ..seeds import Purpose, stream

# Generations between sending a message and reading it: enough for it to travel while islands work.
LAG = 3


class Migration(NamedTuple):
    source: int
    destination: int
    # Which member leaves, as a share of the population.
    pick: float


def migrations(seed: int, generation: int, n_islands: int, p_mig: float) -> list[Migration]:
    """Each island, with probability `p_mig`, is sent a random member of a random other island."""
    if n_islands < 2 or p_mig == 0:
        return []
    chance, source, pick = stream(seed, Purpose.MIGRATION, generation).random((3, n_islands))
    return [
        Migration((int(i) + 1 + int(source[i] * (n_islands - 1))) % n_islands, int(i), float(pick[i]))
        for i in (chance < p_mig).nonzero()[0]
    ]
