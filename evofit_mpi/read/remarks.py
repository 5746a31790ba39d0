"""Notes and warnings, with each text given once for all the correlators it concerns."""

from collections import defaultdict

from ..findings import Cause, Doubt
from .naming import listed


class Remarks:
    def __init__(self) -> None:
        self._notes: dict[str, dict[str, None]] = defaultdict(dict)
        self._warnings: dict[str, dict[str, None]] = defaultdict(dict)
        self._doubts: set[str] = set()
        self._suspicions: set[str] = set()

    def note(self, subject: str, text: str) -> None:
        self._notes[text][subject] = None

    def warn(self, subject: str, text: str) -> None:
        self._warnings[text][subject] = None

    def doubt(self, subject: str, text: str, unless_fitted: bool = False) -> None:
        """A warning that the errors are wrong."""
        self.warn(subject, text)
        (self._suspicions if unless_fitted else self._doubts).add(text)

    def extend(self, other: "Remarks") -> None:
        for own, others in (self._notes, other._notes), (self._warnings, other._warnings):
            for text, subjects in others.items():
                own[text] |= subjects
        self._doubts |= other._doubts
        self._suspicions |= other._suspicions

    def _typed(self, texts: set[str]) -> list[Doubt]:
        found = {text: subjects for text, subjects in self._warnings.items() if text in texts}
        pairs = zip(_sentences(found), found.values(), strict=True)
        return [Doubt(Cause.SAMPLES, sentence, tuple(subjects)) for sentence, subjects in pairs]

    @property
    def doubts(self) -> list[Doubt]:
        return self._typed(self._doubts)

    @property
    def suspicions(self) -> list[Doubt]:
        return self._typed(self._suspicions)

    @property
    def notes(self) -> list[str]:
        return _sentences(self._notes)

    @property
    def warnings(self) -> list[str]:
        return _sentences(self._warnings)


def _sentences(remarks: dict[str, dict[str, None]]) -> list[str]:
    return [f"{listed(subjects)}: {text}" if any(subjects) else text for text, subjects in remarks.items()]
