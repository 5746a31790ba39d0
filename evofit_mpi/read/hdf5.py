"""HDF5 files, Hadrons' among them."""

from collections.abc import Collection, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..settings.reading import ReadOptions
from .stored_array import Index, StoredArray, typed
from .streams import reporting_damage, seekable

_H5PY_ERRORS = (KeyError, RuntimeError, TypeError, ValueError)
_MANY_DATASETS = 200


class _Node(NamedTuple):
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    gammas: list[str]


_last_contents: dict[tuple[int, ...], list[_Node]] = {}


class Hdf5Files:
    """Keeps one file open at a time, since an ensemble can have more files than a process may open."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._path: Path | None = None
        self._file: Any = None

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._path = self._file = None

    def datasets(self, path: Path, only: Collection[str] | None = None) -> list[StoredArray]:
        with reporting_damage(path, *_H5PY_ERRORS):
            file = self._open(path)
            nodes = (
                _contents(path, file) if only is None else _listed((name, file.get(name)) for name in only)
            )
            return [self._describe(path, node) for node in nodes]

    def _open(self, path: Path) -> Any:
        import h5py

        if path != self._path:
            self.close()
            target = seekable(path, self._options)
            try:
                # Parallel file systems may refuse locks, even for reading.
                self._file = h5py.File(target, "r", locking=False)
            except OSError as error:
                # A file that this process has open already can only be opened in the same way.
                if "locking" not in str(error):
                    raise
                self._file = h5py.File(target, "r")
            self._path = path
        return self._file

    def _read(self, path: Path, name: str, index: Index) -> np.ndarray:
        with reporting_damage(f"{path}, '{name}'", *_H5PY_ERRORS):
            return self._open(path)[name][index]

    def _describe(self, path: Path, node: _Node) -> StoredArray:
        dataset = typed(node.name, str(path), node.shape, node.dtype, partial(self._read, path, node.name))
        dataset.incidental |= node.dtype.hasobject
        if node.gammas:
            parent = node.name.rpartition("/")[0].rpartition("/")[0]
            dataset.aliases = (f"{parent}/{'_'.join(node.gammas)}".lstrip("/"),)
            dataset.notes.append(f"gamma_snk = {node.gammas[0]}, gamma_src = {node.gammas[1]}")
        return dataset


def _listed(items: Iterable[tuple[str, Any]]) -> list[_Node]:
    import h5py

    return [
        _Node(
            name, item.shape or (), item.dtype, _gammas(item.parent.attrs) if name.endswith("/corr") else []
        )
        for name, item in items
        if isinstance(item, h5py.Dataset)
    ]


def _contents(path: Path, file: Any) -> list[_Node]:
    """The last large file's list is kept: a campaign reads one channel after another from it."""
    status = path.stat()
    identity = (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    if (nodes := _last_contents.get(identity)) is None:
        nodes = _listed(_walk(file, "", set()))
        if len(nodes) > _MANY_DATASETS:
            _last_contents.clear()
            _last_contents[identity] = nodes
    return nodes


def _walk(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Unlike h5py's visit, this follows soft and external links."""
    import h5py

    seen = seen | {group.id}
    for key, node in group.items():
        if not isinstance(node, h5py.Group):
            yield f"{prefix}{key}", node
        elif node.id not in seen:
            yield from _walk(node, f"{prefix}{key}/", seen)


def _gammas(attributes: Any) -> list[str]:
    if "gamma_snk" not in attributes or "gamma_src" not in attributes:
        return []
    values = [np.ravel(attributes[key])[0] for key in ("gamma_snk", "gamma_src")]
    return [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]
