"""The tower: all states above a threshold, which a fit allows for without resolving them.

It is a spectral density with Gaussian amplitudes, so that it can be integrated out exactly: it adds to the
covariance of the data.
"""

import numpy as np

from .terms import Kind, TimeForm

# Cells of energy double in width, since few slices can tell heavy states apart.
_WIDTHS = 0.05 * 2.0 ** np.arange(8)
_OFFSETS = _WIDTHS - _WIDTHS[0]


def tower_terms(
    time_form: TimeForm,
    kind: Kind,
    threshold: float,
    pivot: float,
    times: np.ndarray,
    origin: int,
    coherence: float,
) -> np.ndarray:
    """[time, amplitude], for independent amplitudes of unit variance: one for each cell, and one for all.

    At t = `pivot` the variance per unit energy grows linearly from the threshold, as densities of states do; a
    later pivot gives heavy states more weight. `coherence` is the variance of the smooth density that all cells share.
    """
    terms = time_form.terms(threshold + _OFFSETS, np.full(len(_OFFSETS), kind), times, origin)[0]
    cells = terms * np.sqrt(_WIDTHS * (_OFFSETS + _WIDTHS / 2)) * np.exp(-_OFFSETS * (origin - pivot))
    return np.column_stack([cells, cells @ np.sqrt(coherence * _WIDTHS)])
