"""Takes from a three-point function the noise that it shares with its two-point functions.

The usual ratio does that with fixed powers of them. Here the factors come from a regression, so noise that is not
shared is not brought in. A few factors can be had from far fewer configurations than a joint covariance needs.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....model.three_point import SharedNoise
from ....statistics.covariance import variance_scale
from ....statistics.dataset import Dataset

# Single precision leaves noise of this share of an error.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Cancelled:
    """`rest` is C3(t) - Σ_k factors[t, k] C2_k, where each C2_k is one of `values`: a two-point function and a time."""

    rest: Dataset
    values: list[tuple[int, int]]
    factors: np.ndarray


def _regressed(function: Dataset, sides: Sequence[Dataset], values: list[tuple[int, int]]) -> Cancelled:
    """The factors fit the noise of these very bins too well, so what is left is raised by `variance_scale`."""

    def columns(key: str) -> np.ndarray:
        return np.column_stack([getattr(sides[n], key)[:, t - sides[n].first_time] for n, t in values])

    error = np.linalg.norm(columns("deviations"), axis=0)
    factors = (
        np.linalg.lstsq(columns("deviations") / error, function.deviations, rcond=ROUNDING)[0]
        / error[:, None]
    )
    rest = function.samples - columns("samples") @ factors
    scale = variance_scale(function.ensemble.n_independent, len(values)) ** 0.5
    hidden = (
        None
        if function.within_bins is None
        else scale * (function.within_bins - columns("hidden_deviations") @ factors)
    )
    samples = rest.mean(axis=0) + scale * (rest - rest.mean(axis=0))
    return Cancelled(dataclasses.replace(function, samples=samples, within_bins=hidden), values, factors.T)


def cancelled(function: Dataset, sides: Sequence[Dataset]) -> Cancelled:
    """With the two-point functions at T, at T and T/2, or not at all: whichever leaves the least noise."""
    end = int(function.times[-1])
    inner = function.window()
    found = [Cancelled(function, [], np.zeros((len(function.times), 0)))]
    for times in [end], [end, end // 2]:
        fitted = [(n, t) for n, side in enumerate(sides) for t in times if side.tmin <= t <= side.tmax]
        if values := [(n, t) for n, t in fitted if sides[n].error[t - sides[n].first_time] > 0]:
            found.append(_regressed(function, sides, values))
    # A conserved current may leave nothing but rounding, which is no error to fit with.
    usable = [one for one in found if (one.rest.error > ROUNDING * function.error)[inner].all()]
    return min(usable, key=lambda one: np.log(one.rest.error[inner]).sum())


def shared_noise(functions: Sequence[Cancelled], times: np.ndarray) -> SharedNoise:
    """As a model with these times takes it."""
    sides, at = np.array([value for one in functions for value in one.values], int).reshape(-1, 2).T
    factors = np.zeros((len(functions), len(times), len(sides)))
    first = 0
    for own, one in zip(factors, functions, strict=True):
        stored = np.isin(times, one.rest.times)
        own[stored, first : first + len(one.values)] = one.factors[times[stored] - one.rest.first_time]
        first += len(one.values)
    return SharedNoise(sides, at - times[0], factors)
