"""The scales of the prior on V, from the three-point functions themselves."""

from collections.abc import Sequence

import numpy as np

from ....model.form import Form
from ....model.prior import Draws
from ....model.three_point import ThreePoint
from ....seeds import Purpose, stream
from ....statistics.minimiser import minimise
from ....statistics.modes import Modes
from .functions import VertexData

# The other V_ij may be as large as V_00, or far smaller. So the logarithm of their share has a wide prior.
LOG_SPREADS = np.linspace(-8.0, 1.0, 19)
LOG_WIDTH = 2.0
# Between a hadron and itself the current may be a conserved charge, with this probability. Their share is then nil.
CONSERVED = 0.1


def typical_fit(model: ThreePoint, modes: Modes, start: np.ndarray | None = None) -> tuple[np.ndarray, Draws]:
    draws = model.prior.draw(stream(0, Purpose.PILOT), np.ones(1), typical=True)
    return minimise(model, modes, modes.data, draws, draws.start if start is None else start)[0], draws


def element_of(model: ThreePoint, parameters: np.ndarray) -> np.ndarray:
    return model.quantities(parameters, parameters[0])["vertex"][:, 0, 0]


def _spread(model: ThreePoint, modes: Modes) -> float:
    """The posterior mean of the factor λ on the width of the other V_ij.

    They enter linearly, so one fit x gives the evidence of each λ. With P the prior's precision, r the residuals,
    H = JᵀJ + P and g = Jᵀr - P x, minus twice its logarithm is xᵀP x - gᵀH⁻¹g + ln det H - ln det P.
    """
    parameters, draws = typical_fit(model, modes)
    size = model.prior.size
    jacobian = model.jacobian(parameters, modes.weights)
    offset = (parameters - draws.centre)[0]
    slope = jacobian.transposed((modes.data - modes.of(model.curves(parameters)))[:, None])
    precision = np.eye(size)
    others = np.arange(model.first_own + 1, size)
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
    prior[0] += model.symmetric * prior.sum() * CONSERVED / (1 - CONSERVED)
    return float(
        np.average(np.exp(LOG_SPREADS), weights=prior * np.exp((min(scores) - np.array(scores)) / 2))
    )


def vertex_model(data: VertexData, forms: Sequence[Form], cut: int, modes: Modes) -> ThreePoint:
    # The upper quartile, since V_00 may vanish where the others do not.
    size = float(np.quantile(data.sizes(forms, cut), 0.75))
    model = data.model(forms, modes.observations, size)
    if not data.has_prior:
        return model
    # At short separations the terms may cancel, and V_00 then shows their size better.
    size = float(np.fmax(size, abs(element_of(model, typical_fit(model, modes)[0])[0])))
    return data.model(
        forms, modes.observations, size, _spread(data.model(forms, modes.observations, size), modes)
    )
