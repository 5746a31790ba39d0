"""Tables with a row for each time slice: stacked configurations, key columns, or a mean."""

from collections.abc import Callable, Iterator

import numpy as np

from ....errors import InputError
from ....settings.reading import ReadOptions
from ...naming import listed
from ...stored_array import StoredArray, held, unusable
from .columns import Column, n_distinct, with_role
from .grid import arrange
from .table import Block, Table
from .values import take_values

# In a series of files, a column with no more values than this tells correlators apart.
_FEW_KEYS = 8


def long_datasets(
    name: str,
    table: Table,
    block: Block,
    columns: list[Column],
    time: Column,
    options: ReadOptions,
    n_files: int,
    across: bool = False,
) -> list[StoredArray]:
    """`across` says that the columns of values are the configurations, so that no label can number those."""
    others = [column for column in columns if column is not time]
    labels = [column for column in others if column.number != options.column and _is_label(column, time)]
    if options.samples == "mean":
        # Errors may be the same on many slices.
        first = next((column.number for column in others if column not in labels), np.inf)
        labels = [column for column in labels if column.number < first or column.is_integer or column.role]
    measured = [column for column in others if column not in labels]
    measured = [column for column in measured if not _counts_rows(column)] or measured
    if not measured:
        raise InputError(f"{table.source}: no column beside the time (column {time}) holds values that vary")
    if across:
        config, keys = None, [column for column in labels if column.varies]
    else:
        config, keys = _sort_labels(labels, measured, time, options, n_files)
    notes = [f"column {time} is the time"]
    if config is not None:
        notes.append(f"column {config} numbers the configurations")
    if keys:
        notes.append(f"one correlator for each value of column {listed(keys)}")
    datasets = []
    for suffix, rows in _split_by(keys, len(time.values)):
        try:
            ids = None if config is None else config.values[rows]
            grid = rows[arrange(time.values[rows], ids, block.lines[rows], table.source)]
            taken = take_values(grid, columns, measured, time, table.source, options, n_files)
        except InputError as error:
            datasets.append(unusable(name + suffix, table.source, str(error)))
            continue
        dataset = held(name + suffix, table.source, taken.values, warnings=taken.warnings)
        dataset.notes = ["; ".join([*notes, taken.note])]
        dataset.kind = "mean" if taken.is_mean else "samples"
        dataset.first_time = int(time.values[grid[0, 0]])
        dataset.aliases = (suffix[1:],) if suffix and not block.tag else ()
        if taken.values.ndim == 2:
            dataset.config_axis, dataset.time_axis = 0, 1
        if config is not None and len(grid) > 1:
            dataset.ids = config.ids(config.values[grid[:, 0]])
        dataset.locate = locator(table.source, block.lines, grid)
        datasets.append(dataset)
    return datasets


def locator(source: str, lines: np.ndarray, grid: np.ndarray) -> Callable[[int, int], str]:
    return lambda row, time: f"{source}, line {lines[grid[min(row, len(grid) - 1), time]]}"


def _is_label(column: Column, time: Column) -> bool:
    """A label keeps its value over many times, where a measurement changes with each."""
    if column.role is not None:
        return column.role in ("config", "time")
    n_time = len(time.distinct)
    return not column.varies or column.n_pairs(time) >= max(1.9, n_time / 3) * len(column.distinct)


def _counts_rows(column: Column) -> bool:
    if column.role is not None or not column.is_integer or len(column.values) < 2:
        return False
    return len(column.distinct) == len(column.values) and np.median(np.diff(column.distinct)) == 1


def _sort_labels(
    labels: list[Column], measured: list[Column], time: Column, options: ReadOptions, n_files: int
) -> tuple[Column | None, list[Column]]:
    """The column that numbers the configurations, and those that tell correlators apart."""
    labels = [column for column in labels if column.varies]
    config = with_role(labels, "config")
    one_each = options.samples == "mean" or options.layout == "files" or with_role(measured, "error")
    if config is None and not one_each:
        config = _infer_config(labels, measured[0], time, n_files)
    keys = []
    for column in labels:
        if column is config:
            continue
        # Source positions and second counters follow the configuration; an ensemble's label spans many.
        if config is not None and column.n_pairs(config) == len(config.distinct):
            in_long_runs = column.n_changes < len(column.distinct) <= len(config.distinct) / 4
            if not in_long_runs:
                continue
        keys.append(column)
    return config, keys


def _infer_config(labels: list[Column], value: Column, time: Column, n_files: int) -> Column | None:
    counters = [column for column in labels if column.is_integer]
    if not counters:
        return None
    # Of two that count alike, the larger numbers are the trajectories and the smaller an index.
    richest = max(counters, key=lambda column: (len(column.distinct), column.distinct[-1]))
    if len(richest.distinct) <= _FEW_KEYS and len(richest.distinct) < n_files:
        return None
    combinations = n_distinct(_combined_codes([*labels, time]))
    repeats = len(time.values) / combinations
    if richest.name and time.role == "time":
        # A header that does not call it a configuration is believed, unless nothing else can be one.
        return richest if repeats < 1.5 and richest.fall_of(value) < 1 else None
    return richest if repeats < len(richest.distinct) else None


def _combined_codes(columns: list[Column]) -> np.ndarray:
    codes = columns[0].codes
    for column in columns[1:]:
        codes = np.unique(codes * len(column.distinct) + column.codes, return_inverse=True)[1]
    return codes


def _split_by(keys: list[Column], n_rows: int) -> Iterator[tuple[str, np.ndarray]]:
    if not keys:
        yield "", np.arange(n_rows)
        return
    codes = _combined_codes(keys)
    order = np.argsort(codes, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(codes))[:-1]):
        yield (
            "".join(f"/{key.name or f'column{key.number}'}={key.values[rows[0]]:.12g}" for key in keys),
            rows,
        )
