"""A stored correlator beside its fit: the fitted values, residuals and effective masses."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..model.terms import Kind, TimeForm

# A slice this many errors from zero has a logarithm worth drawing.
SIGNIFICANT = 2.0


@dataclass(frozen=True)
class Curve:
    name: str
    time_form: TimeForm
    tmin: int
    tmax: int
    n_points: int
    times: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    correlation: np.ndarray
    # The kinds of its states.
    kind: np.ndarray
    # Gives the fit [row, time], with its value in row 0 and refits below. If asked, it leaves out wrap-around terms.
    evaluate: Callable[[bool], np.ndarray]
    # What the legends call the fit.
    label: str = "fit, with all states"

    @property
    def in_window(self) -> np.ndarray:
        return (self.times >= self.tmin) & (self.times <= self.tmax)

    @property
    def step(self) -> int:
        """Slices between the two values of an effective mass: two keeps (-1)^t from flipping their ratio."""
        return 2 if Kind.OSCILLATING in self.kind else 1

    @functools.cached_property
    def fitted(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.evaluate(False)

    def without_wrap_around(self) -> "Curve":
        """Those terms are taken from the data as the fit has them."""
        if Kind.WRAP_AROUND not in self.kind:
            return self
        rest = replace(self, evaluate=lambda _: self.evaluate(True))
        return replace(rest, mean=self.mean - self.fitted[0] + rest.fitted[0])

    def residuals(self) -> np.ndarray:
        """(data - fit) / error at every stored time."""
        return (self.mean - self.fitted[0]) / np.where(self.error > 0, self.error, np.nan)

    def misfit(self) -> float:
        """The root mean square of the residuals in the window."""
        return float(np.sqrt(np.mean(np.nan_to_num(self.residuals()[self.in_window]) ** 2)))

    def decorrelated_residuals(self) -> np.ndarray:
        """In the window, each slice's residual given the earlier ones. NaN if the covariance is singular."""
        window = self.in_window
        try:
            factor = np.linalg.cholesky(self.correlation[np.ix_(window, window)])
            return np.linalg.solve(factor, self.residuals()[window])
        except np.linalg.LinAlgError:
            return np.full(window.sum(), np.nan)

    def effective_mass(self, values: np.ndarray) -> np.ndarray:
        """The mass of the one state that has the ratio G(t)/G(t + step), at all but the last `step` times."""
        with np.errstate(all="ignore"):
            ratio = values[..., : -self.step] / values[..., self.step :]
        return self.time_form.effective_mass(ratio, self.times[: -self.step], self.step)

    def measured_mass(self) -> tuple[np.ndarray, np.ndarray]:
        """The data's effective mass and its linearised error; NaN where a slice is lost in noise."""
        mass, step = self.effective_mass(self.mean), self.step
        with np.errstate(all="ignore"):
            relative = np.where(abs(self.mean) > SIGNIFICANT * self.error, self.error / self.mean, np.nan)
            early, late = relative[:-step], relative[step:]
            variance = early**2 + late**2 - 2 * early * late * np.diagonal(self.correlation, step)
            slope: np.ndarray | int = step
            if self.time_form.backward:
                above, at = (
                    self.time_form.log_ratio(m, self.times[:-step], step) for m in (mass * 1.0001, mass)
                )
                slope = (above - at) / (mass * 0.0001)
            error = np.sqrt(np.maximum(variance, 0)) / slope
        known = np.isfinite(mass) & (error >= 0)
        return np.where(known, mass, np.nan), np.where(known, error, np.nan)
