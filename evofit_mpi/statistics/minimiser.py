"""Levenberg-Marquardt for a batch of fits, each with its own data and its own draw of the prior."""

from dataclasses import dataclass

import numpy as np

from ..kernels.damping import FIRST_DAMPING, LONGEST_STEP, MOST_STEPS, N_CORRECTIONS, judge_with
from ..kernels.descent import compiled
from ..model.interface import Jacobian, Model
from ..model.prior import Draws
from .modes import Modes

# A fit is done after two steps that each gain less than this share of √parameters, by which its cost scatters.
TOLERANCE = 0.04
_judge = judge_with(np.where, np.sqrt)


@dataclass
class _Points:
    """Of each fit: where it stands, its residuals, half the gradient of its prior, and its cost."""

    parameters: np.ndarray
    residuals: np.ndarray
    prior_slope: np.ndarray
    cost: np.ndarray

    def take(self, fits: np.ndarray) -> "_Points":
        return _Points(*(values[fits] for values in vars(self).values()))

    def put(self, fits: np.ndarray, other: "_Points") -> None:
        for values, new in zip(vars(self).values(), vars(other).values(), strict=True):
            values[fits] = new


@dataclass(frozen=True)
class _Batch:
    model: Model
    modes: Modes
    data: np.ndarray
    draws: Draws

    def at(self, parameters: np.ndarray) -> _Points:
        residuals = self.data - self.modes.of(self.model.curves(parameters))
        penalty, slope = self.draws.penalty(parameters)
        cost = np.einsum("fbr,fbr->f", residuals, residuals) + penalty
        return _Points(parameters, residuals, slope, np.where(np.isnan(cost), np.inf, cost))

    def step(self, here: _Points, jacobian: Jacobian, damping: np.ndarray) -> tuple[_Points, np.ndarray]:
        """Where one damped Gauss-Newton step ends, and the fall in the cost that it predicts."""
        solve = jacobian.factorised(self.draws.precision, 1 + damping).solve
        n = self.draws.precision.shape[-1]

        def descent(points: _Points) -> np.ndarray:
            held = points.parameters - here.parameters
            held[:, :n] = (self.draws.precision @ held[:, :n, None])[..., 0]
            return (
                jacobian.transposed(points.residuals[:, None])
                - (points.prior_slope + damping[:, None] * held)[:, None]
            )

        slope = descent(here)
        step = solve(slope)
        there = self.at(here.parameters + step[:, 0])
        for _ in range(N_CORRECTIONS):
            corrected = self.at(there.parameters + solve(descent(there))[:, 0])
            better = corrected.cost < there.cost
            there.put(better, corrected.take(better))
        there.cost[np.abs(there.parameters - here.parameters)[:, :n].max(axis=1) > LONGEST_STEP] = np.inf
        return there, np.sum(step * slope, axis=(1, 2))


def minimise(
    model: Model,
    modes: Modes,
    data: np.ndarray,
    draws: Draws,
    start: np.ndarray,
    tolerance: float = TOLERANCE,
) -> tuple[np.ndarray, np.ndarray]:
    """The parameters [fit, parameter] that minimise |data - model|² + the prior's penalty, and that cost.

    `data` is whitened, [fit, block, row], or one for all fits. The cost is infinite where a fit broke down.
    """
    data = np.broadcast_to(data, (len(start), *modes.shape))
    if kernel := compiled(model, modes.weights):
        return kernel.minimise(data, draws, start, tolerance)
    points, count = _Batch(model, modes, data, draws).at(start.copy()), len(start)
    damping, n_small = np.full(count, FIRST_DAMPING), np.zeros(count)
    active, jacobian = np.flatnonzero(np.isfinite(points.cost)), None
    for _ in range(MOST_STEPS):
        if not len(active):
            break
        here, used = points.take(active), damping[active]
        jacobian = jacobian or model.jacobian(here.parameters, modes.weights)
        there, predicted = _Batch(model, modes, data[active], draws.take(active)).step(here, jacobian, used)
        gain = here.cost - there.cost
        better = gain > 0
        points.put(active[better], there.take(better))
        damping[active], n_small[active], going = _judge(
            here.cost, gain, predicted, used, n_small[active], tolerance, np.sqrt(start.shape[1])
        )
        active, jacobian = active[going], jacobian if going.all() and not better.any() else None
    return points.parameters, points.cost
