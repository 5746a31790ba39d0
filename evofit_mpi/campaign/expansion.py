"""From one entry of a plan to its channels: by names of files, names of correlators, and fractions."""

import glob
import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..parallel import Team
from ..placeholders import Values, filled, placeholders
from ..read.naming import listed, natural_key
from ..settings import FIELDS, Settings, make_settings, settings_of
from ..settings.expression import parse_definition
from .listing import Listings
from .patterns import filled_glob, find_values
from .plan import Plan, PlanEntry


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


def _default_seed(entry: PlanEntry, name: str) -> int:
    """One for all channels, so that they share their resamples; and the same on every run, so that results last.

    Given means have no configurations to share, and one seed would correlate them falsely.
    """
    if entry.options.get("samples") == "mean":
        return int.from_bytes(hashlib.sha256(os.fsencode(name)).digest()[:4])
    return 0


def paths_of(entry: PlanEntry, folder: Path, values: Values) -> tuple[str, ...]:
    """Relative to the plan, whose own folder is never read as a glob."""
    paths = []
    for pattern in map(os.path.expanduser, entry.files):
        if not os.path.exists(path := os.path.join(folder, filled(pattern, values))):
            path = os.path.join(glob.escape(os.fspath(folder)), filled_glob(pattern, values))
        paths.append(path.removeprefix("./"))
    return tuple(paths)


def _naming(entry: PlanEntry) -> dict[str, list[str]]:
    """The settings that name correlators, and the placeholders that they fill themselves.

    One of `three_point` that the channel's name lacks tells that channel's matrix elements apart.
    """
    named = placeholders(entry.name)
    elements = [name for name in placeholders(entry.options.get("three_point", "")) if name not in named]
    own = {"matrix": ["i", "j"], "three_point": ["T", *elements]}
    return {
        name: own.get(name, elements)
        for name, field in FIELDS.items()
        if field.metadata["rule"].names_correlators
    }


def _definitions(entry: PlanEntry, values: Values) -> tuple[str, ...]:
    return tuple(filled(text, values) for text in entry.options.get("define", ()))


def _defined_from(entry: PlanEntry) -> list[str]:
    """The stored correlators in its definitions. A placeholder that a definition fills itself matches anything."""
    definitions = [parse_definition(text) for text in entry.options.get("define", ())]
    defined = {definition.name for definition in definitions}
    patterns = []
    for name, expression in definitions:
        own = dict.fromkeys(set(placeholders(name)) - set(placeholders(entry.name)), "*")
        patterns += [filled(glob.escape(stored), own) for stored in expression.names if stored not in defined]
    return patterns


def _options(entry: PlanEntry, folder: Path, values: Values) -> dict[str, Any]:
    options = dict(entry.options)
    options["select"] = tuple(filled_glob(pattern, values) for pattern in options.get("select", ()))
    for key in ("irrep", "hadron", "free", "average_over", "join"):
        options[key] = tuple(filled(text, values) for text in options.get(key, ()))
    options["define"] = _definitions(entry, values)
    for key in "ensemble", "vacuum":
        if key in options:
            options[key] = filled(options[key], values)
    for key, own in _naming(entry).items():
        if key in options:
            options[key] = filled(
                options[key], {name: value for name, value in values.items() if name not in own}
            )
    if "reweight" in options:
        name = filled(options["reweight"], values)
        options["reweight"] = str(folder / name) if glob.glob(name, root_dir=folder) else name
    return options


def _correlator_patterns(entry: PlanEntry) -> list[str]:
    options = entry.options
    named = [
        filled(glob.escape(options[key]), dict.fromkeys(own, "*"))
        for key, own in _naming(entry).items()
        if key in options
    ]
    selected = [pattern.strip("/") for pattern in options.get("select", ())]
    hadrons = [
        *options.get("hadron", ()),
        *(name for level in options.get("free", ()) for name in level.split()),
    ]
    return [*_defined_from(entry), *selected, *named, *map(glob.escape, hadrons)]


def _found_in_files(folder: Path, pattern: str, values: Values, wanted: list[str]) -> list[Values]:
    pattern = filled_glob(os.path.expanduser(pattern), values)
    wildcard = filled(pattern, dict.fromkeys(wanted, "?*"))
    if found := find_values(pattern, wanted, glob.glob(wildcard, root_dir=folder, recursive=True)):
        return found
    raise InputError(f"no file matches {pattern!r}. Paths are relative to the plan.")


def _all_values(
    entry: PlanEntry, folder: Path, listings: Listings, team: Team, values: Values
) -> Iterator[Values]:
    """The first pattern that holds an open placeholder gives its values; files come before correlators."""
    wanted = [name for name in placeholders(entry.name) if name not in values and name != "fraction"]
    if not wanted:
        yield values
        return
    if in_files := [pattern for pattern in entry.files if set(placeholders(pattern)) & set(wanted)]:
        found = team.on_root(lambda: _found_in_files(folder, in_files[0], values, wanted))
    elif in_names := [p for p in _correlator_patterns(entry) if set(placeholders(p)) & set(wanted)]:
        pattern = filled_glob(in_names[0], values)
        define = () if in_names[0] in _defined_from(entry) else _definitions(entry, values)
        settings = make_settings(entry.options | {"define": define})
        names = listings.of(team.on_root(lambda: paths_of(entry, folder, values)), settings, team).names
        if not (found := find_values(pattern, wanted, names)):
            raise InputError(
                f"no correlator matches {pattern!r}. There are: {listed(sorted(names, key=natural_key), 20)}"
            )
    else:
        raise InputError(
            f"the name holds {{{wanted[0]}}}, which gets no values. Use it in files, select, matrix or three_point."
        )
    if len(found[0]) == len(wanted):
        yield from ({**values, **more} for more in found)
        return
    for more in found:
        yield from _all_values(entry, folder, listings, team, {**values, **more})


def _require_named(entry: PlanEntry) -> None:
    for pattern in [*entry.files, *_correlator_patterns(entry), entry.options.get("ensemble", "")]:
        for name in placeholders(pattern):
            if name not in placeholders(entry.name):
                raise InputError(
                    f"{pattern!r} holds {{{name}}}. Put it in the name too, so that names differ."
                )


class Variant(NamedTuple):
    """One of the channels that an entry stands for. It is cheap; its settings are made where they are needed."""

    entry: PlanEntry
    values: Values
    fraction: float

    def channel(self, plan: Plan) -> Channel:
        entry, values, folder = self.entry, self.values, plan.folder
        suffix = "-f{fraction}" if entry.fractions and "fraction" not in placeholders(entry.name) else ""
        name = filled(entry.name + suffix, {**values, "fraction": f"{self.fraction:g}"})
        fixed = {"fraction": self.fraction, "output": f"{plan.output}/{name}.h5", "resume": True}
        # The entry's options were checked with the plan, and filling in names keeps them valid.
        settings = settings_of({"seed": _default_seed(entry, name)} | _options(entry, folder, values) | fixed)
        return Channel(name, entry.place, paths_of(entry, folder, values), settings)


def variants_of(entry: PlanEntry, plan: Plan, listings: Listings, team: Team) -> list[Variant]:
    """All ranks call this together."""
    _require_named(entry)
    fractions = entry.fractions or [entry.options.get("fraction", 1.0)]
    found = _all_values(entry, plan.folder, listings, team, {})
    return [Variant(entry, values, fraction) for values in found for fraction in fractions]
