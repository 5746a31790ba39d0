"""A single column that holds each configuration's number and then its values, perhaps after their count."""

import numpy as np

from ....errors import InputError
from ...stored_array import StoredArray, held
from .long import locator

_FEWEST_SLICES = 3


def unstacked(name: str, source: str, column: np.ndarray, lines: np.ndarray) -> StoredArray | None:
    """None unless whole numbers rise through the column at regular places."""
    is_whole = np.isfinite(column) & (np.nan_to_num(column.real) % 1 == 0)
    # A correlator may be normalised or zero at some slices, but those values do not rise.
    for start in 0, 1:
        later = start + np.flatnonzero(
            is_whole[start:] & (column.real[start:] > column.real[start : start + 1])
        )
        if not (is_whole[: start + 1].all() and len(later) and (width := later[0] - start) > _FEWEST_SLICES):
            continue
        numbers = column.real[start::width]
        if len(numbers) < 3 or not (is_whole[start::width].all() and (np.diff(numbers) > 0).all()):
            continue
        if (len(column) - start) % width or (start and column[0] != len(numbers)):
            raise InputError(
                f"{source}, line {lines[-1]}: the file ends within a configuration, or before as many as its first "
                "line counts; complete it"
            )
        rows = np.arange(start, len(column)).reshape(-1, width)[:, 1:]
        dataset = held(name, source, column[rows], config_axis=0, time_axis=1, ids=tuple(map(int, numbers)))
        dataset.locate = locator(source, lines, rows)
        dataset.notes.append(f"one column, with each configuration's number and then its {width - 1} values")
        return dataset
    return None
