"""Tables with a row for each configuration, perhaps after columns that number them."""

from collections.abc import Callable

import numpy as np

from ....errors import InputError
from ....settings.reading import ReadOptions
from ...evidence.decay import fall_along
from ...naming import listed
from ...stored_array import StoredArray, held
from .columns import Column, as_matrix, with_role
from .heading import number_in
from .one_column import unstacked
from .table import Block, Table


def row_dataset(
    name: str, table: Table, block: Block, columns: list[Column], options: ReadOptions
) -> StoredArray:
    labels, slices = _split_columns(columns, table, block, options)
    values = as_matrix(slices)
    chosen = [column for column in slices if column.number == options.column]
    if chosen and fall_along(as_matrix(chosen), 0) > fall_along(values[:128], 1):
        slices = chosen
        values = as_matrix(chosen)
    whole = values
    if any(column.imaginary is not None for column in slices):
        whole = np.stack([column.whole_values for column in slices], axis=1)
    if (
        len(columns) == 1
        and not block.tag
        and (stacked := unstacked(name, table.source, whole[:, 0], block.lines))
    ):
        return stacked
    dataset = held(name, table.source, whole.ravel() if 1 in values.shape else whole)
    dataset.locate = _locator(table.source, block.lines, values)
    if values.shape[1] == 1:
        # A tag with one number to a row, such as the plaquette.
        dataset.incidental = bool(block.tag) and len(table.blocks) > 1
        return dataset
    if options.column is not None:
        dataset.warnings.append("--column is ignored: each row is a configuration, with a column per time")
    _take_labels(dataset, labels, table)
    if len(values) > 1 and (labels or options.layout == "rows") and options.samples != "mean":
        dataset.config_axis, dataset.time_axis = 0, 1
    _take_times(dataset, slices, table, values)
    if len(values) > 2:
        dataset.warnings += _doubts_about(slices)
    return dataset


