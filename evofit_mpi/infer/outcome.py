"""Everything that a fit found, whatever its kind. The result describes it, and computes nothing more."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..data.ensemble import Ensemble
from ..evolve.history import History
from ..statistics.dataset import Dataset
from ..statistics.goodness import redundancy
from ..statistics.influence import Quantity
from ..statistics.response import Response
from .channels.three_point.ratios import VertexFacts
from .judging.given import GivenFacts
from .level import Level
from .searching.agreement import Agreement
from .searching.best_form import BestForm
from .searching.constrained import ConstrainedFit
from .searching.listed_fit import ListedFit
from .searching.recurrence import Recurrence


@dataclass(frozen=True)
class CovarianceUsed:
    kind: str
    methods: list[str]
    condition: float
    chi2_scale: float
    variance_scale: float
    redundancy: float

    @classmethod
    def of(cls, response: Response) -> "CovarianceUsed":
        observations = response.observations
        return cls(
            observations.settings.covariance,
            list(dict.fromkeys(block.whitening.method for block in observations.blocks)),
            max(block.whitening.condition for block in observations.blocks),
            observations.chi2_scale,
            response.variance_scale,
            redundancy(observations),
        )


@dataclass(frozen=True)
class LadderFacts:
    """A ladder of states, and the draws of its prior."""

    name: str
    oscillating: bool
    n_seen: int
    n_unseen: int
    typical_gap: float
    n_draws: int
    n_failed: int
    # The share of the average in which a negative amplitude hides above the ground state.
    negative_share: float
    given: Sequence[GivenFacts]


@dataclass(frozen=True)
class MatrixFacts:
    operators: list[str]
    is_complex: bool
    n_independent: int
    # Where the central fit's unseen states begin, and what they add to each dataset at each of its times.
    threshold: float
    tower: list[np.ndarray]
    # The eigenvalues of C(t) against C(t0), for the report.
    t0: int
    principal: list[Dataset]


@dataclass(frozen=True)
class Outcome:
    datasets: list[Dataset]
    # For each dataset; fewer than its slices where late ones were averaged together.
    n_points: np.ndarray
    covariance: CovarianceUsed
    levels: list[Level]
    best: BestForm
    # The fits in the average with their weights, heaviest first; and the best of each window and size.
    rivals: Iterable[tuple[float, ListedFit]]
    stability: list[ListedFit]
    history: History
    agreement: Agreement
    recurrence: Recurrence | None = None
    constrained: ConstrainedFit | None = None
    # The wrap-around terms, which are no levels.
    thermal: list[Level] = field(default_factory=list)
    matrix: MatrixFacts | None = None
    # What the errors assume, for each ladder; empty without an average, and for a plain fit.
    priors: list[LadderFacts] = field(default_factory=list)
    # Each single hadron's energy, and how many of it the channel holds.
    hadrons: Mapping[str, tuple[Quantity, int]] = field(default_factory=dict)
    # The ratio of a channel to its hadrons, without its wrap-around terms.
    shift_ratio: Dataset | None = None
    # The matrix elements, and what the fit of one found of each of its two-point functions.
    vertices: Sequence[VertexFacts] = ()
    ends: Sequence["Outcome"] = ()
    is_plain: bool = False

    @property
    def ensembles(self) -> list[Ensemble]:
        return list({dataset.ensemble.label: dataset.ensemble for dataset in self.datasets}.values())
