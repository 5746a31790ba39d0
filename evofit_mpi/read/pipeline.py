"""From the user's data to correlators."""

import os
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings.reading import ReadOptions
from .correlator import Correlator, Entry, Reading


def _arrays(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"\x89HDF":
        import h5py

        with h5py.File(path, locking=False) as file:
            names: list[str] = []
            file.visit(names.append)
            return {name: file[name][()] for name in names if isinstance(file[name], h5py.Dataset)}
    if magic == b"\x93NUM":
        return {path.stem: np.load(path)}
    if magic.startswith(b"PK"):
        return dict(np.load(path))
    rows: dict[str, Any] = {}
    for line in path.read_text().splitlines():
        if cells := line.partition("#")[0].split():
            rows.setdefault(cells[0], []).append(cells[1:])
    return rows


def read_correlators(data: Any, options: ReadOptions) -> Reading:
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, list | tuple) and all(isinstance(path, str | os.PathLike) for path in data):
        data = {name: array for path in data for name, array in _arrays(Path(path)).items()}
    correlators = []
    for name, array in (data if isinstance(data, Mapping) else {"data": data}).items():
        values = np.asarray(array, dtype=float)
        for index in np.ndindex(values.shape[1:-1]):
            full = "/".join([name, *map(str, index)])
            if not options.select or any(fnmatchcase(full, pattern) for pattern in options.select):
                samples = values[:, *index][options.skip :: options.stride]
                samples = np.ascontiguousarray(samples[: round(options.fraction * len(samples))])
                label = f"{len(values)} configurations"
                correlators.append(Correlator(full, samples, options.first_time or 0, ensemble=label))
    if not correlators:
        raise InputError("--select matches nothing")
    return Reading(correlators)


def survey(data: Any, options: ReadOptions) -> Reading:
    return read_correlators(data, options)


def list_entries(paths: Any, options: ReadOptions) -> list[Entry]:
    return [Entry(c.name, *c.samples.shape) for c in read_correlators(paths, options).correlators]
