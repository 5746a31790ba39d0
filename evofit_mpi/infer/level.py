"""A level of the spectrum, and the reasons why one may not be resolved."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ..model.terms import Kind


class Flaw(StrEnum):
    LOST = "is lost in the forms and windows that carry the weight"
    AT_LIMIT = "sits at a limit of the energy"
    UNCERTAIN = "is too uncertain"
    NEAR_LOWER = "cannot be told from the state below"
    NEAR_HIGHER = "cannot be told from the state above"
    ABOVE_UNRESOLVED = "lies above an unresolved state"
    ABSORBER = "is the highest state, and absorbs any above it"
    FAILED_FIT = "belongs to a failed fit"


@dataclass(frozen=True)
class Level:
    # Its place in the best single form.
    state: int
    energy: float
    stat_error: float
    sys_error: float
    kind: Kind
    # Of the energy; they scatter by `stat_error`.
    samples: np.ndarray
    flaw: Flaw | None = None

    @property
    def error(self) -> float:
        return float(np.hypot(self.stat_error, self.sys_error))

    @property
    def resolved(self) -> bool:
        return self.flaw is None
