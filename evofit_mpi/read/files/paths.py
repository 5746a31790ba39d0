"""Files, folders and globs, expanded and grouped into numbered series."""

import glob
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ..naming import (
    ENDS_IN_CONFIG_WORD,
    ENDS_IN_SOURCE_WORD,
    SOURCE_TIME,
    natural_key,
    split_numbers,
    stem_of,
)

# A number in the paths with no more values than this tells ensembles apart, not source positions.
_FEW_VALUES = 3


@dataclass(frozen=True)
class Series:
    """Files whose paths differ only in a number. They may be one file per configuration."""

    paths: list[Path]
    numbers: tuple[int, ...] | None
    pattern: Path

    @property
    def source_times(self) -> list[int] | None:
        """If just one number in the names is marked as the source's time, as in pion_t12, and it varies."""
        found = [SOURCE_TIME.findall(path.name) for path in self.paths]
        times = [int(own[0]) for own in found if len(own) == 1]
        return times if len(times) == len(found) and len(set(times)) > 1 else None

    @property
    def stem(self) -> str:
        before, _, after = stem_of(self.pattern).partition("*")
        before = ENDS_IN_CONFIG_WORD.sub("", before).rstrip("._- ")
        stem = (before + after.replace("*", "")).strip("._- ")
        return stem or self.paths[0].resolve().parent.name or "data"


def expand(given: Sequence[str | os.PathLike]) -> dict[Path, bool]:
    """Each file once, and whether it was merely found in a folder."""
    files: dict[str, tuple[Path, bool]] = {}
    for item in given:
        if not os.fspath(item):
            raise InputError("the path of an input file is empty")
        text = os.path.expanduser(item)
        matches = [text] if os.path.exists(text) else sorted(glob.glob(text, recursive=True), key=natural_key)
        if not matches:
            what = "no file matches this pattern" if set(text) & set("*?[") else "no such file or folder"
            raise InputError(f"{text}: {what}")
        for match in map(Path, matches):
            in_folder = match.is_dir()
            for path in _folder_files(match) if in_folder else [match]:
                files.setdefault(os.path.realpath(path), (path, in_folder))
    return dict(files.values())


def _is_data(path: Path) -> bool:
    """A link that leads nowhere counts, so that it is reported."""
    return (path.is_file() or not path.exists()) and not path.name.endswith("~")


def _folder_files(folder: Path) -> list[Path]:
    for pattern in ("*", "*/*"):
        names = sorted(glob.glob(pattern, root_dir=folder), key=natural_key)
        if files := [folder / name for name in names if _is_data(folder / name)]:
            return files
    raise InputError(f"{folder}: the folder holds no files")


def find_series(paths: Sequence[Path]) -> list[Series]:
    by_template: dict[tuple[str, ...], list[list[str]]] = defaultdict(list)
    for path in paths:
        parts = split_numbers(str(path))
        by_template[tuple(parts[::2])].append(parts)
    return [series for members in by_template.values() for series in _split_template(members)]


def _split_template(members: list[list[str]]) -> list[Series]:
    first = members[0]
    counts = {field: len({parts[field] for parts in members}) for field in range(1, len(first), 2)}
    varying = [field for field, count in counts.items() if count > 1]
    if not varying:
        return [_series(members, None)]
    counter = max(
        varying,
        key=lambda f: (
            bool(ENDS_IN_CONFIG_WORD.search(first[f - 1])),
            not ENDS_IN_SOURCE_WORD.search(first[f - 1]),
            counts[f],
            f,
        ),
    )
    splitting = [field for field in varying if field != counter]
    if counts[counter] == len(members):
        splitting = [field for field in splitting if counts[field] <= _FEW_VALUES < len(members)]
    groups = _grouped(members, splitting)
    if len({frozenset(parts[counter] for parts in group) for group in groups}) > 1:
        # Sources that move from one configuration to the next belong to one correlator.
        groups = _grouped(
            members, [field for field in splitting if not ENDS_IN_SOURCE_WORD.search(first[field - 1])]
        )
    return [_series(group, counter) for group in groups]


def _grouped(members: list[list[str]], fields: list[int]) -> list[list[list[str]]]:
    groups = defaultdict(list)
    for parts in members:
        groups[tuple(parts[field] for field in fields)].append(parts)
    return list(groups.values())


def _series(members: list[list[str]], counter: int | None) -> Series:
    pattern = "".join(column[0] if len(set(column)) == 1 else "*" for column in zip(*members, strict=True))
    if counter is None:
        return Series([Path(pattern)], None, Path(pattern))
    members = sorted(members, key=lambda parts: int(parts[counter]))
    numbers = tuple(int(parts[counter]) for parts in members)
    return Series([Path("".join(parts)) for parts in members], numbers, Path(pattern))
