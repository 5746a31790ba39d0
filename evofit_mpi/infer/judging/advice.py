"""What to try when a fit is poor, from where it misses the data."""

import numpy as np

from ...statistics.observations import Observations


def _advice_for(residuals: np.ndarray, oscillating: bool) -> str:
    """`residuals` are each slice's of one correlator, given the earlier ones."""
    squares = residuals**2
    if not oscillating and residuals[1:] @ residuals[:-1] < -squares.sum() / 2:
        return "It misses on alternate sides, as without oscillating states. Try --oscillating."
    if squares[len(squares) // 2 :].sum() > squares.sum() / 2:
        return "It misses most on the later slices. Try an earlier --tmax."
    return "It misses most on the earlier slices. Try a later --tmin."


def misfit_of(observations: Observations, residuals: np.ndarray, named: bool = True) -> str:
    """Where these whitened residuals are large, and the option that helps."""
    worst = int(np.argmax([np.mean(residuals[rows] ** 2) for rows in observations.rows]))
    dataset = observations.datasets[worst]
    misses = residuals[observations.rows[worst]]
    who = f"{dataset.name} fits worst. " * (named and len(observations.datasets) > 1)
    return who + _advice_for(misses[misses != 0], dataset.oscillating)
