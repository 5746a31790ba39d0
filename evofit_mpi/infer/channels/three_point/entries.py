"""What the JSON holds of the three-point functions of one matrix element. docs/result.md says what each key means."""

from typing import NotRequired, TypedDict

from ....statistics.goodness import GoodnessEntry

Number = float | None


class VertexMemberEntry(TypedDict):
    weight: Number
    score: Number
    value: Number
    error: Number
    distances: list[int]
    n_states: list[int]
    size: Number
    symmetric: bool
    chi2: Number
    dof: int


class DistanceEntry(TypedDict):
    distances: list[int]
    value: Number
    error: Number
    p_value: Number


class ThreePointEntry(TypedDict):
    source: str
    sink: str
    separations: list[int]
    p_value: Number
    members: list[VertexMemberEntry]
    # Release 1.1.0 wrote none of these.
    chi2: NotRequired[Number]
    dof: NotRequired[int]
    warnings: NotRequired[list[str]]
    summed: NotRequired[dict[str, Number]]
    scan: NotRequired[list[DistanceEntry]]
    # Nor did release 1.2.0 write this.
    goodness: NotRequired[GoodnessEntry]
