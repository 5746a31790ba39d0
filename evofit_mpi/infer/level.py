"""A level of the spectrum, and the reasons why one may not be resolved."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..model.terms import Kind
from ..statistics.estimate import Estimate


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

    size: Estimate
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

    @property
    def error(self) -> float:
        return float(np.hypot(self.stat_error, self.sys_error))

    @property
    def resolved(self) -> bool:
        return self.flaw is None
