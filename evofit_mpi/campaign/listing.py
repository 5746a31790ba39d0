"""What the files of a plan hold, each looked into once."""

import dataclasses
from collections.abc import Sequence
from fnmatch import filter as matching

from ..errors import InputError
from ..read import Entry, list_entries
from ..settings import Settings
from ..settings.reading import ReadOptions


class Listings:
    def __init__(self) -> None:
        self._known: dict[tuple[tuple[str, ...], ReadOptions], dict[str, Entry] | InputError] = {}

    def everything(self, files: Sequence[str], settings: Settings) -> dict[str, Entry]:
        """By name, with all configurations, whatever the settings select. Raises for an unreadable file."""
        given = {field.name: getattr(settings, field.name) for field in dataclasses.fields(ReadOptions)}
        key = tuple(files), dataclasses.replace(ReadOptions(**given), select=(), fraction=1.0)
        if key not in self._known:
            try:
                self._known[key] = {entry.name: entry for entry in list_entries(list(files), key[1])}
            except InputError as error:
                self._known[key] = error
        known = self._known[key]
        if isinstance(known, InputError):
            raise known
        return known

    def selected(self, files: Sequence[str], settings: Settings) -> list[Entry]:
        """Raises if the selection is at fault. An unreadable file is not, and lists nothing."""
        try:
            entries = self.everything(files, settings)
        except InputError:
            return []
        names: list[str] = []
        for pattern in settings.patterns() or ["*"]:
            found = [pattern] if pattern in entries else matching(entries, pattern)
            if not (found := found or matching(entries, pattern + "/*")):
                # The reader knows further spellings, and what to offer in place of a wrong one.
                return list_entries(list(files), dataclasses.replace(settings, fraction=1.0))
            names += found
        return [entries[name] for name in dict.fromkeys(names)]
