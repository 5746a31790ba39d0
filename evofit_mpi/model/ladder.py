"""The prior on a spectrum: a ladder whose gaps are alike, and which goes on above the states that are fitted.

A fit's parameters are the logarithms of the gaps, each kind of state counted up from zero, and last of the gap
between the unseen states.
"""

import numpy as np

from .terms import Kind

# The unseen rungs, in gaps above the highest fitted state. Far ones stand for several.
RUNGS = np.array([1.0, 2.0, 3.0, 4.5, 7.0, 12.0, 24.0])
STATES_PER_RUNG = np.array([1.0, 1.0, 1.25, 2.0, 3.75, 8.5, 12.0])
# A first gap, in lattice units, and the widths in its logarithm of that, and of a later gap about those before it.
FIRST_GAP, FIRST_WIDTH, LATER_WIDTH = 0.5, 1.0, 0.3
# Of the logarithm of the unseen amplitudes' size over that of the highest fitted ones.
SIZE_WIDTH = 1.0
# A wrap-around term that decays: its energy over the ground state's, and the width in the logarithm of that.
WRAP_AROUND_SHARE, WRAP_AROUND_WIDTH = 0.4, 0.7
# These priors are Student's, with tails that let precise data overrule them.
_FREEDOM, _PEAK = 4.0, 0.375


def surprise(pull: np.ndarray) -> np.ndarray:
    """-2 ln of the prior density of a pull."""
    return (_FREEDOM + 1) * np.log1p(pull**2 / _FREEDOM) - 2 * np.log(_PEAK)


def stiffness(pull: np.ndarray) -> np.ndarray:
    """The inverse variance of the Gaussian that has the same slope there."""
    return (_FREEDOM + 1) / (_FREEDOM + pull**2)


def gap_pulls(kind: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pulls of the parameters are `matrix` @ parameters - `centre`. Also their widths.

    There is a row for each parameter; those with no prior, or that are not `free`, are zero.
    """
    size = len(kind) + 1
    matrix, centre, width = np.zeros((size, size)), np.zeros(size), np.ones(size)
    ordinary, oscillating, wraps = (np.flatnonzero(free & (kind == one)) for one in Kind)
    for gaps in (np.append(ordinary[1:], size - 1), oscillating[1:]):
        for n, gap in enumerate(gaps):
            width[gap] = LATER_WIDTH * np.sqrt(1 + 1 / n) if n else FIRST_WIDTH
            matrix[gap, gap], matrix[gap, gaps[:n]] = 1.0, -1.0 / max(n, 1)
            centre[gap] = 0.0 if n else np.log(FIRST_GAP)
    for term in wraps:
        matrix[term, term], matrix[term, ordinary[0]] = 1.0, -1.0
        centre[term], width[term] = np.log(WRAP_AROUND_SHARE), WRAP_AROUND_WIDTH
    return matrix / width[:, None], centre / width, width
