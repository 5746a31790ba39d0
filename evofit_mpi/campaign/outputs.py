"""Making sure that a campaign's files stay in its folder, and replace neither each other nor any data."""

import os
import unicodedata
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import InputError
from ..files.atomic import require_writable
from ..files.container import is_foreign
from ..parallel import Team
from ..read import expand
from .plan import Plan
from .summary_csv import is_summary, summary_path

# Leaves room for `.h5.checkpoint.previous.damaged` in 255 bytes.
LONGEST_NAME_BYTES = 200
# A channel's name, its files, and its place in the plan.
Planned = tuple[str, tuple[str, ...], str]


def name_problem(name: str) -> str | None:
    if name.startswith(".") or set(name) & set("/\\") or not name.isprintable():
        return f"{name!r} cannot name a file. Leave out slashes, control characters and a leading dot."
    # A placeholder brings in letters from the data.
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return (
            f"{name!a} cannot name a file in this locale. Set LC_ALL=C.UTF-8 or PYTHONUTF8=1, or rename it."
        )
    if len(name.encode()) > LONGEST_NAME_BYTES:
        return f"the name is longer than {LONGEST_NAME_BYTES} bytes. Shorten it."
    return None


def _collisions(channels: Sequence[Planned]) -> Iterator[str]:
    first: dict[str, str] = {}
    for name, _, place in channels:
        # Some file systems tell neither case nor the forms of an accent apart.
        if (key := unicodedata.normalize("NFC", name).casefold()) in first:
            yield f"{place}: {name!r} would share a file with {first[key]!r}. Rename one."
        first.setdefault(key, name)


def _would_read(pattern: str, folder: str, names: Sequence[str]) -> bool:
    """Whether a later run would take the folder's results for data."""
    if os.path.exists(pattern):
        return os.path.realpath(pattern) == folder
    head, tail = os.path.split(os.path.realpath(pattern))
    if "**" in head:
        head = head.replace("/**", "*")
    elif head.count("/") != folder.count("/"):
        return False
    return fnmatchcase(folder, head) and any(fnmatchcase(name, tail) for name in names)


def output_problems(plan: Plan, channels: Sequence[Planned], team: Team) -> Iterator[str]:
    """All ranks call this together."""
    yield from _collisions(channels)
    folder, summary = os.path.realpath(plan.output), summary_path(plan.output)
    names = [summary.name, *(f"{name}.h5" for name, _, _ in channels)]
    places, inputs = {files: place for _, files, place in channels}, {os.path.realpath(plan.path)}

    def look_at(files: tuple[str, ...]) -> tuple[list[str], list[str]]:
        return list(map(os.path.realpath, expand(files))), [
            one for one in files if _would_read(one, folder, names)
        ]

    for place, (paths, patterns) in zip(places.values(), team.map(look_at, list(places)), strict=True):
        inputs.update(paths)
        for pattern in patterns:
            yield f"{place}: {pattern} takes in the results in {plan.output}. Choose another output folder."

    def problem_with(name: str) -> str | None:
        if not os.path.lexists(place := os.path.join(plan.output, name)):
            return None
        if os.path.isdir(place):
            return f"{place}: is a folder, where a result must go. Move it, or choose another output folder."
        if os.path.realpath(place) in inputs or not _is_replaceable(Path(place), summary):
            return f"{place}: holds data, and a result would replace them. Choose another output folder."
        return None

    yield from filter(None, team.map(problem_with, names))


def _is_replaceable(path: Path, summary: Path) -> bool:
    if not os.path.exists(path):
        return True
    return is_summary(path) if path == summary else not is_foreign(path)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be made ({error.strerror}). Choose another output folder."
        ) from None
    require_writable(summary_path(folder))
