"""What a fit tells the user beside its numbers."""

from dataclasses import dataclass, field
from enum import StrEnum


class Verdict(StrEnum):
    GOOD = "good"
    DOUBTFUL = "doubtful"
    FAILED = "failed"


@dataclass
class Findings:
    # What was inferred, and why.
    notes: list[str] = field(default_factory=list)
    # Worth a look, though the result stands.
    warnings: list[str] = field(default_factory=list)
    # Reasons for the verdict doubtful.
    doubts: list[str] = field(default_factory=list)
    # Reasons for the verdict failed.
    failures: list[str] = field(default_factory=list)

    def extend(self, other: "Findings", about: str = "") -> None:
        """`about` names the correlator that the other's reasons are about."""
        self.notes += other.notes
        for own, reasons in zip(
            (self.warnings, self.doubts, self.failures),
            (other.warnings, other.doubts, other.failures),
            strict=True,
        ):
            own += [f"{about}: {reason}" if about else reason for reason in reasons]

    @property
    def verdict(self) -> Verdict:
        return Verdict.FAILED if self.failures else Verdict.DOUBTFUL if self.doubts else Verdict.GOOD
