"""How large a current's matrix elements between excited states are, as the data show it."""

import numpy as np

from ...model.interface import Model
from ...model.prior import Draws
from ...seeds import Purpose, stream
from ...statistics.minimiser import minimise
from ...statistics.modes import Modes

# The other V_ij may be as large as V_00, or far smaller. So the logarithm of their share has a wide prior.
LOG_SPREADS = np.linspace(-8.0, 1.0, 19)
LOG_WIDTH = 2.0
# Between a hadron and itself the current may be a conserved charge, with this probability. Their share is then nil.
CONSERVED = 0.1


def typical_fit(model: Model, modes: Modes, start: np.ndarray | None = None) -> tuple[np.ndarray, Draws]:
    draws = model.prior.draw(stream(0, Purpose.PILOT), np.ones(1), typical=True)
    return minimise(model, modes, modes.data, draws, draws.start if start is None else start)[0], draws


def spread_of(model: Model, modes: Modes, others: np.ndarray, may_be_conserved: bool) -> float:
    """The posterior mean of the factor λ on the width of the `others`, the parameters of all V_ij but V_00.

    They enter linearly, so one fit x gives the evidence of each λ. With P the prior's precision, r the residuals,
    H = JᵀJ + P and g = Jᵀr - P x, minus twice its logarithm is xᵀP x - gᵀH⁻¹g + ln det H - ln det P.
    """
    parameters, draws = typical_fit(model, modes)
    size = model.prior.size
    jacobian = model.jacobian(parameters, modes.weights)
    offset = (parameters - draws.centre)[0]
    slope = jacobian.transposed((modes.data - modes.of(model.curves(parameters)))[:, None])
    precision = np.eye(size)
    scores = []
    precision[tuple(map(slice, draws.precision.shape[1:]))] = draws.precision[0]
    for logarithm in LOG_SPREADS:
        precision[others, others] = np.exp(-2 * logarithm)
        curvature = jacobian.factorised(precision[None], np.ones(1))
        descent = slope - precision @ offset
        least = offset @ precision @ offset - np.sum(descent * curvature.solve(descent))
        scores.append(least + curvature.log_determinant[0] + 2 * logarithm * len(others))
    if not np.isfinite(scores).all():
        return 1.0
    prior = np.exp(-((LOG_SPREADS / LOG_WIDTH) ** 2) / 2)
    prior[0] += may_be_conserved * prior.sum() * CONSERVED / (1 - CONSERVED)
    return float(
        np.average(np.exp(LOG_SPREADS), weights=prior * np.exp((min(scores) - np.array(scores)) / 2))
    )
