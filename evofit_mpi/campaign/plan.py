"""A plan file, read and checked without looking at any data."""

import difflib
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings import FIELDS, check_options, read_toml, settings_of

DEFAULT_OUTPUT = "results"
MOST_PROBLEMS_LISTED = 20
_TOP_KEYS = ("output", "group_size", "defaults", "channel")
_NOT_FOR_CHANNELS = {
    "output": "Give the folder as `output` at the top of the plan.",
    "group_size": "Move it to the top of the plan.",
    "resume": "A campaign always resumes; remove it.",
    "max_time": "Give `evofit campaign --max-time`.",
}


@dataclass(frozen=True)
class PlanEntry:
    """One [[channel]] table with the defaults filled in. It may stand for many channels."""

    place: str
    name: str
    files: tuple[str, ...]
    options: dict[str, Any]
    # Empty unless the fit is repeated on several shares of the configurations.
    fractions: tuple[float, ...]


@dataclass(frozen=True)
class Plan:
    path: Path
    output: Path
    group_size: int
    entries: list[PlanEntry]

    @functools.cached_property
    def folder(self) -> Path:
        return self.path.parent


def refuse(problems: list[str]) -> None:
    """All of a plan's problems at once, so that one edit can mend them."""
    problems = list(dict.fromkeys(problems))
    if len(problems) == 1:
        raise InputError(problems[0])
    if problems:
        more = ["..."] * (len(problems) > MOST_PROBLEMS_LISTED)
        heading = f"the plan has {len(problems)} problems, and nothing was fitted:"
        raise InputError("\n  ".join([heading, *problems[:MOST_PROBLEMS_LISTED], *more]))


def checked_group_size(value: Any, place: str) -> int:
    if type(value) is not int or value < 1:
        raise InputError(f"{place} must be a whole number of ranks, at least 1, not {value!r}.")
    return value


def _files(value: Any, place: str) -> tuple[str, ...]:
    files = [value] if isinstance(value, str) else value
    if not (
        isinstance(files, list) and files and all(isinstance(f, str) and f and "\0" not in f for f in files)
    ):
        raise InputError(f'{place}: files must be a list of paths, such as ["ensemble.h5"], not {value!r}.')
    return tuple(files)


def _checked_table(table: Mapping[str, Any], place: str) -> dict[str, Any]:
    """Settings, and `files`. A list as `fraction` becomes a tuple."""
    given = {key.replace("-", "_"): value for key, value in table.items()}
    for key in given:
        if key in _NOT_FOR_CHANNELS:
            raise InputError(f"{place}: {key} does not belong here. {_NOT_FOR_CHANNELS[key]}")
        if key not in (*FIELDS, "files") and (
            close := difflib.get_close_matches(key, ["files", "name"], 1, 0.8)
        ):
            fix = "Each [[channel]] has its own." if key == "name" else f"Did you mean {close[0]!r}?"
            raise InputError(f"{place}: unknown setting {key!r}. {fix}")
    own: dict[str, Any] = {}
    if "files" in given:
        own["files"] = _files(given.pop("files"), place)
    if given.get("fraction") and isinstance(given["fraction"], list):
        shares = given.pop("fraction")
        own["fraction"] = tuple(check_options({"fraction": share}, place)["fraction"] for share in shares)
    return check_options(given, place) | own


def _entry(table: dict[str, Any], defaults: dict[str, Any], place: str) -> PlanEntry:
    name = table.get("name")
    if not isinstance(name, str) or not name:
        raise InputError(f'{place}: needs a name in quotes, such as name = "pion".')
    place = f"{place} ({name!r})"
    options = defaults | _checked_table({key: value for key, value in table.items() if key != "name"}, place)
    if "files" not in options:
        raise InputError(f'{place}: names no data. Add files = ["ensemble.h5"], here or under [defaults].')
    files = options.pop("files")
    fractions = options.pop("fraction") if isinstance(options.get("fraction"), tuple) else ()
    if 0 in (*fractions, options.get("fraction")):
        raise InputError(f"{place}: a fraction of 0 leaves no configuration. Give a share above 0, up to 1.")
    # Never one for each rank, as in `evofit fit`: the result would depend on the size of the job.
    options.setdefault("islands", 1)
    settings_of(options, place).require_islands_for_priors(place)
    return PlanEntry(place, name, files, options, fractions)


def _check_layout(table: dict[str, Any], path: Path) -> None:
    for key in table:
        if key not in _TOP_KEYS:
            close = difflib.get_close_matches(key, _TOP_KEYS, 1)
            fix = f"Did you mean {close[0]!r}?" if close else "Settings go under [defaults] or a [[channel]]."
            raise InputError(f"{path}: unknown key {key!r}. {fix}")
    channels, output = table.get("channel"), table.get("output", DEFAULT_OUTPUT)
    if not (isinstance(channels, list) and channels and all(isinstance(item, dict) for item in channels)):
        raise InputError(f"{path}: holds no channels. Start each with [[channel]], in double brackets.")
    if not isinstance(table.get("defaults", {}), dict):
        raise InputError(f"{path}: defaults must be one table. Start it with [defaults], in single brackets.")
    if not (isinstance(output, str) and output and "\0" not in output):
        raise InputError(f'{path}: output must name a folder, such as "results", not {output!r}.')


def _require_encodable(table: dict[str, Any], path: Path) -> None:
    """In a locale without UTF-8, the system takes no path with other letters than its own."""
    tables = [table, table.get("defaults", {}), *table["channel"]]
    paths = str([own.get(key) for own in tables for key in ("output", "name", "files", "reweight")])
    try:
        os.fsencode(paths)
    except UnicodeEncodeError as error:
        raise InputError(
            f"{path}: the letter {paths[error.start]!a} cannot be in a file's name in this locale. Set LC_ALL=C.UTF-8 "
            "or PYTHONUTF8=1."
        ) from None


def read_plan(path: Path) -> Plan:
    table = read_toml(path)
    if "group-size" in table:
        table["group_size"] = table.pop("group-size")
    _check_layout(table, path)
    _require_encodable(table, path)
    group_size = checked_group_size(table.get("group_size", 1), f"{path}: group_size")
    defaults = _checked_table(table.get("defaults", {}), f"{path}, [defaults]")
    entries, problems = [], []
    for number, channel in enumerate(table["channel"], 1):
        try:
            entries.append(_entry(channel, defaults, f"{path}, channel {number}"))
        except InputError as error:
            problems.append(str(error))
    refuse(problems)
    return Plan(
        path, path.parent / os.path.expanduser(table.get("output", DEFAULT_OUTPUT)), group_size, entries
    )
