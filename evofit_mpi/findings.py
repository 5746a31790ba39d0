"""What a fit tells the user beside its numbers, and the verdict that follows from that."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto


class Verdict(StrEnum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    FAILED = "failed"


class Cause(Enum):
    """Why a fit is not good. docs/method.md lists the rule behind each."""

    NO_SIGNAL = auto()
    NO_FIT = auto()
    NO_GROUND_STATE = auto()
    BROKE_DOWN = auto()
    NO_ELEMENT = auto()
    POOR_FIT = auto()
    # The samples, their bins or their covariance give wrong errors.
    SAMPLES = auto()
    # The data may hold another time form, other terms or other hadrons than the model does.
    MODEL = auto()
    # The search or the draws have missed too much.
    INCOMPLETE = auto()
    CONTRADICTED = auto()
    UNDETERMINED = auto()
    SOME_ELEMENTS = auto()


# These make a fit fail. Any other makes it doubtful.
FATAL = {Cause.NO_SIGNAL, Cause.NO_FIT, Cause.NO_GROUND_STATE, Cause.BROKE_DOWN, Cause.NO_ELEMENT}


@dataclass(frozen=True)
class Doubt:
    cause: Cause
    text: str
    # The names of the correlators that it concerns. With none, it concerns all.
    about: tuple[str, ...] = ()


@dataclass
class Findings:
    # What was inferred, and why.
    notes: list[str] = field(default_factory=list)
    # Worth a look, though the result stands.
    warnings: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def doubt(self, cause: Cause, text: str, about: str = "") -> None:
        """`about` names the one correlator that it concerns, and then begins the text."""
        self.doubts.append(Doubt(cause, f"{about}: {text}", (about,)) if about else Doubt(cause, text))

    def extend(self, other: "Findings", about: str = "") -> None:
        """`about` names the correlator that the other's warnings and doubts concern."""
        self.notes += other.notes
        self.warnings += [f"{about}: {text}" if about else text for text in other.warnings]
        for doubt in other.doubts:
            self.doubts.append(Doubt(doubt.cause, f"{about}: {doubt.text}", (about,)) if about else doubt)

    @property
    def failures(self) -> list[Doubt]:
        return [doubt for doubt in self.doubts if doubt.cause in FATAL]

    @property
    def reasons(self) -> list[str]:
        """The texts of the doubts, with those of the failures first."""
        return [doubt.text for doubt in sorted(self.doubts, key=lambda doubt: doubt.cause not in FATAL)]

    @property
    def verdict(self) -> Verdict:
        return Verdict.FAILED if self.failures else Verdict.DOUBTFUL if self.doubts else Verdict.GOOD
