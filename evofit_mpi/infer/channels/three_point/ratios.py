"""The usual ratios of three-point to two-point functions, which the report draws."""

from collections.abc import Sequence

import numpy as np

from ....model.form import Form
from ....model.terms import TimeForm
from ....statistics.dataset import Dataset


def _forward(dataset: Dataset, form: Form, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two-point function without what travels backwards, and its relative deviations [bin, time].

    Where it is not stored, or lost in noise, its best form stands in for it.
    """
    stored = np.clip(times, dataset.first_time, dataset.tmax)
    forward, whole = (
        time_form.terms(form.energy, form.kind, at, dataset.origin)[0] @ form.amplitude[0]
        for time_form, at in ((TimeForm(), times), (dataset.time_form, stored))
    )
    mean = dataset.mean[stored - dataset.first_time]
    deviations = dataset.deviations[:, stored - dataset.first_time]
    usable = (stored == times) & (times <= dataset.reach)
    return np.where(usable, forward * mean / whole, forward), np.where(usable, deviations / mean, 0.0)


def _ratio(
    function: Dataset, sides: Sequence[tuple[Dataset, Form]], fit: np.ndarray
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """C3(t) / √(A(T) B(T)) × √(A(T - t) B(t) / (A(t) B(T - t))), for a source A and a sink B, which tends to V_00.

    Returns its arrays as a result stores them, and its deviations [bin, time].
    """
    whole = int(function.times[-1])
    t = np.arange(1, whole)
    factor = np.ones(())
    relative = np.zeros(())
    for side, near, far in (sides[0], t, whole - t), (sides[-1], whole - t, t):
        for times, power in (far, 0.5), (near, -0.5), (np.full_like(t, whole), -0.5):
            value, deviations = _forward(*side, times)
            factor = factor * np.abs(value) ** power
            relative = relative + power * deviations
    mean = function.mean[t - function.first_time]
    deviations = factor * (function.deviations[:, t - function.first_time] + mean * relative)
    error = np.linalg.norm(deviations, axis=0)
    return {"times": t, "value": factor * mean, "error": error, "fit": factor * fit}, deviations


def ratios_of(
    functions: dict[int, Dataset],
    sides: Sequence[tuple[Dataset, Form]],
    fits: dict[int, np.ndarray],
    unit: float,
) -> tuple[dict[str, np.ndarray], dict[str, float | None]]:
    """The arrays of all ratios and of their sums over t; and the slope of those sums against T, which tends to V_00.

    The `functions` and their `fits` at t = 1 to T - 1 are by separation. A single separation has no slope.
    They have V in that `unit`.
    """
    found = {end: _ratio(function, sides, fits[end]) for end, function in functions.items()}
    sums = np.array([ratio["value"].sum() for ratio, _ in found.values()])
    deviations = np.array([of_ratio.sum(axis=1) for _, of_ratio in found.values()])
    errors = np.linalg.norm(deviations, axis=1)
    ends = np.array(list(found))
    # The weighted straight line's slope is this combination of the sums.
    offsets = ends - ends @ errors**-2 / np.sum(errors**-2)
    weights = offsets / errors**2 / np.sum((offsets / errors) ** 2) if len(ends) > 1 else np.full(1, np.nan)
    arrays = {
        f"{end}/{name}": array if name == "times" else unit * array
        for end, (ratio, _) in found.items()
        for name, array in ratio.items()
    }
    slope = {"value": unit * (weights @ sums), "error": unit * np.linalg.norm(weights @ deviations)}
    return arrays | {"sums": unit * sums, "sum_errors": unit * errors}, slope
