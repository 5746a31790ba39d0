"""Which columns of a long table hold the values, and whether they are samples or a mean."""

from dataclasses import dataclass, field

import numpy as np

from ....errors import InputError
from ....settings.reading import ReadOptions
from ...evidence.checks import differs_from_zero
from ...evidence.decay import variation_along
from ...naming import listed
from .columns import Column, with_role

# So many numbered files are configurations, even if a column in them looks like errors.
_MANY_FILES = 5
_FEW_COLUMNS = 8


@dataclass(frozen=True)
class Taken:
    values: np.ndarray
    note: str
    is_mean: bool = False
    warnings: list[str] = field(default_factory=list)


def take_values(
    grid: np.ndarray,
    columns: list[Column],
    measured: list[Column],
    time: Column,
    source: str,
    options: ReadOptions,
    n_files: int,
) -> Taken:
    """`grid` gives the table row of each (configuration, time)."""
    value = _value_column(columns, measured, time, source, options)
    after = [column for column in measured if column.number > value.number]
    if len(grid) == 1 and options.layout != "files":
        if mean := _as_mean(grid[0], value, after, source, options, n_files):
            return mean
        across = options.column is None and value.role is None and len(measured) > 2
        if across and (n_files == 1 or len(measured) > _FEW_COLUMNS):
            return _across_columns(grid[0], measured, source)
    values = value.values[grid]
    note = f"column {value} holds the values"
    warnings = []
    imaginary = with_role(after[:1], "imaginary")
    rivals = [c for c in measured if c is not value and c.role not in ("imaginary", "error")]
    if options.column is None and (value.role != "value" or with_role(rivals, "value")):
        # A column that averages to zero is an imaginary part, and no rival.
        rivals = [column for column in rivals if _holds_signal(column.values[grid], values)]
        if rivals:
            warnings.append(
                f"the values were taken from column {value}; column {listed(rivals, 8)} also holds a "
                "signal, and may be the one you want or a significant imaginary part. Choose with --column"
            )
    if imaginary is not None:
        values = values.astype(complex)
        values.imag = imaginary.values[grid]
    elif value.imaginary is not None:
        values = value.whole_values[grid]
    return Taken(values[0] if len(grid) == 1 else values, note, warnings=warnings)


def _holds_signal(values: np.ndarray, beside: np.ndarray) -> bool:
    complete = np.isfinite(values).all(axis=1) & np.isfinite(beside).all(axis=1)
    return bool(complete.any()) and differs_from_zero(values[complete], beside[complete])


def _value_column(
    columns: list[Column], measured: list[Column], time: Column, source: str, options: ReadOptions
) -> Column:
    if options.column is None:
        plain = [column for column in measured if column.role is None] or measured
        later = [column for column in plain if column.number > time.number] or plain
        return with_role(measured, "value") or later[0]
    chosen = next((column for column in columns if column.number == options.column), None)
    if chosen is None or chosen is time or not chosen.varies:
        what = "the time" if chosen is time else "constant" if chosen else "not a column of numbers"
        offer = listed(column for column in measured if column.varies)
        raise InputError(
            f"{source}: --column {options.column} is {what}. Columns count from 1; values are in {offer}"
        )
    return chosen


def _as_mean(
    rows: np.ndarray, value: Column, after: list[Column], source: str, options: ReadOptions, n_files: int
) -> Taken | None:
    mean = value.values[rows]
    if len(after) == len(rows) > 2:
        matrix = np.array([column.values[rows] for column in after])
        if options.samples == "mean" or np.allclose(matrix, matrix.T, rtol=1e-4, atol=0):
            note = f"column {value} is a mean, and the columns after it are its covariance"
            return Taken(np.vstack([mean, matrix]), note, is_mean=True)
    errors = with_role(after, "error")
    if options.samples == "mean":
        if not after:
            raise InputError(f"{source}: --samples mean needs a column of errors after column {value}")
        errors = errors or after[0]
    elif n_files >= _MANY_FILES and (errors is None or value.name.lower() != "mean"):
        return None
    warnings = []
    if errors is None and len(after) == 1 and after[0].role is None:
        spread = after[0].values[rows]
        if (spread > 0).all() and np.mean(spread < np.abs(mean) / 2) > 0.3:
            errors = after[0]
            warnings.append(f"column {errors} was taken for the errors of a mean; --samples mean confirms it")
    if errors is None:
        return None
    note = f"column {value} is a mean, and column {errors} holds its errors"
    return Taken(np.array([mean, errors.values[rows]]), note, is_mean=True, warnings=warnings)


def _across_columns(rows: np.ndarray, measured: list[Column], source: str) -> Taken:
    values = np.array([column.values[rows] for column in measured])
    if len(measured) <= _FEW_COLUMNS and variation_along(values, 0) > 0.5:
        raise InputError(
            f"{source}: has one row for each time, and columns {listed(measured, 8)} are too unlike to be "
            "configurations. For a mean followed by its errors, use --samples mean, with --column if needed"
        )
    return Taken(
        np.array([column.whole_values[rows] for column in measured]),
        f"columns {measured[0].number} to {measured[-1].number} are configurations",
    )
