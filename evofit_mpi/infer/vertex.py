"""What a fit of three-point functions found, and the usual ratio that the report draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..model.form import Form
from ..model.terms import TimeForm
from ..statistics.dataset import Dataset
from ..statistics.influence import Quantity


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
class VertexFacts:
    source: str
    sink: str
    element: Quantity
    p_value: float
    members: list[ListedVertex]
    ratios: dict[int, Ratio]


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


def ratio(function: Dataset, sides: Sequence[tuple[Dataset, Form]], curve: np.ndarray) -> Ratio:
    """C3(t) / √(A(T) B(T)) × √(A(T - t) B(t) / (A(t) B(T - t))), for a source A and a sink B.

    `function` is stored up to t = T, and `curve` is its fit within its window.
    """
    whole = int(function.times[-1])
    t, factor, relative = np.arange(1, whole), np.ones(()), np.zeros(())
    for side, near, far in (sides[0], t, whole - t), (sides[-1], whole - t, t):
        for times, power in (far, 0.5), (near, -0.5), (np.full_like(t, whole), -0.5):
            value, deviations = _forward(*side, times)
            factor, relative = factor * np.abs(value) ** power, relative + power * deviations
    mean, fit = function.mean[t - function.first_time], np.full(len(t), np.nan)
    fit[function.tmin - 1 : function.tmax] = curve
    error = factor * np.linalg.norm(function.deviations[:, t - function.first_time] + mean * relative, axis=0)
    return Ratio(t, factor * mean, error, factor * fit)
