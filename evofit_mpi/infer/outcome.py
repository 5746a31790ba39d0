"""Everything that a fit found, whatever its kind. The result describes it, and computes nothing more."""

from dataclasses import dataclass

import numpy as np

from ..evolve.archipelago import Snapshot
from ..statistics.dataset import Dataset
from .agreement import Agreement
from .average.rivals import Rival
from .best_form import BestForm
from .constrained import ConstrainedFit
from .level import Level
from .recurrence import Recurrence


@dataclass(frozen=True)
class CovarianceUsed:
    methods: list[str]
    condition: float
    chi2_scale: float
    variance_scale: float
    redundancy: float


@dataclass(frozen=True)
class Outcome:
    datasets: list[Dataset]
    # For each dataset; fewer than its slices where late ones were averaged together.
    n_points: np.ndarray
    covariance: CovarianceUsed
    levels: list[Level]
    best: BestForm
    # The fits in the average with their weights, heaviest first; and the best of each window and size.
    rivals: list[tuple[float, Rival]]
    stability: list[Rival]
    evolution: Snapshot
    agreement: Agreement
    recurrence: Recurrence | None = None
    constrained: ConstrainedFit | None = None
