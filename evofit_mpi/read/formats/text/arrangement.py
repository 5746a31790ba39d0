"""Whether a table has a row for each configuration or a row for each time slice."""

from array import array
from pathlib import Path

import numpy as np

from ....errors import InputError
from ....settings.reading import ReadOptions
from ...evidence.axes import infer_time_axis
from ...evidence.decay import fall_along, variation_along
from ...naming import stem_of
from ...stored_array import StoredArray, unusable
from .columns import Column, as_matrix, columns_of, with_role
from .long import long_datasets
from .rows import row_dataset
from .table import Block, Table, read_table

# A row with no more values than this is likelier to be one time slice than a whole correlator.
_FEW_COLUMNS = 6
_PROBE_ROWS = 128
# Of one tag that is a number.
_FEWEST_ROWS = 4


def text_datasets(path: Path, options: ReadOptions, n_files: int) -> list[StoredArray]:
    """`n_files` is the length of the numbered series that the file belongs to."""
    return table_datasets(stem_of(path), read_table(path, options), options, n_files)


def table_datasets(stem: str, table: Table, options: ReadOptions, n_files: int) -> list[StoredArray]:
    """`stem` names what has no tag."""
    datasets = []
    for block in (part for whole in table.blocks for part in _by_numeric_tag(whole, table)):
        name = block.tag or stem
        try:
            found = _block_datasets(name, table, block, options, n_files)
        except InputError as error:
            found = [unusable(name, table.source, str(error))]
        for dataset in found:
            dataset.anonymous = not block.tag
            dataset.notes[:0] = table.notes
            dataset.warnings[:0] = table.warnings
        datasets += found
    if table.unread and all(len(dataset.shape) < 2 or dataset.problem for dataset in datasets):
        raise InputError(next(iter(table.unread.values())))
    return datasets + [unusable(tag, table.source, why, incidental=True) for tag, why in table.unread.items()]


def _by_numeric_tag(block: Block, table: Table) -> list[Block]:
    """A first column of a few numbers that are not whole, each heading many rows in a run or in turn, holds tags."""
    if (
        block.problem
        or block.imaginary
        or table.heading.names
        or len(block.columns) <= _FEW_COLUMNS
        or len(block.lines) < 2 * _FEWEST_ROWS
    ):
        return [block]
    first, values = block.values[:, 0], block.values
    tags = list(dict.fromkeys(first.tolist()))
    in_order = (
        np.count_nonzero(np.diff(first)) < len(tags) or (first[len(tags) :] == first[: -len(tags)]).all()
    )
    few = 1 < len(tags) <= min(len(first) / _FEWEST_ROWS, len(np.unique(values[:, 1])) / 2)
    if not (few and in_order and np.isfinite(first).all() and (first % 1).any()):
        return [block]
    table.notes.append(f"the numbers in column {block.columns[0] + 1} are tags")
    return [
        Block(
            "/".join(filter(None, [block.tag, f"{tag:.12g}"])),
            block.width,
            block.columns[1:],
            array("d", values[first == tag, 1:].tobytes()),
            array("q", block.lines[first == tag].tobytes()),
            [label for label, own in zip(block.labels, first, strict=False) if own == tag],
        )
        for tag in tags
    ]


def _block_datasets(
    name: str, table: Table, block: Block, options: ReadOptions, n_files: int
) -> list[StoredArray]:
    if block.problem:
        raise InputError(block.problem)
    columns = columns_of(table, block)
    if _starts_with_separation(columns, options):
        return long_datasets(name, table, block, columns, columns[1], options, n_files, across=True)
    time = None if options.layout == "rows" else _time_column(columns, table, options, n_files)
    if time is not None:
        return long_datasets(name, table, block, columns, time, options, n_files)
    if options.layout == "long":
        raise InputError(f"{table.source}: no column holds whole-numbered times; name it with --column-names")
    return [row_dataset(name, table, block, columns, options)]


