"""npy and npz files. Only headers are read until values are asked for, and nothing is unpickled."""

import math
import tokenize
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..files.opening import check_size, is_compressed, open_bytes, reporting_damage, seekable
from ..naming import stem_of
from ..stored_array import Index, StoredArray, typed
from .interface import File, Format

Opener = Callable[[], AbstractContextManager[IO[bytes]]]
_NUMPY_ERRORS = (ValueError, TypeError, SyntaxError, RuntimeError, tokenize.TokenError)


def npy_datasets(path: Path, options: ReadOptions) -> list[StoredArray]:
    opener = partial(open_bytes, path)
    with reporting_damage(path, *_NUMPY_ERRORS), opener() as stream:
        header = _header(stream)
    read = (
        partial(_read, opener, header, str(path), options)
        if is_compressed(path)
        else partial(_read_mapped, path)
    )
    dataset = typed(stem_of(path), str(path), header.shape, header.dtype, read)
    dataset.anonymous = True
    return [dataset]


class _Archives:
    """Keeps the last archive open, since opening one lists all its members."""

    def __init__(self) -> None:
        self._target: Path | IO[bytes] | None = None
        self._archive: zipfile.ZipFile | None = None

    def close(self) -> None:
        if self._archive is not None:
            self._archive.close()
        self._archive = None

    def member(self, target: Path | IO[bytes], name: str) -> IO[bytes]:
        if self._archive is None or target != self._target:
            self.close()
            self._target, self._archive = target, zipfile.ZipFile(target)
        return self._archive.open(name)


def npz_datasets(file: File) -> list[StoredArray]:
    path, options = file.path, file.options
    archives, target = file.resources.shared("npz", _Archives), seekable(path, options)
    datasets = []
    with reporting_damage(path, *_NUMPY_ERRORS), zipfile.ZipFile(target) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as stream:
                    header = _header(stream)
                name, opener = member.removesuffix(".npy"), partial(archives.member, target, member)
                read = partial(_read, opener, header, f"{path}, '{name}'", options)
                datasets.append(typed(name, str(path), header.shape, header.dtype, read))
    if not datasets:
        raise InputError(
            f"{path}: is a zip archive without NumPy arrays; unpack it, or save a spreadsheet as CSV"
        )
    return datasets


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype
    # Where the values begin.
    start: int


def _header(stream: IO[bytes]) -> _Header:
    is_first = npy_format.read_magic(stream) == (1, 0)
    read = npy_format.read_array_header_1_0 if is_first else npy_format.read_array_header_2_0
    return _Header(*read(stream), stream.tell())


def _read_mapped(path: Path, index: Index) -> np.ndarray:
    with reporting_damage(path, *_NUMPY_ERRORS):
        return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[index])


def _read(opener: Opener, header: _Header, place: str, options: ReadOptions, index: Index) -> np.ndarray:
    """A packed array is read from its start, and only as far as the index needs."""
    with reporting_damage(place, *_NUMPY_ERRORS), opener() as stream:
        shape, fortran_order, dtype, start = header
        stream.read(start)
        if index and isinstance(index[0], slice) and not fortran_order:
            shape = (min(shape[0], index[0].stop or shape[0]), *shape[1:])
        n_bytes = math.prod(shape) * dtype.itemsize
        check_size(n_bytes, f"{place}: the array", options)
        values = np.frombuffer(stream.read(n_bytes), dtype)
        return values.reshape(shape, order="F" if fortran_order else "C")[index]


NPY = Format(
    lambda head: head.bytes.startswith(b"\x93NUMPY"), lambda file: npy_datasets(file.path, file.options)
)
NPZ = Format(
    lambda head: head.bytes.startswith((b"PK\x03\x04", b"PK\x05\x06")),
    npz_datasets,
    is_container=True,
)
