"""From the fits of the bootstrap to each quantity's value, statistical error and systematic error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..data.quantiles import median
from ..model.interface import Model
from .influence import Quantity
from .resampling import clipped
from .response import Response

# Derivatives are differences over steps of about this share of an error.
_STEP = 1e-3
# For a gradient, the shift of a parameter that stands in for an error.
_PROBE = 1e-2
_BATCH = 256
_N_REDRAWN = 64

Function = Callable[[np.ndarray], np.ndarray]


def flattened(model: Model, reference: np.ndarray) -> Function:
    """From [fit, parameter] to all that the model quotes, as one array [fit, quantity]."""
    return lambda x: np.hstack([own.reshape(len(x), -1) for own in model.quoted(x, reference).values()])


def unflattened(model: Model, reference: np.ndarray, found: np.ndarray) -> dict[str, np.ndarray]:
    """From [quantity] back to the model's names and shapes."""
    shapes = {key: own.shape[1:] for key, own in model.quoted(reference[None], reference).items()}
    parts = np.split(found, np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()]))
    return {key: part.reshape(shape) for (key, shape), part in zip(shapes.items(), parts, strict=False)}


def changes(function: Function, parameters: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """[shift, quantity]: what each of these shifts of the parameters does to the function, to first order."""
    batches = np.array_split(_STEP * shifts, 1 + len(shifts) // _BATCH)
    return np.concatenate([function(parameters + b) - function(parameters - b) for b in batches]) / (
        2 * _STEP
    )


def hessian_errors(response: Response, function: Function, parameters: np.ndarray) -> np.ndarray:
    """[quantity]: √(gᵀH⁻¹g), with g the function's gradient and H the fit's curvature."""
    gradients = changes(function, parameters, _PROBE * np.eye(len(parameters))).T / _PROBE
    return np.sqrt(np.sum(gradients * response.solve(gradients[None])[0], axis=1))


@dataclass(frozen=True)
class Influence:
    """For each ensemble, on [..., quantity]: of each bin, and of each configuration beyond its share of its bin."""

    response: Response
    of_bins: list[np.ndarray]
    within_bins: list[np.ndarray]
    # [bin, parameter]: how each bin moves the parameters.
    moves: list[np.ndarray]

    @classmethod
    def of(
        cls, response: Response, function: Function, parameters: np.ndarray, noise: Sequence[np.ndarray]
    ) -> "Influence":
        """`function` takes [fit, parameter] to [fit, quantity], and `noise` is each block's, whitened."""
        observations = response.observations
        moves = response.shifts(noise)
        of_bins = [changes(function, parameters, shifts) for shifts in moves]
        if all(dataset.within_bins is None for dataset in observations.datasets):
            return cls(response, of_bins, [np.zeros(1)] * len(of_bins), moves)
        hidden = observations.whitened_deviations(
            [dataset.hidden_deviations for dataset in observations.datasets]
        )
        within_bins = [changes(function, parameters, shifts) for shifts in response.shifts(hidden)]
        return cls(response, of_bins, within_bins, moves)

    @property
    def error(self) -> np.ndarray:
        return np.sqrt(sum(np.sum(own**2, axis=0) for own in self.of_bins))

    def slow_modes(self) -> np.ndarray:
        """The factor on each quantity's error for autocorrelation of its own, beyond its ensemble's."""
        pairs = zip(self.response.observations.ensembles, self.of_bins, strict=True)
        raised = np.sqrt(sum(ensemble.slow_modes(own) * np.sum(own**2, axis=0) for ensemble, own in pairs))
        return np.divide(raised, self.error, out=np.ones_like(raised), where=self.error > 0)

    def quantities(
        self, values: np.ndarray, factor: np.ndarray, name: str = "", systematic: np.ndarray | None = None
    ) -> np.ndarray:
        """A Quantity for each value, with this influence times `factor`, and any `systematic` [draw, quantity]."""
        parts = zip(self.response.observations.ensembles, self.of_bins, self.within_bins, strict=True)
        influence = {e.label: (factor * (e.shared_out(bins) + within)).T for e, bins, within in parts}
        found, errors = np.empty(len(values), object), np.abs(factor) * self.error
        for n, value in enumerate(values):
            shifts = {} if systematic is None else {name: systematic[:, n]}
            found[n] = Quantity(
                float(value), float(errors[n]), {label: own[n] for label, own in influence.items()}, shifts
            )
        return found


def slope_and_rest(
    values: np.ndarray, members: np.ndarray, refits: np.ndarray, linear: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The β of `estimate`; and [draw, quantity], whose squares add up to sys², with zeros for the draws left out."""
    power = np.sum(linear**2, axis=0)
    slope = np.sum(clipped(refits - members) * linear, axis=0) / np.where(power > 0, power, 1.0)
    systematic = np.zeros((len(kept), len(values)))
    systematic[kept] = (clipped(refits - slope * linear) - values) / np.sqrt(len(refits))
    return slope, systematic


def error_noise(stat: np.ndarray, members: np.ndarray, refits: np.ndarray, linear: np.ndarray) -> np.ndarray:
    """[quantity]: the relative scatter of the error of `estimate`, when its draws are themselves resampled.

    `stat` is √Σ influence², and the other arrays are as there.
    """
    n_draws = len(members)
    picks = np.random.default_rng(0).integers(n_draws, size=(n_draws, _N_REDRAWN))
    members, refits, linear = (array[picks].reshape(n_draws, -1) for array in (members, refits, linear))
    slope, rest = slope_and_rest(median(members), members, refits, linear, np.ones(n_draws, bool))
    errors = np.hypot(slope * np.tile(stat, _N_REDRAWN), np.linalg.norm(rest, axis=0)).reshape(_N_REDRAWN, -1)
    return errors.std(axis=0) / np.maximum(errors.mean(axis=0), np.finfo(float).tiny)


def estimate(
    influence: Influence,
    values: np.ndarray,
    members: np.ndarray,
    refits: np.ndarray,
    linear: np.ndarray,
    name: str,
    kept: np.ndarray,
    slow_modes: np.ndarray,
) -> np.ndarray:
    """A Quantity for each of `values`, whose error is the root mean square of the refits about it.

    The arrays are [draw, quantity], for the draws marked as `kept`. `members` fit the data and `refits` a resample,
    under the same draw of the prior; `linear` is what `influence` predicts for their difference. With β the slope
    of that difference against `linear`:

        stat² = β² Σ influence²        sys² = mean of (refit - β linear - value)²

    The first is known exactly, so only the second has the noise of a finite number of draws. `slow_modes` is the
    factor on each `stat` for autocorrelation of its own.
    """
    slope, systematic = slope_and_rest(values, members, refits, linear, kept)
    return influence.quantities(values, slope * slow_modes, name, systematic)
