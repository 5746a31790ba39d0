"""Opening a file: decompression, the size limit, and its format by content."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from ..settings.reading import ReadOptions

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
# HDF5 allows a user block before its signature; MATLAB's files have one.
_HDF5_OFFSETS = (0, 512, 1024, 2048, 4096)
_HEAD_BYTES = 8192
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def check_size(n_bytes: float, what: str, options: ReadOptions) -> None:
    if n_bytes > options.max_input_gb * 1e9:
        raise InputError(
            f"{what} is larger than the limit of {options.max_input_gb:g} GB; "
            "read less at a time, or raise --max-input-gb"
        )


@contextmanager
def reporting_damage(place: object, *also: type[Exception]) -> Iterator[None]:
    """Turns what libraries raise on a broken file into an InputError."""
    damage = _DAMAGE + also
    try:
        yield
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{place}: no permission to read it") from None
    except damage as error:
        raise InputError(
            f"{place}: cannot be read ({error}); if it is damaged or incomplete, copy or write it again"
        ) from None


def _decompressor(path: Path) -> Any:
    with path.open("rb") as stream:
        magic = stream.read(6)
    return next((opener for start, opener in _DECOMPRESSORS.items() if magic.startswith(start)), None)


def is_compressed(path: Path) -> bool:
    return _decompressor(path) is not None


def open_bytes(path: Path) -> IO[bytes]:
    return (_decompressor(path) or open)(path, "rb")


def head_of(path: Path) -> bytes:
    with open_bytes(path) as stream:
        return stream.read(_HEAD_BYTES)


def check_file_size(path: Path, options: ReadOptions) -> None:
    """For formats that are read whole. Unpacking without parsing or keeping anything is quick."""
    check_size(path.stat().st_size, f"{path}: the file", options)
    if is_compressed(path):
        with open_bytes(path) as stream:
            while stream.read(1 << 22):
                check_size(stream.tell(), f"{path}: the unpacked file", options)


def seekable(path: Path, options: ReadOptions) -> Path | IO[bytes]:
    """What a library that jumps about in the file can open."""
    if not is_compressed(path):
        return path
    check_file_size(path, options)
    with open_bytes(path) as stream:
        return io.BytesIO(stream.read())


def format_of(path: Path) -> str:
    """One of hdf5, npy, npz, json and text."""
    if not path.is_file():
        raise InputError(f"{path}: is not a regular file; save the data to one first")
    head = head_of(path)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if any(head.startswith(_HDF5_MAGIC, offset) for offset in _HDF5_OFFSETS):
        return "hdf5"
    if head.startswith(b"\x93NUMPY"):
        return "npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz"
    if head.startswith((b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05", b"(dp0\n", b"(lp0\n", b"cnumpy")):
        raise InputError(
            f"{path}: is a Python pickle, which is never loaded because it can run code; "
            "save the arrays with numpy.savez, or pass them to evofit_mpi.fit"
        )
    start = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: is a Git LFS pointer, not the data; fetch them with 'git lfs pull'")
    if start.startswith((b"<?xml", b"<!DOCTYPE", b"<html")):
        raise InputError(f"{path}: is XML or HTML, which is not read; write the data as HDF5 or a text table")
    return "json" if start.startswith(b"{") else "text"
