"""A level of the spectrum, and the reasons why one may not be resolved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from ..model.terms import Kind
from ..statistics.influence import Quantity


class Flaw(StrEnum):
    LOST = "is lost in the forms and windows that carry the weight"
    AT_LIMIT = "sits at a limit of the energy"
    UNCERTAIN = "is too uncertain"
    NEAR_LOWER = "cannot be told from the state below"
    ABOVE_UNRESOLVED = "lies above an unresolved state"
    ABSORBER = "is the highest state, and absorbs any above it"
    UNNUMBERED = "has an error too near the spacing of the levels to be given a number"
    UNDETERMINED = "is not determined, and lies somewhere above this"
    DOUBTED = "comes from a correlator whose fit is in doubt"
    FAILED_FIT = "belongs to a failed fit"


@dataclass(frozen=True)
class Overlaps:
    """Of one level with each operator."""

    size: list[Quantity]
    # Against the operator that the level dominates most: a sign, or a complex number of unit size.
    phase: np.ndarray


@dataclass(frozen=True)
class Level:
    # Its place in the best single form; -1 if it has none.
    state: int
    energy: float
    stat_error: float
    sys_error: float
    kind: Kind
    # Of the energy; they scatter by `stat_error`.
    samples: np.ndarray
    flaw: Flaw | None = None
    overlaps: Overlaps | None = None
    # Places in the spectrum of the levels whose energy agrees with its own.
    degenerate_with: tuple[int, ...] = ()
    # On the energy, as in a Quantity.
    influence: Mapping[str, np.ndarray] = field(default_factory=dict)
    # By correlator, in the input's units.
    amplitudes: Mapping[str, Quantity] = field(default_factory=dict)
    # From the free hadrons.
    shift: Quantity | None = None
    # "source" or "sink", beside a three-point function whose two ends differ.
    side: str | None = None

    @classmethod
    def of(cls, state: int, energy: Quantity, kind: int, samples: np.ndarray, **more: Any) -> "Level":
        return cls(
            state,
            energy.value,
            energy.stat_error,
            energy.sys_error,
            Kind(kind),
            samples,
            influence=energy.influence,
            **more,
        )

    @property
    def quantity(self) -> Quantity:
        return Quantity(self.energy, self.stat_error, self.sys_error, self.influence)

    @property
    def error(self) -> float:
        return float(np.hypot(self.stat_error, self.sys_error))

    @property
    def resolved(self) -> bool:
        return self.flaw is None


def ground_state(levels: Iterable[Level]) -> Level | None:
    return next((level for level in levels if level.resolved and level.kind == Kind.ORDINARY), None)
