"""A stored correlator beside the best form: the model's values, residuals and effective masses."""

from dataclasses import dataclass

import numpy as np

from ..prepare.dataset import BACKWARD_SIGN

# A slice this many errors from zero has a logarithm worth drawing.
SIGNIFICANT = 2.0
_HEAVIEST, _BISECTIONS = 40.0, 45


@dataclass(frozen=True)
class Curve:
    name: str
    model: str
    period: int
    tmin: int
    tmax: int
    n_points: int
    times: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    correlation: np.ndarray
    # Of the states it holds: [state], and [row, state] with the fit in row 0 and refits below.
    oscillating: np.ndarray
    energies: np.ndarray
    amplitudes: np.ndarray

    @property
    def in_window(self) -> np.ndarray:
        return (self.times >= self.tmin) & (self.times <= self.tmax)

    @property
    def step(self) -> int:
        """Slices between the two values of an effective mass: two keeps (-1)^t from flipping their ratio."""
        return 2 if self.oscillating.any() else 1

    def fitted(self, rows: slice = slice(None)) -> np.ndarray:
        """[row, time]"""
        sign, energy = np.where(self.oscillating, -1.0, 1.0)[:, None], self.energies[rows, :, None]
        with np.errstate(all="ignore"):
            states = np.exp(-energy * self.times)
            if backward := BACKWARD_SIGN[self.model]:
                states += backward * sign**self.period * np.exp(-energy * (self.period - self.times))
            return np.sum(self.amplitudes[rows, :, None] * sign**self.times * states, axis=1)

    def residuals(self) -> np.ndarray:
        """(data - fit) / error at every stored time."""
        return (self.mean - self.fitted(slice(1))[0]) / np.where(self.error > 0, self.error, np.nan)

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

    def _log_ratio(self, mass: np.ndarray) -> np.ndarray:
        """ln G(t)/G(t + step) of a single state, for cosh and sinh."""
        backward, gap = BACKWARD_SIGN[self.model], self.period - 2 * self.times[: -self.step]
        near, far = (np.log1p(backward * np.exp(-mass * d)) for d in (gap, gap - 2 * self.step))
        return mass * self.step + near - far

    def effective_mass(self, values: np.ndarray) -> np.ndarray:
        """The mass of the one state that has the ratio G(t)/G(t + step), at all but the last `step` times."""
        with np.errstate(all="ignore"):
            target = np.log(values[..., : -self.step] / values[..., self.step :])
            if self.model == "exp":
                return np.where(np.isfinite(target), target / self.step, np.nan)
            low, high = np.full_like(target, 1e-7), np.full_like(target, _HEAVIEST)
            solvable = (self._log_ratio(low) < target) & (target < self._log_ratio(high))
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                above = self._log_ratio(middle) > target
                low, high = np.where(above, low, middle), np.where(above, middle, high)
        return np.where(solvable, low, np.nan)

    def measured_mass(self) -> tuple[np.ndarray, np.ndarray]:
        """The data's effective mass and its linearised error; NaN where a slice is lost in noise."""
        mass, step = self.effective_mass(self.mean), self.step
        with np.errstate(all="ignore"):
            relative = np.where(abs(self.mean) > SIGNIFICANT * self.error, self.error / self.mean, np.nan)
            early, late = relative[:-step], relative[step:]
            variance = early**2 + late**2 - 2 * early * late * np.diagonal(self.correlation, step)
            slope: np.ndarray | int = step
            if self.model != "exp":
                slope = (self._log_ratio(mass * 1.0001) - self._log_ratio(mass)) / (mass * 0.0001)
            error = np.sqrt(np.maximum(variance, 0)) / slope
        known = np.isfinite(mass) & (error >= 0)
        return np.where(known, mass, np.nan), np.where(known, error, np.nan)
