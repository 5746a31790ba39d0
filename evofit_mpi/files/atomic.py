"""Writing a file so that readers see the old content or the new, and never a part."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError

_PROBE_BYTES = 4096
_ATTEMPTS = 5


def _temporary_prefix(path: Path) -> str:
    """Of one length, however long the name."""
    return f".evofit-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:16]}-"


def _temporary_beside(path: Path) -> Path:
    # A UUID, since process ids collide across nodes.
    return path.with_name(f"{_temporary_prefix(path)}{uuid.uuid4().hex}.tmp")


def remove_leftovers(path: Path) -> None:
    """The temporary files of earlier writers of this path that were killed."""
    prefix = _temporary_prefix(path)
    with contextlib.suppress(OSError):
        for name in os.listdir(path.parent):
            if name.startswith(prefix):
                path.with_name(name).unlink(missing_ok=True)


def write_through(path: Path, content: bytes, put_in_place: Callable[[Path], None]) -> None:
    """Write a temporary file beside `path`, and hand it to `put_in_place` once it is whole."""
    for attempts_left in reversed(range(_ATTEMPTS)):
        temporary = _temporary_beside(path)
        try:
            with open(temporary, "wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            return put_in_place(temporary)
        except OSError as error:
            # Another job that starts on this path takes the temporary file for a leftover.
            if not (isinstance(error, FileNotFoundError) and attempts_left):
                raise InputError(
                    f"{path}: cannot be written ({error.strerror}). Earlier files are untouched; "
                    "free some space or choose another place."
                ) from None
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


def write_atomically(path: Path, content: bytes, keep_previous_as: Path | None = None) -> None:
    def replace(temporary: Path) -> None:
        if keep_previous_as is not None and path.exists():
            os.replace(path, keep_previous_as)
        os.replace(temporary, path)

    write_through(path, content, replace)


def require_writable(path: Path) -> None:
    """Refuse now what `write_atomically` would refuse after the work is done."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Name a file to write, such as {path / 'result.h5'}.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is not a regular file. Name a file to write.")
        remove_leftovers(path)
        probe = _temporary_beside(path)
        try:
            # Not empty, since a full disk still takes an empty file.
            probe.write_bytes(bytes(_PROBE_BYTES))
        finally:
            probe.unlink(missing_ok=True)
    except OSError as error:
        fix = "Create its folder" if isinstance(error, FileNotFoundError) else "Put that right"
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). {fix}, or choose another place."
        ) from None
