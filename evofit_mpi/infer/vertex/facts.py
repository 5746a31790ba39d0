"""What a fit of three-point functions found."""

from dataclasses import dataclass

import numpy as np

from ...statistics.influence import Quantity


@dataclass(frozen=True)
class ListedVertex:
    """A member of the average."""

    weight: float
    score: float
    value: float
    error: float
    # Each of these is for the source, and for the sink: the least distance kept, and the states that are fitted.
    distances: tuple[int, int]
    n_states: tuple[int, int]
    # The width of the prior on V between a ground state and the others.
    size: float
    symmetric: bool
    chi2: float
    dof: int


@dataclass(frozen=True)
class Ratio:
    """Of three-point to two-point functions, which tends to V_00, at one separation."""

    times: np.ndarray
    value: np.ndarray
    error: np.ndarray
    # Of the heaviest member; NaN outside its window.
    fit: np.ndarray


@dataclass(frozen=True)
class VertexFacts:
    source: str
    sink: str
    element: Quantity
    p_value: float
    members: list[ListedVertex]
    ratios: dict[int, Ratio]
