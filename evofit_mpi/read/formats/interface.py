"""What a format is to the rest: a way to recognise a file, and a way to list its arrays."""

import functools
from collections.abc import Callable, Collection
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...parallel.team import Helpers
from ...settings.reading import ReadOptions
from ..files.decoding import encoding_of
from ..files.opening import head_of
from ..files.sections import Sections
from ..stored_array import StoredArray


class Head:
    """The start of a file, unpacked."""

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            what = (
                f"is a link to {path.readlink()}, which is missing"
                if path.is_symlink() and not path.exists()
                else ""
            )
            raise InputError(
                f"{path}: {what}; restore it"
                if what
                else f"{path}: is not a regular file; save the data to one first"
            )
        self.path, self.bytes = path, head_of(path)
        if not self.bytes:
            raise InputError(f"{path}: the file is empty")

    @functools.cached_property
    def text(self) -> str:
        """From its first letter on; empty if it is no text."""
        try:
            return self.bytes.decode(encoding_of(self.path, self.bytes, None), "replace").lstrip(
                "\ufeff \t\r\n"
            )
        except InputError:
            return ""


@dataclass
class Resources:
    """What formats keep open between files. It is closed when the reading is done."""

    # Other ranks that would otherwise be waiting.
    helpers: Helpers | None = None
    stack: ExitStack = field(default_factory=ExitStack)
    kept: dict[str, Any] = field(default_factory=dict)

    def shared(self, key: str, make: Callable[[], Any]) -> Any:
        """One for all files, with a `close`."""
        if key not in self.kept:
            self.kept[key] = self.stack.enter_context(closing(make()))
        return self.kept[key]


@dataclass(frozen=True)
class File:
    path: Path
    options: ReadOptions
    resources: Resources
    # The length of the numbered series that it belongs to.
    n_files: int
    # If not None, only these names are wanted; a format may list more.
    only: Collection[str] | None
    # Chooses the names at the top of a large file that are wanted, or None for all. A format may ignore it.
    part: Callable[[Sections], list[str] | None]


@dataclass(frozen=True)
class Format:
    recognises: Callable[[Head], bool]
    # Values need be loaded only when they are asked for. Raises InputError.
    datasets: Callable[[File], list[StoredArray]]
    # The file is a bag of named arrays, in which some may describe others.
    is_container: bool = False
