"""HDF5 files, Hadrons' among them."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...settings.reading import ReadOptions
from ..stored_array import Index, StoredArray, typed, unusable
from ..streams import check_file_size, is_compressed, open_bytes, reporting_damage
from .hdf5_faults import load_filters, lost_link, open_file, require_sources
from .interface import File, Format, Head

_H5PY_ERRORS = (KeyError, RuntimeError, TypeError, ValueError)
_MANY_DATASETS = 200
_MAGIC = b"\x89HDF\r\n\x1a\n"
# A packed file is searched only so far for the end of a user block.
_LONGEST_PACKED_BLOCK = 1 << 20


class _Node(NamedTuple):
    name: str
    shape: tuple[int, ...] = ()
    dtype: np.dtype = np.dtype(float)
    gammas: tuple[str, ...] = ()
    problem: str = ""


_last_contents: dict[tuple[int, ...], list[_Node]] = {}


class _Files:
    """Keeps one file open at a time, since an ensemble can have more files than a process may open."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._path: Path | None = None
        self._file: Any = None
        self._unpacked: Any = None
        self._sound: set[str] = set()

    def close(self) -> None:
        for opened in filter(lambda one: one is not None, (self._file, self._unpacked)):
            opened.close()
        self._path = self._file = self._unpacked = None
        self._sound.clear()

    def datasets(self, path: Path, only: Collection[str] | None = None) -> list[StoredArray]:
        with reporting_damage(path, *_H5PY_ERRORS):
            file = self._open(path)
            nodes = (
                _contents(path, file) if only is None else _listed((name, file.get(name)) for name in only)
            )
            return [self._describe(path, node) for node in nodes]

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
        with reporting_damage(place := f"{path}, '{name}'", *_H5PY_ERRORS):
            dataset = self._open(path)[name]
            if name not in self._sound and dataset.is_virtual:
                require_sources(dataset, Path(dataset.file.filename), place)
                self._sound.add(name)
            try:
                return dataset[index]
            except OSError:
                load_filters(dataset, place)
                return dataset[index]

    def _describe(self, path: Path, node: _Node) -> StoredArray:
        if node.problem:
            return unusable(node.name, str(path), f"{path}, '{node.name}': {node.problem}")
        dataset = typed(node.name, str(path), node.shape, node.dtype, partial(self._read, path, node.name))
        dataset.incidental |= node.dtype.hasobject
        if node.gammas:
            parent = node.name.rpartition("/")[0].rpartition("/")[0]
            dataset.identity = f"{parent}/{'_'.join(node.gammas)}".lstrip("/")
            dataset.aliases = (dataset.identity,)
            dataset.notes.append(f"gamma_snk = {node.gammas[0]}, gamma_src = {node.gammas[1]}")
        return dataset


def _listed(items: Iterable[tuple[str, Any]]) -> list[_Node]:
    """An item that is text says why there is none."""
    import h5py

    nodes = []
    for name, item in items:
        if isinstance(item, h5py.Dataset):
            gammas = _gammas(item.parent.attrs) if name.endswith("/corr") else []
            nodes.append(_Node(name, item.shape or (), item.dtype, tuple(gammas)))
        elif isinstance(item, str):
            nodes.append(_Node(name, problem=item))
    return nodes


def _contents(path: Path, file: Any) -> list[_Node]:
    """The last large file's list is kept: a campaign reads one channel after another from it."""
    status = path.stat()
    identity = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if (nodes := _last_contents.get(identity)) is None:
        nodes = _listed(_walk(file, "", set()))
        if len(nodes) > _MANY_DATASETS and not any(node.problem for node in nodes):
            _last_contents.clear()
            _last_contents[identity] = nodes
    return nodes


def _walk(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Unlike h5py's visit, this follows soft and external links."""
    import h5py

    seen = seen | {group.id}
    for key, node in group.items():
        if node is None:
            yield f"{prefix}{key}", lost_link(group, key)
        elif not isinstance(node, h5py.Group):
            yield f"{prefix}{key}", node
        elif node.id not in seen:
            yield from _walk(node, f"{prefix}{key}/", seen)


def _gammas(attributes: Any) -> list[str]:
    if "gamma_snk" not in attributes or "gamma_src" not in attributes:
        return []
    values = [np.ravel(attributes[key])[0] for key in ("gamma_snk", "gamma_src")]
    return [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]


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
    if "hdf5" not in file.resources.kept:
        file.resources.kept["hdf5"] = files = _Files(file.options)
        file.resources.stack.callback(files.close)
    return file.resources.kept["hdf5"].datasets(file.path, file.only)


HDF5 = Format(_recognises, _datasets, is_container=True)
