"""evofit's own HDF5 files: JSON texts and named arrays, versioned and checksummed."""

import contextlib
import hashlib
import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .atomic import require_writable

_COMPRESS_ABOVE = 4096


class DamagedFile(InputError):
    """Not readable, or not what was written."""


def _checksum(texts: Mapping[str, str], arrays: Mapping[str, np.ndarray]) -> str:
    digest = hashlib.sha256(json.dumps(texts, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].shape}".encode())
        digest.update(np.ascontiguousarray(arrays[name], "<f8").ravel().data)
    return digest.hexdigest()


def _write_arrays(file: Any, arrays: Mapping[str, np.ndarray]) -> None:
    """A result has hundreds of small ones, which h5py's low-level calls write in a third of the time."""
    from h5py import h5d, h5p, h5s, h5t

    root, links, layout = file.id, h5p.create(h5p.LINK_CREATE), h5p.create(h5p.DATASET_CREATE)
    links.set_create_intermediate_group(True)
    layout.set_obj_track_times(False)
    for name, array in arrays.items():
        # Noise does not compress; organisms, which are mostly zeros, do.
        if array.size > _COMPRESS_ABOVE and np.count_nonzero(array) < array.size / 2:
            file.create_dataset(name, data=array, compression=1)
        else:
            kind, space = h5t.py_create(array.dtype, logical=True), h5s.create_simple(array.shape)
            dataset = h5d.create(root, name.encode(), kind, space, dcpl=layout, lcpl=links)
            dataset.write(h5s.ALL, h5s.ALL, np.asarray(array, order="C"))


def encoded(kind: str, version: int, documents: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> bytes:
    """The content of a file."""
    import h5py

    texts = {name: json.dumps(document, allow_nan=False) for name, document in documents.items()}
    # Built in memory, so that HDF5 takes no lock and a full disk cannot leave half a file.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        file.attrs.update(evofit=kind, format=version, checksum=_checksum(texts, arrays))
        for name, text in texts.items():
            file[name] = text
        _write_arrays(file, arrays)
    return buffer.getvalue()


def read_file(path: Path, kind: str, newest_version: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    import h5py

    texts: dict[str, str] = {}
    arrays: dict[str, np.ndarray] = {}

    def take(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset):
            if item.dtype.kind == "O":
                texts[name] = item.asstr()[()]
            else:
                arrays[name] = np.asarray(item[()])

    try:
        handle = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    try:
        with handle, h5py.File(handle, "r") as file:
            attributes = dict(file.attrs)
            ours = str(attributes.get("evofit")) == kind
            newer = ours and int(attributes["format"]) > newest_version
            if ours and not newer:
                file.visititems(take)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, MemoryError, OverflowError):
        raise DamagedFile(
            f"{path}: is damaged, or is no evofit {kind}. Name a file that evofit wrote."
        ) from None
    if not ours:
        raise DamagedFile(f"{path}: is no evofit {kind}. Name a file that evofit wrote.")
    if newer:
        raise InputError(
            f"{path}: has {kind} format {attributes['format']}, newer than this evofit's. Upgrade evofit."
        )
    if attributes.get("checksum") != _checksum(texts, arrays):
        raise DamagedFile(f"{path}: has changed since it was written. Restore a copy, or run the fit again.")
    return {name: json.loads(text) for name, text in texts.items()}, arrays


def _mark(path: Path) -> str | None:
    """The kind that evofit wrote into the file: empty if it wrote none, and None if this is no HDF5 file."""
    import h5py

    try:
        with open(path, "rb") as handle, h5py.File(handle, "r") as file:
            return str(file.attrs.get("evofit", ""))
    except (OSError, RuntimeError):
        return None


def is_foreign(path: Path) -> bool:
    """Whether this is an HDF5 file that evofit did not write: most likely someone's data."""
    return path.is_file() and _mark(path) == ""


def require_replaceable(path: Path, kind: str) -> None:
    """Refuse a place that cannot be written, or that holds anything but such a file of evofit's."""
    require_writable(path)
    # Another job may be moving its result aside just now.
    with contextlib.suppress(FileNotFoundError):
        before = path.stat()
        if before.st_size and _mark(path) != kind and os.path.samestat(before, path.stat()):
            raise InputError(
                f"{path}: holds data, or something else that is no evofit {kind}, and is left as it is. "
                f"Give the {kind} another name."
            )
