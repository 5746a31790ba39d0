"""`Correlators` as the plain arrays that `source/correlators.py` follows."""

import numpy as np

from ..model.correlators import Correlators
from ..model.linear_algebra import block_diagonal
from ..model.matrix import Matrix
from ..model.spectrum import Spectrum
from ..model.terms import FAINTEST, Kind
from .layout import CORRELATOR, CORRELATORS, COUPLING, STATE
from .memory import Record


def states_of(spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """A record of each state, and how the energies follow from the steps."""
    states, first = np.zeros(spectrum.n_states, STATE), 0
    parts = [part.as_steps() for part in spectrum.parts.values()]
    for steps in parts:
        n = len(steps.follows)
        own = states[first : first + n]
        own["step"], own["strength"] = 2 * first + np.arange(2 * n).reshape(2, n)
        for name in ("offset", "scale", "exponential", "logistic_rate", "span"):
            own[name] = getattr(steps, name)
        first += n
    states["oscillating"] = spectrum.kind == Kind.OSCILLATING
    return states, block_diagonal([steps.follows for steps in parts])


def mattering(model: Correlators) -> np.ndarray:
    """[correlator, state]. The other own parameters change no curve, so only their prior moves them."""
    return (model.couplings.size != 0) & (~model.couplings.positive | (model.as_arrays()[2] != 0))


def _couplings(model: Correlators) -> np.ndarray:
    couplings = np.zeros(model.couplings.size.shape, COUPLING)
    for name in ("size", "centre", "positive"):
        couplings[name] = getattr(model.couplings, name)
    if sign := model.prior.open_sign:
        couplings["open_sign"].flat[sign.parameter - model.spectrum.size] = True
    couplings["matters"] = mattering(model)
    return couplings


def correlators_record(model: Correlators, weights: np.ndarray) -> Record:
    """`weights` [correlator, row, time] whiten the curves."""
    return spectrum_record(model, weights, _couplings(model))


def spectrum_record(
    model: Correlators | Matrix, weights: np.ndarray, couplings: np.ndarray | int = 0
) -> Record:
    """Without `couplings` it gives the states and their whitened terms, but no amplitudes."""
    times, forms, scatter = model.as_arrays()
    states, follows = states_of(model.spectrum)
    if (len(forms), len(times)) != weights.shape[::2]:
        raise ValueError("the weights are not those of this model")
    correlators, n_rows = np.zeros(len(forms), CORRELATOR), weights.shape[1]
    correlators["backward"] = [form.backward for form in forms]
    correlators["first_step_back"] = [(form.period or 0) - model.origin - times[-1] for form in forms]
    scratch = {
        "steps step_slopes energy strength decay": len(states),
        "zeros column": max(len(states), n_rows),
        "curve curve_slope": len(times),
    }
    return Record(
        CORRELATORS,
        scratch,
        n_states=len(states),
        n_rows=n_rows,
        n_times=len(times),
        first_step=times[0] - model.origin,
        states=states,
        follows=follows,
        couplings=couplings,
        correlators=correlators,
        weights=weights,
        scatter=scatter,
        faintest=np.exp(-FAINTEST),
    )
