"""The numeric columns of a block, and what can be told about each by looking at it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....data.labels import ConfigId
from ....errors import InputError
from ...evidence.decay import fall_of, log_sizes
from .table import Block, Table

# Beyond this, a float is whole because it is large, not because it counts something.
_LARGEST_COUNTER = 1e10


def n_distinct(codes: np.ndarray) -> int:
    """By sorting, since np.unique hashes whole numbers, which is slow where most of them differ."""
    return int(np.count_nonzero(np.diff(np.sort(codes)))) + bool(len(codes))


@dataclass(eq=False)
class Column:
    # From 1, as --column counts.
    number: int
    name: str
    role: str | None
    values: np.ndarray
    # Where the cells are words: the word for each value.
    labels: list[ConfigId] | None = None
    # Where the cells are complex. `values` are then their real parts.
    imaginary: np.ndarray | None = None

    @property
    def whole_values(self) -> np.ndarray:
        return self.values if self.imaginary is None else self.values + 1j * self.imaginary

    def __str__(self) -> str:
        return f"{self.number} ('{self.name}')" if self.name else str(self.number)

    @cached_property
    def is_integer(self) -> bool:
        return bool(
            self.imaginary is None
            and (np.abs(self.values) < _LARGEST_COUNTER).all()
            and not (self.values % 1).any()
        )

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.values)

    @property
    def codes(self) -> np.ndarray:
        return np.searchsorted(self.distinct, self.values)

    @property
    def varies(self) -> bool:
        return len(self.distinct) > 1 or self.imaginary is not None

    @property
    def n_changes(self) -> int:
        return int(np.count_nonzero(self.values[1:] != self.values[:-1]))

    def ids(self, values: np.ndarray) -> tuple[ConfigId, ...]:
        if self.labels is not None:
            return tuple(self.labels[int(value)] for value in values)
        return tuple(int(value) if self.is_integer else repr(float(value)) for value in values)

    def n_pairs(self, other: "Column") -> int:
        return n_distinct(self.codes * len(other.distinct) + other.codes)

    def fall_of(self, values: "Column") -> float:
        """By how many e-folds `values` falls steadily as this column grows or shrinks."""
        logs = log_sizes(values.values)
        known = ~np.isnan(logs)
        codes = self.codes[known]
        counts = np.bincount(codes)
        return fall_of(np.bincount(codes, logs[known])[counts > 0] / counts[counts > 0])


def columns_of(table: Table, block: Block) -> list[Column]:
    heading, values = table.heading, block.values
    columns = [
        Column(c + 1, heading.name(c), heading.role(c), values[:, i]) for i, c in enumerate(block.columns)
    ]
    for column in columns:
        if column.role == "time" and not column.is_integer and (heading.names_given or heading.header_cells):
            row = int(np.argmax(~np.isfinite(column.values) | (np.nan_to_num(column.values) % 1 != 0)))
            raise InputError(
                f"{table.source}, line {block.lines[row]}: the time in column {column} is not a whole "
                "number; give times in lattice units, or name the columns with --column-names"
            )
    if not heading.names_given and not _names_fit(columns):
        columns = [Column(column.number, "", None, column.values) for column in columns]
    if (imaginary := block.imaginary_values) is not None:
        for column, own in zip(columns, imaginary.T, strict=True):
            column.imaginary = own if own.any() else None
    if heading.label_column is not None:
        codes = {label: code for code, label in enumerate(dict.fromkeys(block.labels))}
        labels = list(codes) if len(set(map(type, codes))) == 1 else [str(label) for label in codes]
        coded = np.array([codes[label] for label in block.labels], dtype=float)
        name = heading.name(heading.label_column)
        columns.insert(0, Column(heading.label_column + 1, name, "config", coded, list(labels)))
    return columns


def _names_fit(columns: list[Column]) -> bool:
    """A title or comment can have one word for each column by chance."""
    if any(column.role in ("time", "config") and not column.is_integer for column in columns):
        return False
    value = with_role(columns, "value")
    return value is None or not value.is_integer or all(column.is_integer for column in columns)


def with_role(columns: list[Column], role: str) -> Column | None:
    return next((column for column in columns if column.role == role), None)


def as_matrix(columns: list[Column], n_rows: int | None = None) -> np.ndarray:
    return np.stack([column.values[:n_rows] for column in columns], axis=1)