def _doubts_about(slices: list[Column]) -> list[str]:
    """Columns at either end that look like labels. A normalised or vanishing slice is constant too."""
    if not slices[len(slices) // 2].varies:
        return []
    return [
        f"column {column} is {column.values[0]:g} throughout and was read as a time slice; "
        "if it is a label, name it 'skip' with --column-names"
        for column in (slices[0], slices[-1])
        if not column.varies and column.values[0] not in (0, 1)
    ]


def _split_columns(
    columns: list[Column], table: Table, block: Block, options: ReadOptions
) -> tuple[list[Column], list[Column]]:
    """The columns of labels, and the time slices."""
    numbered = [column for column in columns if number_in(column.name) is not None]
    if 2 * len(numbered) > len(columns):
        numbered.sort(key=lambda column: number_in(column.name) or 0)
        return [column for column in columns if number_in(column.name) is None], numbered
    columns = list(columns)
    trailing: list[Column] = []
    while len(columns) > 2 and _is_trailing_label(columns[-1], columns[len(columns) // 2]):
        trailing.append(columns.pop())
    n_labels = _count_label_columns(columns, table, options)
    numbers = [column.number for column in columns[n_labels:]]
    if not numbers:
        raise InputError(f"{table.source}: no column is left for the values; check --column-names")
    if gaps := sorted(set(range(numbers[0], numbers[-1])) - set(numbers)):
        raise InputError(
            f"{table.source}, line {block.lines[0]}: column {gaps[0]} is empty or holds text, "
            "in the midst of the values; a time slice is missing"
        )
    return columns[:n_labels] + trailing, columns[n_labels:]


def _is_trailing_label(column: Column, middle: Column) -> bool:
    if column.role == "config":
        return True
    return column.is_integer and column.varies and not middle.is_integer and _is_regular(column)


def _locator(source: str, lines: np.ndarray, values: np.ndarray) -> Callable[[int, int], str]:
    def locate(row: int, time: int) -> str:
        # Time may turn out to run down the rows.
        as_stored = row < len(values) and time < values.shape[1] and not np.isfinite(values[row, time])
        return f"{source}, line {lines[row if as_stored else time]}"

    return locate


def _take_labels(dataset: StoredArray, labels: list[Column], table: Table) -> None:
    counters = [column for column in labels if column.is_integer]
    counter = with_role(labels, "config") or max(counters, key=lambda c: len(c.distinct), default=None)
    if counter is not None and counter.varies:
        dataset.notes.append(f"column {counter} numbers the configurations")
        dataset.ids = counter.ids(counter.values)
    if unused := [column for column in labels if column is not counter or not column.varies]:
        _refuse_keys(unused, table)
        dataset.notes.append(f"column {listed(unused)} is ignored")


def _take_times(dataset: StoredArray, slices: list[Column], table: Table, values: np.ndarray) -> None:
    times = [time for column in slices if (time := number_in(column.name)) is not None]
    # Over a table with time running down, the header numbers the configurations.
    down = dataset.time_axis is None and fall_along(values[:128], 0) > fall_along(values[:128], 1)
    if down or len(times) < len(slices):
        return
    if missing := sorted(set(range(times[0], times[0] + len(times))) - set(times)):
        raise InputError(f"{table.source}: the header lacks t={missing[0]}; times must be consecutive")
    dataset.first_time = times[0] or None


def _refuse_keys(unused: list[Column], table: Table) -> None:
    """A label that takes few values, each many times, may tell different correlators apart."""
    for column in unused:
        if column.varies and 2 * len(column.distinct) <= len(column.values):
            raise InputError(
                f"{table.source}: column {column} takes {len(column.distinct)} values over and over. If they "
                "mark different correlators, make them tags that start with a letter; if they do not "
                "matter, name the column 'skip' with --column-names; if they number configurations that come "
                "again, as with sources or replicas, name it 'config'"
            )


def _count_label_columns(columns: list[Column], table: Table, options: ReadOptions) -> int:
    """How many leading columns hold configuration numbers and the like."""
    named = [position for position, column in enumerate(columns) if column.role == "config"]
    if with_role(columns, "value") and table.heading.names_given:
        return [column.role for column in columns].index("value")
    count = named[-1] + 1 if named else 0
    if len(columns[0].values) == 1:
        return count or int(_lone_row_is_numbered(columns))
    if options.samples == "mean":
        return count
    for position, column in enumerate(columns[:-1]):
        if position < count:
            continue
        if not column.varies and number_in(column.name) is None:
            continue
        if (
            not column.is_integer
            or number_in(column.name) is not None
            or _follows(column, columns[position + 1])
        ):
            break
        if _is_regular(column) or (count and _is_small(column)):
            count = position + 1
        elif count or columns[position + 1].is_integer:
            break
        else:
            raise InputError(
                f"{table.source}: column {column} holds whole numbers in no order. Use --column-names config "
                "if they number the configurations, or --column-names value if they are the first time slice"
            )
    varying = [column for column in columns[:count] if column.varies]
    if len(varying) == 1 and not named and not options.repeats:
        _refuse_keys(varying, table)
    return count


def _lone_row_is_numbered(columns: list[Column]) -> bool:
    return columns[0].is_integer and columns[0].values[0] > 1 and not any(c.is_integer for c in columns[1:3])


def _follows(column: Column, neighbour: Column) -> bool:
    """Large values are printed as whole numbers, but unlike a counter they move with the next slice."""
    if (np.diff(column.values) >= 0).all() or not neighbour.varies or not np.isfinite(neighbour.values).all():
        return False
    steps = [np.diff(c.values) / np.abs(c.values).max() for c in (column, neighbour)]
    if min(step.std() for step in steps) < 1e-12:
        return False
    return bool(np.corrcoef(steps)[0, 1] > 0.5) and not _is_regular(column, strictly=True)


def _is_regular(column: Column, strictly: bool = False) -> bool:
    """Whether the numbers mostly rise from row to row, or fill an evenly spaced range."""
    steps = np.diff(column.distinct).astype(np.int64)
    filled = len(column.distinct) / (steps.sum() / np.gcd.reduce(steps) + 1)
    if strictly:
        return bool(filled == 1 and len(column.distinct) == len(column.values) > 2)
    plausible = _is_small(column) or len(column.distinct) > 0.9 * len(column.values)
    return bool((filled > 0.5 and plausible) or np.mean(np.diff(column.values) >= 0) > 0.8)


def _is_small(column: Column) -> bool:
    """Small enough to be a position on the lattice."""
    return bool(np.abs(column.values).max() < 1000)
