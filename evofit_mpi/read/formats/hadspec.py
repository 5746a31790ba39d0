"""HadSpec's ensemble files: a line `N T KIND 0 1`, and then `t value` or `t re im` for each of N configurations."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..files.opening import check_file_size, open_bytes, reporting_damage
from ..naming import stem_of
from ..stored_array import Index, StoredArray, typed
from .interface import File, Format, Head
from .text.arrangement import text_datasets

_HEADER = re.compile(r"([1-9][0-9]{0,8}) +([1-9][0-9]{0,5}) +([01]) +0 +1\s*\n\s*0 +\S+(?: +\S+)?\s*\n")


@dataclasses.dataclass(frozen=True)
class _Values:
    """Loads one file, on whichever rank it is needed."""

    path: Path
    options: ReadOptions
    shape: tuple[int, int]
    is_complex: bool

    def _plain(self) -> np.ndarray | None:
        """None unless the file is just as its header says. This is ten times as quick as the reader of tables."""
        with open_bytes(self.path) as stream:
            text = stream.read()
        try:
            rows = np.array(text.split()[5:], float).reshape(*self.shape, 2 + self.is_complex)
        except ValueError:
            return None
        if not text[-1:].isspace() or (rows[..., 0] != np.arange(self.shape[1])).any():
            return None
        return rows[..., 1] + 1j * rows[..., 2] if self.is_complex else rows[..., 1]

    def _as_table(self) -> np.ndarray:
        """That reader knows all the ways of writing a number, and names the line of a fault."""
        names = "t,re,im" if self.is_complex else "t,re"
        table = text_datasets(
            self.path, dataclasses.replace(self.options, column_names=names, layout="long"), 1
        )[0]
        if table.problem:
            raise InputError(table.problem)
        values = np.atleast_2d(table.load(()))
        if values.shape != self.shape:
            raise InputError(
                "{}: has {} configurations of {} slices, but its first line gives {} of {}; write it again".format(
                    self.path, *values.shape, *self.shape
                )
            )
        return values

    def __call__(self, index: Index) -> np.ndarray:
        with reporting_damage(self.path):
            check_file_size(self.path, self.options)
            values = self._plain()
            return (self._as_table() if values is None else values)[index]


def _datasets(file: File) -> list[StoredArray]:
    path, options = file.path, file.options
    header = _HEADER.match(Head(path).text)
    assert header
    shape = int(header[1]), int(header[2])
    is_complex = header[3] == "1"
    # Those options ask for it as a table. One configuration may be one of a series.
    if options.column or options.column_names or shape[0] == 1:
        return text_datasets(path, options, file.n_files)
    dataset = typed(
        stem_of(path), str(path), shape, np.dtype(float), _Values(path, options, shape, is_complex), True
    )
    dataset.anonymous = True
    dataset.config_axis = 0
    dataset.time_axis = 1
    dataset.first_time = 0
    dataset.notes.append("an ensemble file of HadSpec")
    return [dataset]


HADSPEC = Format(lambda head: bool(_HEADER.match(head.text)), _datasets)
