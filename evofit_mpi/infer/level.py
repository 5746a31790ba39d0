"""A level of the spectrum, and the reasons why one may not be resolved."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from ..model.terms import Kind
from ..statistics.influence import Quantity


class Flaw(StrEnum):
    AT_LIMIT = "sits at a limit of the energy"
    UNCERTAIN = "is too uncertain"
    NEAR_LOWER = "cannot be told from the state below"
    ABOVE_UNRESOLVED = "lies above an unresolved state"
    UNNUMBERED = "has an error too near the spacing of the levels to be given a number"
    SPLIT = "may be part of the state below, since the best form has it much higher"
    ABOVE_COMPLETE = "lies above where the spectrum is complete"
    DOUBTED = "comes from a correlator whose fit is in doubt"
    FAILED_FIT = "belongs to a failed fit"


class Overlap(NamedTuple):
    size: Quantity
    # Against the operator that the level dominates most: a sign, or a complex number of unit size.
    phase: Any


@dataclass(frozen=True)
class Level:
    quantity: Quantity
    kind: Kind
    # Of the energy; they scatter by its statistical error.
    samples: np.ndarray
    flaw: Flaw | None = None
    # By operator.
    overlaps: Mapping[str, Overlap] = field(default_factory=dict)
    # Places in the spectrum of the levels whose energy agrees with its own.
    degenerate_with: tuple[int, ...] = ()
    # By correlator, in the input's units.
    amplitudes: Mapping[str, Quantity] = field(default_factory=dict)
    # From its free level, and the names of that level's hadrons.
    shift: Quantity | None = None
    free: tuple[str, ...] = ()
    # In a fit that rests on two-point functions: its own one's name, and "source" or "sink" if the ends differ.
    hadron: str | None = None
    side: str | None = None
    # Of a level that the user gave: whether the data improve on that, and whether the search had missed it.
    is_measured: bool = True
    is_added: bool = False
    # In a large matrix: the rotated correlator that gave it, and that one's place in the rotation.
    rotated: str = ""
    direction: int = 0

    @property
    def energy(self) -> float:
        return self.quantity.value

    @property
    def error(self) -> float:
        return self.quantity.error

    @property
    def resolved(self) -> bool:
        return self.flaw is None


def ground_state(levels: Iterable[Level]) -> Level | None:
    return next((level for level in levels if level.resolved and level.kind == Kind.ORDINARY), None)
