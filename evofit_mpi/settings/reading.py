"""Settings that say how to read the input."""

from dataclasses import dataclass

from .declare import option


@dataclass(frozen=True)
class ReadOptions:
    """Reading"""

    select: tuple[str, ...] = option((), "correlators to fit, by name; repeatable", metavar="GLOB")
    column: int | None = option(None, "which column holds the values, from 1, where a table has several", low=1)
    first_time: int | None = option(None, "the time of the first column, where the file does not say (0)", low=0)
