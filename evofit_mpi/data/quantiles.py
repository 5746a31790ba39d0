"""NumPy's median and quantiles, by sorting. For arrays of a correlator's size that is several times as quick."""

import numpy as np
from numpy.typing import ArrayLike


def quantiles(values: ArrayLike, *shares: float) -> list[np.ndarray]:
    """Along the first axis, interpolated linearly between neighbours. They are NaN where any value is."""
    ordered, found = np.sort(values, axis=0), []
    for share in shares:
        below, rest = divmod(share * (len(ordered) - 1), 1)
        value = ordered[int(below)]
        if rest:
            value = (1 - rest) * value + rest * ordered[int(below) + 1]
        # Sorting puts NaN last.
        found.append(np.where(np.isnan(ordered[-1]), np.nan, value))
    return found


def median(values: ArrayLike) -> np.ndarray:
    return quantiles(values, 0.5)[0]
