"""From one entry of a plan to its channels: by names of files, names of correlators, and fractions."""

import glob
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..read.naming import listed
from ..settings import Settings, make_settings
from .listing import Listings
from .patterns import Values, filled, filled_glob, find_values, placeholders
from .plan import Plan, PlanEntry

# The settings that name correlators, and the placeholders that they fill themselves.
_NAMING = {"matrix": ("i", "j"), "three_point": ("T",), "source": (), "sink": ()}


@dataclass(frozen=True)
class Channel:
    name: str
    place: str
    files: tuple[str, ...]
    settings: Settings

    @property
    def output(self) -> Path:
        assert self.settings.output is not None
        return Path(self.settings.output)


def seed_from_name(name: str) -> int:
    """The same on every run, so that a rerun finds its result current."""
    return int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:4])


def _paths(entry: PlanEntry, folder: Path, values: Values) -> tuple[str, ...]:
    """Relative to the plan, whose own folder is never read as a glob."""
    paths = []
    for pattern in map(os.path.expanduser, entry.files):
        plain = os.path.join(folder, filled(pattern, values))
        as_glob = os.path.join(glob.escape(os.fspath(folder)), filled_glob(pattern, values))
        paths.append((plain if os.path.exists(plain) else as_glob).removeprefix("./"))
    return tuple(paths)


def _options(entry: PlanEntry, folder: Path, values: Values) -> dict[str, Any]:
    options = dict(entry.options)
    options["select"] = [filled_glob(pattern, values) for pattern in options.get("select", ())]
    for key in ("irrep", "hadron", "average_over"):
        options[key] = [filled(text, values) for text in options.get(key, ())]
    for key, own in _NAMING.items():
        if key in options:
            options[key] = filled(
                options[key], {name: value for name, value in values.items() if name not in own}
            )
    if "reweight" in options:
        name = filled(options["reweight"], values)
        options["reweight"] = str(folder / name) if os.path.isfile(folder / name) else name
    return options


def _correlator_patterns(entry: PlanEntry) -> list[str]:
    options = entry.options
    named = [
        filled(glob.escape(options[key]), dict.fromkeys(own, "*"))
        for key, own in _NAMING.items()
        if key in options
    ]
    selected = [pattern.strip("/") for pattern in options.get("select", ())]
    return [*selected, *named, *map(glob.escape, options.get("hadron", ()))]


def _found_in_files(folder: Path, pattern: str, values: Values, wanted: list[str]) -> list[Values]:
    pattern = filled_glob(os.path.expanduser(pattern), values)
    wildcard = filled(pattern, dict.fromkeys(wanted, "?*"))
    if found := find_values(pattern, wanted, glob.glob(wildcard, root_dir=folder, recursive=True)):
        return found
    raise InputError(f"no file matches {pattern!r}. Paths are relative to the plan.")


def _all_values(entry: PlanEntry, folder: Path, listings: Listings, values: Values) -> Iterator[Values]:
    """The first pattern that holds an open placeholder gives its values; files come before correlators."""
    wanted = [name for name in placeholders(entry.name) if name not in values and name != "fraction"]
    if not wanted:
        yield values
        return
    if in_files := [pattern for pattern in entry.files if set(placeholders(pattern)) & set(wanted)]:
        found = _found_in_files(folder, in_files[0], values, wanted)
    elif in_names := [p for p in _correlator_patterns(entry) if set(placeholders(p)) & set(wanted)]:
        pattern = filled_glob(in_names[0], values)
        names = listings.everything(_paths(entry, folder, values), make_settings(entry.options))
        if not (found := find_values(pattern, wanted, names)):
            raise InputError(f"no correlator matches {pattern!r}. There are: {listed(list(names), 20)}")
    else:
        raise InputError(
            f"the name holds {{{wanted[0]}}}, which gets no values. Use it in files, select, matrix or three_point."
        )
    for more in found:
        yield from _all_values(entry, folder, listings, {**values, **more})


def _require_named(entry: PlanEntry) -> None:
    for pattern in [*entry.files, *_correlator_patterns(entry)]:
        for name in placeholders(pattern):
            if name not in placeholders(entry.name):
                raise InputError(
                    f"{pattern!r} holds {{{name}}}. Put it in the name too, so that names differ."
                )


def expand_entry(entry: PlanEntry, plan: Plan, listings: Listings) -> Iterator[Channel]:
    _require_named(entry)
    suffix = "-f{fraction}" if entry.fractions and "fraction" not in placeholders(entry.name) else ""
    for values in _all_values(entry, plan.path.parent, listings, {}):
        for fraction in entry.fractions or [entry.options.get("fraction", 1.0)]:
            name = filled(entry.name + suffix, {**values, "fraction": f"{fraction:g}"})
            fixed = {"fraction": fraction, "output": f"{plan.output}/{name}.h5", "resume": True}
            settings = make_settings(
                {"seed": seed_from_name(name)} | _options(entry, plan.path.parent, values) | fixed
            )
            yield Channel(name, entry.place, _paths(entry, plan.path.parent, values), settings)
