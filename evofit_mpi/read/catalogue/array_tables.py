"""Arrays that are long tables, with a row for each configuration and time. They are read as that table in text is."""

from array import array
from dataclasses import replace

import numpy as np

from ...settings.reading import ReadOptions
from ..files.opening import check_size
from ..formats.text.arrangement import table_datasets
from ..formats.text.heading import Heading
from ..formats.text.table import Block, Table
from ..stored_array import StoredArray

_MOST_COLUMNS = 6
_PROBE_ROWS = 256


def _begins_with_two_counters(dataset: StoredArray) -> bool:
    """No correlator has two slices of small whole numbers before one that is not."""
    if not 2 < dataset.shape[1] <= _MOST_COLUMNS < dataset.shape[0]:
        return False
    corner = dataset.load((slice(_PROBE_ROWS),)).real
    is_whole = (np.abs(corner) < 1e6).all(axis=0) & ~(np.nan_to_num(corner) % 1).any(axis=0)
    return bool(is_whole[:2].all() and not is_whole.all())


def as_tables(dataset: StoredArray, options: ReadOptions) -> list[StoredArray]:
    """What it holds, if --column-names or its own columns say that it is a table. Otherwise itself."""
    is_plain = len(dataset.shape) == 2 and dataset.kind == "samples" and dataset.time_axis is None
    if not is_plain or dataset.problem or dataset.incidental:
        return [dataset]
    if options.column_names is None and (
        options.time_axis is not None or not _begins_with_two_counters(dataset)
    ):
        return [dataset]
    n_rows, width = dataset.shape
    names = [name.strip() for name in options.column_names.split(",")] if options.column_names else []
    if len(names) > width:
        return [
            replace(
                dataset,
                problem=f"{dataset.place}: has {width} columns, but --column-names gives {len(names)}",
            )
        ]
    check_size(8 * n_rows * width, f"{dataset.place}: the array", options)
    heading = Heading(1, (), names, names_given=bool(names))
    columns = [column for column in range(width) if heading.role(column) != "skip"]
    values = dataset.load(())[:, columns]
    block = Block(
        "", width, columns, array("d", values.real.astype(float).tobytes()), array("q", range(1, n_rows + 1))
    )
    if np.iscomplexobj(values):
        block.imaginary = array("d", values.imag.astype(float).tobytes())
    found = table_datasets(dataset.name, Table(dataset.place, heading, [block]), options, 1)
    return [replace(one, source=dataset.source, anonymous=dataset.anonymous) for one in found]
