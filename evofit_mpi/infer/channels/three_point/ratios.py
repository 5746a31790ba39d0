"""What a fit of three-point functions found, and the usual ratios that the report draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....findings import Findings
from ....model.form import Form
from ....model.terms import TimeForm
from ....statistics.dataset import Dataset
from ....statistics.goodness import Goodness
from ....statistics.influence import Quantity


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
    # The width of the prior on each V_ij but V_00.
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
    # Of the central member; NaN outside its window.
    fit: np.ndarray


@dataclass(frozen=True)
class Summed:
    """Σ_t of the ratio at each separation, whose slope against T tends to V_00. NaN for a single separation."""

    sums: np.ndarray
    errors: np.ndarray
    slope: float
    slope_error: float


@dataclass(frozen=True)
class AtDistance:
    """A fit under the typical prior, with its linearised error, that keeps these distances from source and sink."""

    distances: tuple[int, int]
    value: float
    error: float
    p_value: float


@dataclass(frozen=True)
class VertexFacts:
    name: str
    source: str
    sink: str
    # The three-point functions, by their names.
    functions: list[str]
    element: Quantity
    # By the numbers of the source's level and the sink's.
    excited: dict[tuple[int, int], Quantity]
    # Of the three-point functions alone.
    goodness: Goodness
    findings: Findings
    members: list[ListedVertex]
    ratios: dict[int, Ratio]
    summed: Summed
    scan: list[AtDistance]

    @property
    def quoted_excited(self) -> dict[tuple[int, int], Quantity]:
        """A failed fit resolves no level."""
        return {} if self.findings.failures else self.excited


def _forward(dataset: Dataset, form: Form, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two-point function without what travels backwards, and its relative deviations [bin, time].

    Where it is not stored, or lost in noise, its best form stands in for it.
    """
    stored = np.clip(times, dataset.first_time, dataset.tmax)
    forward, whole = (
        time_form.terms(form.energy, form.kind, at, dataset.origin)[0] @ form.amplitude[0]
        for time_form, at in ((TimeForm(), times), (dataset.time_form, stored))
    )
    mean, deviations = (
        dataset.mean[stored - dataset.first_time],
        dataset.deviations[:, stored - dataset.first_time],
    )
    usable = (stored == times) & (times <= dataset.reach)
    return np.where(usable, forward * mean / whole, forward), np.where(usable, deviations / mean, 0.0)


def _ratio(
    function: Dataset, sides: Sequence[tuple[Dataset, Form]], fit: np.ndarray
) -> tuple[Ratio, np.ndarray]:
    """C3(t) / √(A(T) B(T)) × √(A(T - t) B(t) / (A(t) B(T - t))), for a source A and a sink B; and its deviations."""
    whole = int(function.times[-1])
    t, factor, relative = np.arange(1, whole), np.ones(()), np.zeros(())
    for side, near, far in (sides[0], t, whole - t), (sides[-1], whole - t, t):
        for times, power in (far, 0.5), (near, -0.5), (np.full_like(t, whole), -0.5):
            value, deviations = _forward(*side, times)
            factor, relative = factor * np.abs(value) ** power, relative + power * deviations
    mean = function.mean[t - function.first_time]
    deviations = factor * (function.deviations[:, t - function.first_time] + mean * relative)
    return Ratio(t, factor * mean, np.linalg.norm(deviations, axis=0), factor * fit), deviations


def ratios_of(
    functions: dict[int, Dataset], sides: Sequence[tuple[Dataset, Form]], fits: dict[int, np.ndarray]
) -> tuple[dict[int, Ratio], Summed]:
    """By separation: the functions, stored up to t = T, and their fits at t = 1 to T - 1."""
    found = {end: _ratio(function, sides, fits[end]) for end, function in functions.items()}
    sums = np.array([ratio.value.sum() for ratio, _ in found.values()])
    deviations = np.array([own.sum(axis=1) for _, own in found.values()])
    ends, errors = np.array(list(found)), np.linalg.norm(deviations, axis=1)
    # The weighted straight line's slope is this combination of the sums.
    offsets = ends - ends @ errors**-2 / np.sum(errors**-2)
    weights = offsets / errors**2 / np.sum((offsets / errors) ** 2) if len(ends) > 1 else np.full(1, np.nan)
    summed = Summed(sums, errors, float(weights @ sums), float(np.linalg.norm(weights @ deviations)))
    return {end: ratio for end, (ratio, _) in found.items()}, summed
