"""HDF5 files, Hadrons' among them."""

from collections.abc import Collection, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..settings.reading import ReadOptions
from .dataset import Dataset, Index, typed
from .streams import reporting_damage, seekable

_H5PY_ERRORS = (KeyError, RuntimeError, TypeError, ValueError)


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

    def datasets(self, path: Path, only: Collection[str] | None = None) -> list[Dataset]:
        import h5py

        with reporting_damage(path, *_H5PY_ERRORS):
            file = self._open(path)
            nodes = _walk(file, "", set()) if only is None else ((name, file.get(name)) for name in only)
            return [self._describe(path, *item) for item in nodes if isinstance(item[1], h5py.Dataset)]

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

    def _describe(self, path: Path, name: str, node: Any) -> Dataset:
        dataset = typed(name, str(path), node.shape or (), node.dtype, partial(self._read, path, name))
        dataset.incidental |= node.dtype.hasobject
        if name.endswith("/corr") and (gammas := _gammas(node.parent.attrs)):
            parent = name.rpartition("/")[0].rpartition("/")[0]
            dataset.aliases = (f"{parent}/{'_'.join(gammas)}".lstrip("/"),)
            dataset.notes.append(f"gamma_snk = {gammas[0]}, gamma_src = {gammas[1]}")
        return dataset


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