def _starts_with_separation(columns: list[Column], options: ReadOptions) -> bool:
    """Whether the rows are `T t`, and then a value for each configuration, as three-point functions are stored.

    Those are nearly flat in t, so no decay shows which column is the time.
    """
    if (
        len(columns) <= 2 + _FEW_COLUMNS
        or options.column
        or options.layout == "rows"
        or options.samples == "mean"
    ):
        return False
    key, time, *values = columns
    if not (key.is_integer and time.is_integer) or any(c.is_integer or c.role for c in values):
        return False
    if "config" in (key.role, time.role) or 2 * len(key.distinct) > len(values):
        return False
    within = np.diff(key.values) == 0
    counts_up = within.sum() > len(within) / 2 and (np.diff(time.values)[within] == 1).all()
    if not counts_up or not (key.varies or key.values[0] - time.values[-1] in (0, 1)):
        return False
    # Time slices side by side would fall, and different correlators would differ in size.
    matrix = as_matrix(values, _PROBE_ROWS)
    return variation_along(matrix, 1) < 0.5 and not fall_along(matrix, 1)


def _time_column(columns: list[Column], table: Table, options: ReadOptions, n_files: int) -> Column | None:
    named = [column for column in columns if column.role == "time"]
    if named:
        # Beside a varying t, a constant T is the extent of the lattice.
        time = max(named, key=lambda column: (column.varies, column.name == "t"))
        if time.varies or len(columns) <= _FEW_COLUMNS:
            return time
    integers = [c for c in columns if c.is_integer and c.role is None]
    integers = [column for column in integers if column.varies]
    reals = [column for column in columns if not column.is_integer and column.role != "config"]
    if not integers:
        return None
    if not reals:
        # Values that are whole numbers too: only the leading columns can be indices.
        integers, reals = integers[:-1][:2], integers[2:] or integers[-1:]
    value = next((column for column in reals if column.number == options.column), None)
    if value is None:
        richest = max(len(column.distinct) for column in reals[: 2 * _FEW_COLUMNS])
        value = next(column for column in reals if 2 * len(column.distinct) > richest)
    if repeating := [c for c in integers if len(c.distinct) <= 0.6 * len(c.values)]:
        return _repeating_time(repeating, reals, value, table, options)
    counter = next((column for column in integers if column.number < value.number), None)
    if counter and _rows_are_times(counter, reals, value, table, options, n_files):
        return counter
    return None


def _repeating_time(
    candidates: list[Column], reals: list[Column], value: Column, table: Table, options: ReadOptions
) -> Column | None:
    falls = {column: fall for column in candidates if (fall := column.fall_of(value))}
    many = len(reals) > _FEW_COLUMNS and options.layout != "long"
    if not falls:
        return None if many else max(candidates, key=lambda column: column.n_changes)
    time = max(falls, key=falls.__getitem__)
    if many and len(reals) > len(time.distinct) and fall_along(as_matrix(reals, _PROBE_ROWS), 1):
        return None
    for rival, fall in falls.items():
        if fall > min(1, falls[time] / 2) and rival.n_pairs(time) > 1.5 * len(time.distinct):
            raise InputError(
                f"{table.source}: the values decay with both column {rival} and column {time}; name the "
                "columns in a header or with --column-names, such as --column-names R,t,value"
            )
    return time


def _rows_are_times(
    counter: Column, reals: list[Column], value: Column, table: Table, options: ReadOptions, n_files: int
) -> bool:
    """A column that counts the rows holds either times or configuration numbers."""
    if options.layout == "long" or options.samples == "mean" or len(reals) <= 2:
        return True
    if options.time_axis is not None:
        return options.time_axis in (0, -2)
    if with_role([counter, *reals], "error") or (n_files > 1 and options.column is not None):
        return True
    matrix = as_matrix(reals, _PROBE_ROWS)
    if len(reals) <= _FEW_COLUMNS:
        down = counter.fall_of(value)
        return down > 1 and down > fall_along(matrix, 1) / 3
    if len(reals) == len(counter.values) + 1 and (abs(matrix[:3, 1:4] - matrix[:3, 1:4].T) == 0).all():
        return True
    return infer_time_axis(matrix, [0, 1], (len(counter.values), len(reals)), table.source) == 0
