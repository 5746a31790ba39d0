"""Making sure that a campaign's files stay in its folder, and replace neither each other nor any data."""

import functools
import os
import unicodedata
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from ..errors import InputError
from ..files.atomic import require_writable
from ..files.container import is_foreign
from ..read.paths import expand
from .expansion import Channel
from .plan import Plan
from .summary_csv import is_summary, summary_path

# Leaves room for `.h5.checkpoint.previous.damaged` in 255 bytes.
LONGEST_NAME_BYTES = 200


def name_problem(channel: Channel) -> str | None:
    name = channel.name
    if name.startswith(".") or set(name) & set("/\\") or not name.isprintable():
        return f"{name!r} cannot name a file. Leave out slashes, control characters and a leading dot."
    if len(name.encode()) > LONGEST_NAME_BYTES:
        return f"the name is longer than {LONGEST_NAME_BYTES} bytes. Shorten it."
    return None


def _collisions(channels: Sequence[Channel]) -> Iterator[str]:
    first: dict[str, Channel] = {}
    for channel in channels:
        # Some file systems tell neither case nor the forms of an accent apart.
        other = first.setdefault(unicodedata.normalize("NFC", channel.name).casefold(), channel)
        if other is not channel:
            yield f"{channel.place}: {channel.name!r} would share a file with {other.name!r}. Rename one."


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


def output_problems(plan: Plan, channels: Sequence[Channel]) -> Iterator[str]:
    yield from _collisions(channels)
    folder, summary = os.path.realpath(plan.output), summary_path(plan.output)
    names = [summary.name, *(channel.output.name for channel in channels)]
    inputs = {os.path.realpath(plan.path)}
    for files, place in {channel.files: channel.place for channel in channels}.items():
        inputs.update(map(os.path.realpath, expand(files)))
        for pattern in filter(functools.partial(_would_read, folder=folder, names=names), files):
            yield f"{place}: {pattern} takes in the results in {plan.output}. Choose another output folder."
    for path in (plan.output / name for name in names):
        if os.path.isdir(path):
            yield f"{path}: is a folder, where a result must go. Move it, or choose another output folder."
        elif os.path.realpath(path) in inputs or not _is_replaceable(path, summary):
            yield f"{path}: holds data, and a result would replace them. Choose another output folder."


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
