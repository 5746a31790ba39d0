"""The basis in which a matrix is fitted, and the correlators in which its levels are sought."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ....data.signal import SIGNAL, TAIL, mean_and_error
from ....model.matrix import Elements
from ....model.terms import Kind, propagator
from ....parallel import Team
from ....settings import Settings
from ....statistics.dataset import Dataset
from ....statistics.goodness import redundancy
from ....statistics.observations import Observations
from .gevp import SIGNIFICANT, diagonal, rotated, signal_of, solve

_ITERATIONS = 8


@dataclass(frozen=True)
class Projection:
    """The correlator of one eigenvector, in which one state stands out at `time`."""

    dataset: Dataset
    kind: Kind
    time: int
    # That state's overlaps with the operators, over the root of its amplitude here.
    overlap: np.ndarray


def one_kind(matrices: np.ndarray, kind: Kind, energy: float | None) -> np.ndarray:
    """[sample, time, ...] without the other kind's states near that energy, if any. That uses up two slices."""
    if energy is None:
        return matrices
    step = propagator(np.array(-energy), np.array(kind), 1)
    return (matrices[:, :-2] + 2 * step * matrices[:, 1:-1] + step**2 * matrices[:, 2:]) / 4


def lasting(matrices: np.ndarray) -> int:
    """For how many slices after the first every eigenvalue against that one keeps a clear signal; at least 1."""
    for later in range(2, matrices.shape[1]):
        if (
            signal_of(matrices[:, later], solve(matrices, 0, 0, later).vectors).min(initial=np.inf)
            < SIGNIFICANT
        ):
            return later - 1
    return max(matrices.shape[1] - 1, 1)


def _noise_metric(deviations: np.ndarray) -> np.ndarray:
    """The A for which the noise [bin, i, j] looks most like A^½ G A^½, with independent elements in G."""
    metric = np.eye(deviations.shape[-1])
    for _ in range(_ITERATIONS):
        metric = np.sum(deviations @ np.linalg.inv(metric) @ deviations, axis=0)
        metric = metric / np.trace(metric).real + 1e-12 * np.eye(len(metric))
    return metric


def element_datasets(samples: np.ndarray, like: Dataset) -> list[Dataset]:
    """One for each real number of [configuration, time, i, j], with the bins and the window of `like`."""
    elements, ensemble = Elements(samples.shape[-1], np.iscomplexobj(samples)), like.ensemble
    numbers = np.moveaxis(elements.of(samples[..., elements.i, elements.j, None])[..., 0], 2, 0)
    return [
        dataclasses.replace(
            like, samples=ensemble.bin_means(own), scale=1.0, within_bins=ensemble.within_bins(own)
        )
        for own in np.ascontiguousarray(numbers)
    ]


def choose_basis(samples: np.ndarray, like: Dataset, time: int, settings: Settings, team: Team) -> np.ndarray:
    """A unitary rotation of [configuration, time, i, j] that leaves its elements least correlated.

    χ² ignores those correlations. Where the levels make the noise, it is diagonal when the matrix is. Where the
    operators make it, it has axes of its own.
    """
    mean, bases = samples.mean(axis=0), []
    at = time - like.first_time
    for matrix in mean[at], _noise_metric(samples[:, at] - mean[at]):
        vectors = np.linalg.eigh(matrix)[1][:, ::-1]
        # Phases from the data, so that those of the user's operators do not matter.
        row = rotated(mean[like.window()], vectors)[:, 0]
        reference = np.sum(row / np.abs(row[:, :1]), axis=0)
        bases.append(vectors * np.where(reference == 0, 1.0, reference.conj() / np.abs(reference)))
    fitted = samples[:, : like.window().stop]
    scores = team.map(
        lambda v: redundancy(Observations(element_datasets(rotated(fitted, v), like), settings)), bases
    )
    return bases[int(np.argmin(scores))]


def projections(bins: np.ndarray, like: Dataset, kind: Kind, energy: float | None) -> list[Projection]:
    """Of [bin, time, i, j]: one for each eigenvector with a signal, the lightest first. `energy` is as in `one_kind`.

    The eigenproblem is solved between a third and two thirds of the time for which all its levels last.
    """
    own = one_kind(bins[:, like.window()], kind, energy)
    signs = propagator(np.array(0.0), np.array(kind), np.arange(own.shape[1]))
    signs = signs * np.sign(np.trace(own[:, 0].mean(axis=0)).real)
    if (signs != 1).any():
        own = own * signs[:, None, None]
    last = lasting(own)
    early, late = last // 3, max(last // 3 + 1, 2 * last // 3)
    vectors, found = solve(own, 0, early, late).vectors, []
    for samples, overlap in zip(
        np.moveaxis(diagonal(bins, vectors), 2, 0), (own[:, early].mean(axis=0) @ vectors).T, strict=True
    ):
        mean, error = mean_and_error(samples[:, like.window()])
        strong, scale = np.flatnonzero(np.abs(mean) > SIGNAL * error), float(np.abs(mean).max())
        if n_signal := int(np.argmax(np.diff(strong, prepend=-1, append=np.inf) > 2)):
            tmax = min(like.tmin + int(strong[n_signal - 1]) + TAIL, like.tmax)
            dataset = dataclasses.replace(
                like, samples=samples / scale, scale=scale, tmax=tmax, within_bins=None
            )
            found += [Projection(dataset, kind, like.tmin + late, overlap)] * (n_signal > 1)
    return found
