"""HDF5 files, Hadrons' among them."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..files.opening import check_file_size, is_compressed, open_bytes, reporting_damage
from ..stored_array import Index, StoredArray, typed, unusable
from . import hadrons, sigmond
from .hdf5_contents import Node, contents
from .hdf5_faults import H5PY_ERRORS, load_filters, open_file, require_sources, with_raw_files
from .interface import File, Format, Head

_MAGIC = b"\x89HDF\r\n\x1a\n"
# A packed file is searched only so far for the end of a user block.
_LONGEST_PACKED_BLOCK = 1 << 20


class _Files:
    """Keeps one file open at a time, since an ensemble can have more files than a process may open."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._path: Path | None = None
        self._file: Any = None
        self._unpacked: Any = None
        self._sound: set[str] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another rank opens the file for itself."""
        return _Files, (self._options,)

    def close(self) -> None:
        for opened in filter(lambda one: one is not None, (self._file, self._unpacked)):
            opened.close()
        self._path = self._file = self._unpacked = None
        self._sound.clear()

    def datasets(self, wanted: File) -> list[StoredArray]:
        with reporting_damage(path := wanted.path, *H5PY_ERRORS):
            file = self._open(path)
            if sigmond.is_sigmond_file(file):
                return sigmond.datasets(
                    path, file, partial(self._read_rows, path), not self._unpacked, self._options
                )
            if wanted.only is None:
                nodes = contents(wanted, file)
            else:
                nodes = [
                    Node.of(name, item.id) for name in wanted.only if hasattr(item := file.get(name), "shape")
                ]
            by_grid = hadrons.is_grid_file(file)
            return [self._describe(path, node, file, by_grid) for node in nodes]

    def _open(self, path: Path) -> Any:
        if path != self._path:
            self.close()
            if is_compressed(path):
                # Not in memory: the library crashes on links from a file object.
                check_file_size(path, self._options)
                self._unpacked = tempfile.NamedTemporaryFile(prefix="evofit-")  # noqa: SIM115
                with open_bytes(path) as stream:
                    shutil.copyfileobj(stream, self._unpacked)
                self._unpacked.flush()
            self._file, self._path = open_file(Path(self._unpacked.name) if self._unpacked else path), path
        return self._file

    def _read(self, path: Path, name: str, index: Index) -> np.ndarray:
        with reporting_damage(place := f"{path}, '{name}'", *H5PY_ERRORS):
            if index == () and (values := _plain_values(self._open(path), name)) is not None:
                return values
            dataset = with_raw_files(self._open(path), name, place)
            if name not in self._sound and dataset.is_virtual:
                require_sources(dataset, Path(dataset.file.filename), place)
                self._sound.add(name)
            try:
                return dataset[index]
            except OSError:
                load_filters(dataset, place)
                return dataset[index]

    def _read_rows(self, path: Path, group: str, keys: Sequence[bytes], length: int) -> np.ndarray:
        """[key, row] from many small datasets of one group, by the library's low-level calls."""
        import h5py

        values = np.empty((len(keys), length))
        space = h5py.h5s.create_simple((length,))
        with reporting_damage(place := f"{path}, '{group}'", *H5PY_ERRORS):
            parent = h5py.h5g.open(self._open(path).id, group.encode())
            for key, row in zip(keys, values, strict=True):
                dataset = h5py.h5d.open(parent, key)
                if dataset.get_space().get_simple_extent_npoints() != length:
                    name = key.decode(errors="replace")
                    raise InputError(
                        f"{place}: {name} does not have the {length} samples of the others; write it again"
                    )
                dataset.read(space, h5py.h5s.ALL, row, h5py.h5t.NATIVE_DOUBLE)
        return values

    def _describe(self, path: Path, node: Node, file: Any, by_grid: bool) -> StoredArray:
        if node.problem:
            return unusable(node.name, str(path), f"{path}, '{node.name}': {node.problem}")
        read = partial(self._read, path, node.name)
        dataset = typed(node.name, str(path), node.shape, node.dtype, read, is_portable=not self._unpacked)
        dataset.incidental |= node.dtype.hasobject
        hadrons.describe(dataset, file, by_grid)
        return dataset


def _plain_values(file: Any, name: str) -> np.ndarray | None:
    """All of a dataset that lies in one piece in this file, in a third of the usual time. None for any other."""
    import h5py

    dataset = h5py.h5o.open(file.id, name.encode(errors="surrogateescape"))
    if dataset.get_offset() is None or dataset.dtype.kind not in "fc":
        return None
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def _recognises(head: Head) -> bool:
    """The signature may follow a user block of 512 bytes times any power of two, as in MATLAB's files."""
    if head.bytes.startswith(_MAGIC):
        return True
    end = _LONGEST_PACKED_BLOCK if is_compressed(head.path) else os.path.getsize(head.path)
    with open_bytes(head.path) as stream:
        return any(
            stream.seek(512 << n) and stream.read(len(_MAGIC)) == _MAGIC
            for n in range((end >> 9).bit_length())
        )


def _datasets(file: File) -> list[StoredArray]:
    return file.resources.shared("hdf5", lambda: _Files(file.options)).datasets(file)


HDF5 = Format(_recognises, _datasets, is_container=True)
