"""Writing a file so that readers see the old content or the new, and never a part."""

import os
import uuid
from pathlib import Path

from .errors import InputError


def _temporary_beside(path: Path) -> Path:
    # A UUID, since process ids collide across nodes.
    return path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex}.tmp")


def write_atomically(path: Path, content: bytes, keep_previous_as: Path | None = None) -> None:
    temporary = _temporary_beside(path)
    try:
        with open(temporary, "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if keep_previous_as is not None and path.exists():
            os.replace(path, keep_previous_as)
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Earlier files are untouched; "
            "free some space or choose another place."
        ) from None
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def require_writable(path: Path) -> None:
    """Refuse now what `write_atomically` would refuse after the work is done."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file to write, such as {path / 'result.h5'}.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file. Name a file to write.")
    probe = _temporary_beside(path)
    try:
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Create its folder, or choose another place."
        ) from None
