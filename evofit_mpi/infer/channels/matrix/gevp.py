"""The variational method: the generalised eigenvectors of C(t_d) against C(t0), and what they leave unmixed."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NotRequired, TypedDict

import numpy as np

from ....data.signal import mean_and_error, signal_to_noise
from ....errors import InputError
from ....settings import Settings

# A direction of C(t0) is kept if it stands this many errors above zero, and above rounding.
SIGNIFICANT = 4.0
ROUNDING = 1e-10
# Times are moved later, where fewer states remain, while every level keeps this signal-to-noise ratio at t_d.
STRONG = 10.0
LATEST_START = 4


class MixingEntry(TypedDict):
    levels: list[int]
    t: int
    value: float | None
    error: float | None


class GevpEntry(TypedDict):
    t0: int
    td: int
    operators: list[str]
    pruned: int
    vectors: list[list[float | None]]
    vectors_imag: NotRequired[list[list[float | None]]]
    mixing: list[MixingEntry]


@dataclass(frozen=True)
class Rotation:
    t0: int
    td: int
    # [operator, level], lowest energy first, and normalised to C(t0).
    vectors: np.ndarray
    # Directions of C(t0) that are clearly negative, which no sum over states can give.
    n_negative: int

    def applied(self, matrices: np.ndarray) -> np.ndarray:
        """To the last two axes."""
        return rotated(matrices, self.vectors)


def rotated(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """V† C V. Samples are taken one at a time, since a second copy of them all costs more than the products."""
    left = np.ascontiguousarray(vectors.conj().T)
    vectors = np.ascontiguousarray(vectors)
    if matrices.ndim < 4:
        return left @ matrices @ vectors
    result = np.empty((*matrices.shape[:-2], len(left), len(left)), np.result_type(matrices, vectors))
    for sample, out in zip(matrices, result, strict=True):
        np.matmul(left, sample @ vectors, out=out)
    return result


def signal_of(samples: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return signal_to_noise(*mean_and_error(diagonal(samples, vectors)))


def pruned_rotation(
    t0: int,
    td: int,
    at_t0: np.ndarray,
    at_td: np.ndarray,
    signal: Callable[[np.ndarray], np.ndarray],
    significant: float = SIGNIFICANT,
) -> Rotation:
    """From the mean matrices. `signal` gives the signal-to-noise ratio of C(t0) along each of some vectors."""
    norms = np.sqrt(np.abs(np.diag(at_t0)))
    norms = np.where(norms > 0, norms, 1.0)
    values, vectors = np.linalg.eigh(at_t0 / np.outer(norms, norms))
    vectors = vectors / norms[:, None]
    ratios = signal(vectors) * (np.abs(values) > ROUNDING * values[-1])
    basis = vectors[:, ratios > significant] / np.sqrt(values[ratios > significant])
    vectors = basis @ np.linalg.eigh(rotated(at_td, basis))[1][:, ::-1]
    return Rotation(t0, td, vectors, int(np.sum(ratios < -significant)))


def solve(samples: np.ndarray, first_time: int, t0: int, td: int) -> Rotation:
    at_t0 = samples[:, t0 - first_time]
    at_td = samples[:, td - first_time]
    return pruned_rotation(
        t0, td, at_t0.mean(axis=0), at_td.mean(axis=0), functools.partial(signal_of, at_t0)
    )


def eigenproblem_times(first_time: int, n_times: int, settings: Settings) -> list[tuple[int, int]]:
    """The t0 and t_d that may be tried, from the earliest."""
    earliest = max(first_time, 1)
    last = first_time + n_times - 1
    starts = range(earliest, earliest + LATEST_START) if settings.t0 is None else [settings.t0]
    times = [(t0, td) for t0 in starts if first_time <= t0 < (td := settings.td or t0 + 1) <= last]
    if not times:
        raise InputError(
            f"--t0 and --td must lie in the data's times, {first_time} to {last}, with --t0 first."
        )
    return times


def rotations(samples: np.ndarray, first_time: int, settings: Settings) -> list[Rotation]:
    """Of [configuration, time, i, j]: from the earliest times, for as long as every level stays strong."""
    times = eigenproblem_times(first_time, samples.shape[1], settings)
    found = [solve(samples, first_time, *times[0])]
    for t0, td in times[1:]:
        rotation = solve(samples, first_time, t0, td)
        n_levels = rotation.vectors.shape[1]
        if (
            n_levels < max(found[0].vectors.shape[1], 1)
            or signal_of(samples[:, td - first_time], rotation.vectors).min() < STRONG
        ):
            break
        found.append(rotation)
    return found


def _mixing(mean: np.ndarray, error: np.ndarray, times: np.ndarray, t0: int) -> list[MixingEntry]:
    """For each pair, the largest |C_mn| / sqrt(C_mm C_nn) from t0 on, while both levels keep a strong signal."""
    diagonal = np.einsum("tnn->tn", mean).real
    strong = np.logical_and.accumulate(
        (diagonal > STRONG * np.einsum("tnn->tn", error)) | (times <= t0)[:, None]
    )
    mean = np.abs(mean) if np.iscomplexobj(mean) else mean
    result: list[MixingEntry] = []
    for m, n in zip(*np.triu_indices(mean.shape[1], 1), strict=True):
        usable = np.flatnonzero(strong[:, m] & strong[:, n] & (times >= t0))
        if not len(usable):
            continue
        norm = np.sqrt(diagonal[usable, m] * diagonal[usable, n])
        worst = int(np.abs(mean[usable, m, n] / norm).argmax())
        at = usable[worst]
        size = mean[at, m, n] / norm[worst]
        uncertainty = error[at, m, n] / norm[worst]
        result.append({"levels": [int(m), int(n)], "t": times[at], "value": size, "error": uncertainty})
    return result


def variational(
    samples: np.ndarray, times: np.ndarray, rotation: Rotation, operators: list[str]
) -> GevpEntry:
    """The rotation of those samples as --gevp reports it."""
    principal = rotation.applied(samples)
    error = principal.std(axis=0, ddof=1) / np.sqrt(len(principal))
    return gevp_entry(principal.mean(axis=0), error, times, rotation, operators)


def gevp_entry(
    mean: np.ndarray, error: np.ndarray, times: np.ndarray, rotation: Rotation, operators: list[str]
) -> GevpEntry:
    """From the rotated matrix [time, m, n] and its errors."""
    vectors = rotation.vectors.T
    entry: GevpEntry = {
        "t0": rotation.t0,
        "td": rotation.td,
        "operators": operators,
        "pruned": len(operators) - len(vectors),
        "vectors": vectors.real.tolist(),
        "mixing": _mixing(mean, error, times, rotation.t0),
    }
    if np.iscomplexobj(vectors):
        entry["vectors_imag"] = vectors.imag.tolist()
    return entry


def diagonal(samples: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """[..., level] of the rotated matrices."""
    pairs = (vectors.conj()[:, None] * vectors).reshape(len(vectors) ** 2, vectors.shape[1])
    return (samples.reshape(-1, len(pairs)) @ pairs).real.reshape(*samples.shape[:-2], pairs.shape[1])


def principal_correlators(bins: np.ndarray, rotation: Rotation) -> np.ndarray:
    """[level, bin, time]: at each time the eigenvalues of C(t) against C(t0), to first order in each bin."""
    vectors = rotation.vectors @ np.linalg.eigh(rotation.applied(bins.mean(axis=0)))[1]
    return np.stack([diagonal(bins[:, t], own).T for t, own in enumerate(vectors)], axis=2)[::-1]
