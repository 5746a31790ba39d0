"""Pilot fits under the typical prior. Their evidence says how irregular the spectrum is, and settles an open sign."""

import numpy as np

from ..model.interface import Model
from ..model.prior import IRREGULARITY, NEGATIVE, Draws
from ..parallel import Team
from ..seeds import Purpose, stream
from .goodness import goodness
from .minimiser import linearised, minimise
from .modes import Modes
from .response import Response

# A pilot fit is made at each of these irregularities, in standard deviations of the prior on its logarithm.
PILOTS = np.linspace(-2.0, 2.0, 5)


def sound_response(
    model: Model,
    modes: Modes,
    parameters: np.ndarray,
    precision: np.ndarray,
    order: np.ndarray,
    weight: float = 1.0,
) -> tuple[int, Response]:
    """Of the first fit in that order whose curvature rounding has left positive; and which fit that is.

    `weight` multiplies the prior's precision.
    """
    for n in order:
        response = Response(
            modes, model.jacobian(parameters[[n]], modes.weights), precision[[n]], np.full(1, weight)
        )
        if response.is_sound:
            break
    return int(n), response


def chi2_of(model: Model, modes: Modes, parameters: np.ndarray) -> np.ndarray:
    chi2 = np.sum(modes.observations.residuals_of(model.curves(parameters)) ** 2, axis=1)
    return np.where(np.isnan(chi2), np.inf, chi2)


def _scores(model: Model, modes: Modes, draws: Draws, parameters: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """-2 ln of each fit's evidence, by Laplace's method: its cost + ln det H - ln det of the prior's precision.

    A direction has no typical value, so its centre is drawn. That doubles its penalty on average, so half goes.
    """
    log_determinant = linearised(model, modes, modes.data, draws, parameters)[1]
    scores = cost + log_determinant - np.linalg.slogdet(draws.precision)[1]
    if draws.n_directions:
        scores -= draws.direction_penalty(parameters)[0] / 2
    return np.where(np.isfinite(scores), scores, np.finfo(float).max)


def evidence(model: Model, modes: Modes) -> float:
    """-2 ln of the model's evidence, up to a constant: the pilots' own, averaged over the prior on the irregularity."""
    draws = model.prior.draw(stream(0, Purpose.PILOT), np.exp(IRREGULARITY * PILOTS), typical=True)
    scores = _scores(model, modes, draws, *minimise(model, modes, modes.data, draws, draws.start))
    return float(-2 * np.logaddexp.reduce(-(scores + PILOTS**2) / 2))


def posterior_quantiles(grid: np.ndarray, scores: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of a number with a flat prior over an ascending grid. `scores` are -2 ln of the evidence there."""
    values = np.linspace(grid[0], grid[-1], 400)
    between = np.interp(values, grid, scores)
    weights = np.cumsum(np.exp((between.min() - between) / 2))
    return values[np.searchsorted(weights / weights[-1], shares)]


class Pilots:
    """`scores` are [sign, irregularity], and `best` has each sign's parameters. The first sign is the positive one.

    The ranks share out the fits, `batch` at a time.
    """

    def __init__(self, model: Model, modes: Modes, team: Team, batch: int) -> None:
        n_signs = 1 + bool(model.prior.open_sign)
        sign = np.repeat(range(n_signs), len(PILOTS))
        irregularity = np.tile(np.exp(IRREGULARITY * PILOTS), n_signs)
        draws = model.prior.draw(stream(0, Purpose.PILOT), irregularity, sign > 0, typical=True)

        def best_of(parameters: np.ndarray, scores: np.ndarray) -> np.ndarray:
            return parameters[len(PILOTS) * np.arange(n_signs) + scores.reshape(n_signs, -1).argmin(axis=1)]

        batches = [slice(first, first + batch) for first in range(0, len(sign), batch)]

        def fitted(starts: np.ndarray) -> list[np.ndarray]:
            fits = team.map(
                lambda own: minimise(model, modes, modes.data, draws.take(own), starts[own]), batches
            )
            return [np.concatenate(part) for part in zip(*fits, strict=True)]

        # A pilot that stuck gets a second start, from the best of them.
        first, cost = fitted(draws.start)
        second, second_cost = fitted(best_of(first, cost)[sign])
        found, cost = np.where((cost <= second_cost)[:, None], first, second), np.minimum(cost, second_cost)
        scores = team.map(lambda own: _scores(model, modes, draws.take(own), found[own], cost[own]), batches)
        self.scores = np.concatenate(scores).reshape(n_signs, -1)
        chi2 = team.on_root(lambda: chi2_of(model, modes, found))
        self.best = best_of(found, self.scores)
        closest, self.response = team.together(
            lambda: sound_response(model, modes, found, draws.precision, np.argsort(chi2))
        )
        self.response.share_out(team)
        # The parameters at which that response was taken.
        self.closest = found[closest]
        self.goodness = team.on_root(lambda: goodness(self.response, float(chi2[closest])))
        self.residuals = team.on_root(
            lambda: modes.observations.residuals_of(model.curves(found[[closest]]))[0]
        )

    def posterior_at(self, quantiles: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The irregularity; whether the open sign is negative; and the score, interpolated between the pilots."""
        grid = np.linspace(PILOTS[0], PILOTS[-1], 101)
        scores = np.array([np.interp(grid, PILOTS, own) for own in self.scores])
        priors = np.outer([1 - NEGATIVE, NEGATIVE], np.exp(-(grid**2) / 2))[: len(scores)]
        weights = np.exp((scores.min() - scores) / 2) * priors
        sign, place = np.divmod(np.searchsorted(np.cumsum(weights) / weights.sum(), quantiles), len(grid))
        return np.exp(IRREGULARITY * grid[place]), sign > 0, scores[sign, place]
