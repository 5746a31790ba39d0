"""Settings that say how to read the input."""

import math
from dataclasses import dataclass
from typing import Any

from .declare import option


@dataclass(frozen=True)
class ReadOptions:
    """Reading"""

    select: tuple[str, ...] = option((), "correlators to fit, by name; repeatable", metavar="GLOB")
    column: int | None = option(
        None, "which column holds the values, from 1, where a table has several", low=1
    )
    part: str | None = option(
        None,
        "which part of complex data is fitted (real); with three-point functions, of those alone",
        choices=("real", "imaginary"),
    )
    first_time: int | None = option(
        None, "the time of the first column, where the file does not say (0)", low=0
    )
    samples: str = option(
        "configurations",
        "what the input holds; 'mean' is a mean with its errors or covariance",
        choices=("configurations", "jackknife", "bootstrap", "mean"),
    )
    n_config: int | None = option(
        None, "the number of configurations behind bootstrap samples or a given covariance", low=2
    )
    skip: int = option(0, "drop this many configurations from the start of each chain", low=0)
    stride: int = option(1, "take every nth configuration", low=1)
    fraction: float = option(
        1.0, "keep this leading share of the configurations left by --skip and --stride", low=0, high=1
    )
    drop: tuple[str, ...] = option(
        (),
        "configurations to leave out, by label or else by row from 1, such as 120 or 7,30-35; repeatable",
        metavar="LABELS",
    )
    repeats: str | None = option(
        None,
        "configuration numbers that repeat: keep the first or last, or take them for sources or replicas; "
        "otherwise inferred",
        choices=("first", "last", "sources", "replicas"),
    )
    join: tuple[str, ...] = option(
        (),
        "join the correlators that match as jobs or streams of one run, apart for each value of a {placeholder}; "
        "repeatable",
        metavar="GLOB",
    )
    reweight: str | None = option(
        None, "reweighting factors: an array of the input, a file, or openQCD's files", metavar="NAME|FILE"
    )
    vacuum: str | None = option(
        None, "each operator's own average, such as 'o.{i}'; their product is subtracted", metavar="PATTERN"
    )
    define: tuple[str, ...] = option(
        (), "a new correlator, such as 'd=[pipi]-[pipi](t+1)'; repeatable", metavar="'NAME=EXPRESSION'"
    )
    source_time: int | None = option(
        None, "the slice that holds the source, which is shifted to t = 0; otherwise inferred", low=0
    )
    average_over: tuple[str, ...] = option(
        (),
        "average the correlators that match, apart for each value of a {placeholder}; repeatable",
        metavar="GLOB",
    )
    average_axis: int | None = option(None, "average along this axis of an array, such as that of sources")
    time_axis: int | None = option(None, "which axis of an array is time, from 0; otherwise inferred")
    config_axis: int | None = option(
        None, "which axis of an array counts configurations, from 0; otherwise inferred"
    )
    layout: str = option(
        "auto",
        "'rows': a row of text per configuration; 'long': a row per time slice; "
        "'files': a file per configuration",
        choices=("auto", "rows", "long", "files"),
    )
    column_names: str | None = option(
        None, "names for the leading columns of a table, such as config,R,t,value", metavar="NAMES"
    )
    decimal: str = option("auto", "the decimal mark in text files", choices=("auto", "point", "comma"))
    encoding: str | None = option(
        None, "the encoding of text files, such as cp1251; otherwise inferred", metavar="NAME"
    )
    max_input_gb: float = option(
        2.0, "refuse a text file, or a selection of values, larger than this many gigabytes", low=0
    )

    def hadron_names(self) -> list[str]:
        """Of the single hadrons, which are read beside the channel."""
        return []

    def named(self) -> dict[str, str]:
        """The correlators that options name one by one, each with its option."""
        return {}

    def window(self) -> tuple[int, float]:
        """The first and last time that may be fitted."""
        return 0, math.inf

    def decays(self, name: str) -> bool:
        """Whether this correlator is a two-point function."""
        return True

    def may_lose(self, name: str) -> bool:
        """Whether the others can be fitted if this correlator's values are faulty."""
        return False

    def part_of(self, name: str) -> str | None:
        """What --part says of this correlator."""
        return self.part

    def fitted_part(self, name: str, values: Any) -> Any:
        """Of this correlator's array of real or complex values."""
        return values.imag if self.part_of(name) == "imaginary" else values.real

    def patterns(self) -> dict[str, str]:
        """What to read, and the words that asked for it. Empty for everything."""
        return {pattern: f"--select '{pattern}'" for pattern in self.select}
