"""The names, shapes and types of the datasets in an HDF5 file."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...parallel.team import Helpers
from ..files.sections import Sections
from .hdf5_faults import H5PY_ERRORS, lost_link, open_file
from .interface import File

# So many take longer to list than a file takes to open. Other ranks help with them, this many at a time.
MANY_DATASETS = 200

# Of the last file: its sections, and its whole contents if those were listed. A campaign reads from it again and again.
_remembered: dict[tuple[int, ...], dict[str, Any]] = {}


class Node(NamedTuple):
    name: str
    shape: tuple[int, ...] = ()
    dtype: np.dtype = np.dtype(float)
    problem: str = ""

    @classmethod
    def of(cls, name: str, dataset: Any) -> "Node":
        return cls(name, dataset.shape or (), dataset.dtype)


def _identity(path: Path) -> tuple[int, ...]:
    """The same on all nodes that share a file system, unlike the device's number."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def contents(wanted: File, file: Any) -> list[Node]:
    identity = wanted.path.stat().st_dev, *_identity(wanted.path)
    if (known := _remembered.get(identity)) is None:
        known = {"sections": Sections(key.decode(errors="surrogateescape") for key in _keys(file.id))}
    walk = partial(_walk, file, wanted.resources.helpers, file.id, "", set())
    if (part := wanted.part(known["sections"])) is not None:
        nodes = list(walk(sorted(name.encode(errors="surrogateescape") for name in part)))
    elif (nodes := known.get("nodes", [])) == []:
        nodes = list(walk(_keys(file.id)))
        if len(nodes) > MANY_DATASETS and not any(node.problem for node in nodes):
            known["nodes"] = nodes
    if "nodes" in known or known["sections"].n_shares > 1:
        _remembered.clear()
        _remembered[identity] = known
    return nodes


def _keys(group: Any) -> list[bytes]:
    keys: list[bytes] = []
    group.links.iterate(keys.append)
    return keys


def _plain_datasets(path: Path, identity: tuple[int, ...], names: Sequence[str]) -> list[Node]:
    """Those of the names that are datasets, as any rank finds them. The root looks into all that is left out."""
    import h5py

    try:
        if _identity(path) != identity:
            return []
        with open_file(path) as file:
            items = ((name, h5py.h5o.open(file.id, name.encode(errors="surrogateescape"))) for name in names)
            return [Node.of(name, item) for name, item in items if isinstance(item, h5py.h5d.DatasetID)]
    except (InputError, OSError, *H5PY_ERRORS):
        return []


def _listed_by(helpers: Helpers, file: Any, names: Sequence[str]) -> dict[str, Node]:
    path = Path(os.path.abspath(file.filename))
    shares = [names[first : first + MANY_DATASETS] for first in range(0, len(names), MANY_DATASETS)]
    found = helpers(partial(_plain_datasets, path, _identity(path)), shares)
    return {node.name: node for share in found for node in share}


def _walk(
    file: Any, helpers: Helpers | None, group: Any, prefix: str, seen: set[Any], keys: Sequence[bytes]
) -> Iterator[Node]:
    """Unlike h5py's visit, this follows soft and external links. Its low-level calls take a third of the time."""
    import h5py

    seen = seen | {group if prefix else h5py.h5o.open(group, b"/")}
    names = [prefix + key.decode(errors="surrogateescape") for key in keys]
    listed = _listed_by(helpers, file, names) if helpers and len(names) > MANY_DATASETS else {}
    for key, name in zip(keys, names, strict=True):
        if name in listed:
            yield listed[name]
            continue
        try:
            item = h5py.h5o.open(group, key)
        except KeyError:
            yield Node(name, problem=lost_link(file, name))
            continue
        if isinstance(item, h5py.h5d.DatasetID):
            yield Node.of(name, item)
        elif isinstance(item, h5py.h5g.GroupID) and item not in seen:
            yield from _walk(file, helpers, item, name + "/", seen, _keys(item))
