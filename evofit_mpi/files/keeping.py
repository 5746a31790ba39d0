"""Writing a file without losing the one that was there, even to another job that writes at the same time.

Locks are refused on many cluster file systems, so this rests on renames and links, which are atomic.
"""

import itertools
import logging
import os
from collections.abc import Callable
from pathlib import Path

from .atomic import write_through

log = logging.getLogger("evofit_mpi")


def set_aside(path: Path) -> Path | None:
    """Rename the file to the first free NAME.earlier-N. None if there is no file."""
    if not os.path.lexists(path):
        return None
    for number in itertools.count(1):
        aside = path.with_name(f"{path.name}.earlier-{number}")
        try:
            # Reserves the name.
            aside.touch(exist_ok=False)
            break
        except FileExistsError:
            continue
    try:
        return path.replace(aside)
    except OSError as error:
        aside.unlink(missing_ok=True)
        if isinstance(error, FileNotFoundError):
            return None
        raise


def _take_free_name(temporary: Path, path: Path) -> bool:
    try:
        os.link(temporary, path)
    except FileExistsError:
        return False
    except OSError:
        # The file system has no hard links.
        os.replace(temporary, path)
    return True


def write_keeping_earlier(path: Path, content: bytes, is_repeated: Callable[[Path], bool]) -> None:
    """An earlier file stays beside the new one, unless it is empty or `is_repeated` by the new one."""

    def put_in_place(temporary: Path) -> None:
        displaced = []
        try:
            displaced.append(set_aside(path))
            while not _take_free_name(temporary, path):
                displaced.append(set_aside(path))
        finally:
            for aside in filter(None, displaced):
                if path.exists() and aside.exists() and (not aside.stat().st_size or is_repeated(aside)):
                    aside.unlink()
                else:
                    log.warning("%s held something else, which is kept as %s", path, aside)

    write_through(path, content, put_in_place)
