"""Notes and warnings, with each text given once for all the correlators it concerns."""

from collections import defaultdict

from .naming import listed


class Remarks:
    def __init__(self) -> None:
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        self._warnings: dict[str, dict[str, None]] = defaultdict(dict)

    def note(self, subject: str, text: str) -> None:
        self._notes[text][subject] = None

    def warn(self, subject: str, text: str) -> None:
        self._warnings[text][subject] = None

    @property
    def notes(self) -> list[str]:
        return _sentences(self._notes)

    @property
    def warnings(self) -> list[str]:
        return _sentences(self._warnings)


def _sentences(remarks: dict[str, dict[str, None]]) -> list[str]:
    return [f"{listed(subjects)}: {text}" if any(subjects) else text for text, subjects in remarks.items()]
