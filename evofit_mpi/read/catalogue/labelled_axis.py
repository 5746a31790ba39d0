"""Arrays that were tables: their last axis holds the time, the value and perhaps its error or imaginary part."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..stored_array import Index, StoredArray

_MOST_COLUMNS = 4


def _first_time(dataset: StoredArray) -> int | None:
    """If the first column counts up, and alike on the first configurations."""
    try:
        times = np.atleast_2d(dataset.load((slice(2),) * (len(dataset.shape) - 2) + (slice(None), 0)))
    except InputError:
        return None
    first = times.flat[0].real
    return int(first) if first % 1 == 0 and (times == first + np.arange(times.shape[1])).all() else None


def without_label_columns(dataset: StoredArray, options: ReadOptions) -> StoredArray:
    """[configuration, time, column] gives its values, and [time, column] a mean with its errors."""
    shape = dataset.shape
    plain = (
        not dataset.problem
        and dataset.kind == "samples"
        and dataset.time_axis is None
        and not dataset.incidental
    )
    fits = shape[2:] in [(n,) for n in range(2, _MOST_COLUMNS + 1)] or shape[1:] == (3,)
    if (
        not plain
        or not fits
        or any(pattern.startswith(f"{dataset.name}/") for pattern in options.patterns())
        or shape[-2] <= _MOST_COLUMNS
        or (first := _first_time(dataset)) is None
    ):
        return dataset
    if len(shape) == 2:
        note = "its columns are the time, a mean and its errors"
        return replace(
            dataset,
            shape=(2, shape[0]),
            load=lambda index: dataset.load(())[:, 1:].T[index],
            kind="mean",
            config_axis=0,
            time_axis=1,
            first_time=first,
            notes=[*dataset.notes, note],
        )
    column = (options.column or 2) - 1
    if not 0 < column < shape[2]:
        return replace(
            dataset,
            problem=f"{dataset.place}: column 1 of its last axis is the time, so --column must be 2 to {shape[2]}",
        )

    def load(index: Index) -> np.ndarray:
        return dataset.load((*(*index, slice(None), slice(None))[:2], column))

    note = f"along its last axis, column 1 is the time and column {column + 1} holds the values (--column)"
    return replace(
        dataset,
        shape=shape[:2],
        load=load,
        config_axis=0,
        time_axis=1,
        first_time=first,
        notes=[*dataset.notes, note],
    )
