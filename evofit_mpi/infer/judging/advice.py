"""What to try when a fit is poor, from where it misses the data."""

import numpy as np

from ...statistics.observations import Observations


def _are_late(squares: np.ndarray) -> bool:
    return bool(squares[len(squares) // 2 :].sum() > squares.sum() / 2)


def _worst(observations: Observations, residuals: np.ndarray) -> tuple[int, np.ndarray]:
    """The dataset that fits worst, and the residuals of its points."""
    worst = int(np.argmax([np.mean(residuals[rows] ** 2) for rows in observations.rows]))
    misses = residuals[observations.rows[worst]]
    return worst, misses[misses != 0]


def misses_late(observations: Observations, residuals: np.ndarray) -> bool:
    return _are_late(_worst(observations, residuals)[1] ** 2)


def _advice_for(residuals: np.ndarray, oscillating: bool) -> str:
    """`residuals` are each slice's of one correlator, given the earlier ones."""
    squares = residuals**2
    if not oscillating and residuals[1:] @ residuals[:-1] < -squares.sum() / 2:
        return "It misses on alternate sides, as without oscillating states. Try --oscillating."
    if _are_late(squares):
        return "It misses most on the later slices. Try an earlier --tmax."
    return "It misses most on the earlier slices. Try a later --tmin."


def misfit_of(observations: Observations, residuals: np.ndarray, named: bool = True) -> str:
    """Where these whitened residuals are large, and the option that helps."""
    worst, misses = _worst(observations, residuals)
    dataset = observations.datasets[worst]
    who = f"{dataset.name} fits worst. " * (named and len(observations.datasets) > 1)
    return who + _advice_for(misses, dataset.oscillating)
