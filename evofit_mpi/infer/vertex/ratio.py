"""The usual ratio of three-point to two-point functions, for the report."""

import numpy as np

from ...statistics.vertex_problem import Side, VertexProblem
from .facts import Ratio


def _forward(side: Side, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two-point function without what travels backwards, and its relative deviations [bin, time].

    Where it is not stored, or lost in noise, its fit stands in for it.
    """
    dataset, energy, amplitude = side.ladder.problem.datasets[0], side.energy[0], side.amplitude[0]
    forward = side.terms(energy, times)[0] @ amplitude
    stored = np.clip(times, dataset.first_time, dataset.tmax)
    whole = dataset.time_form.terms(energy, side.ladder.kind, stored)[0] @ amplitude
    mean, deviations = (
        dataset.mean[stored - dataset.first_time],
        dataset.deviations[:, stored - dataset.first_time],
    )
    usable = (stored == times) & (times <= dataset.reach)
    return np.where(usable, forward * mean / whole, forward), np.where(usable, deviations / mean, 0.0)


def ratios(problem: VertexProblem, curve: np.ndarray) -> dict[int, Ratio]:
    """C3(t) / √(A(T) B(T)) × √(A(T - t) B(t) / (A(t) B(T - t))), for a source A and a sink B."""
    points = problem.points
    t, whole = points.time, points.separation
    factor, relative = np.ones(()), np.zeros(())
    for side, near, far in (problem.source, t, whole - t), (problem.sink, whole - t, t):
        for times, power in (far, 0.5), (near, -0.5), (whole, -0.5):
            value, deviations = _forward(side, times)
            factor, relative = factor * np.abs(value) ** power, relative + power * deviations
    error = factor * np.linalg.norm(points.deviations + points.mean * relative, axis=0)
    return {
        int(T): Ratio(*(values[whole == T] for values in (t, factor * points.mean, error, factor * curve)))
        for T in np.unique(whole)
    }
