"""The variational method: rotate a matrix by the generalised eigenvectors of C(t_d) against C(t0)."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...data.correlator import Correlator
from ...data.matrix import Matrix
from ...data.signal import mean_and_error, signal_to_noise
from ...errors import InputError
from ...findings import Findings
from ...settings import Settings

# A direction of C(t0) is kept if it stands this many errors above zero, and above rounding.
SIGNIFICANT, ROUNDING = 4.0, 1e-10
# Times are moved later, where fewer states remain, while every level keeps this signal-to-noise ratio at t_d.
STRONG = 10.0
LATEST_START = 4


@dataclass(frozen=True)
class Mixing:
    levels: tuple[int, int]
    time: int
    value: float
    error: float


@dataclass(frozen=True)
class Rotation:
    correlators: list[Correlator]
    t0: int
    td: int
    operators: list[str]
    # [operator, level]
    vectors: np.ndarray
    mixing: list[Mixing]


def _signal(samples: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return signal_to_noise(*mean_and_error(np.einsum("cij,in,jn->cn", samples, vectors, vectors)))


def _eigenvectors(at_t0: np.ndarray, at_td: np.ndarray) -> np.ndarray:
    """[operator, level], lowest energy first, normalised to C(t0), with its near-null directions pruned."""
    reference = at_t0.mean(axis=0)
    norms = np.sqrt(np.abs(np.diag(reference)))
    if not norms.all():
        return np.zeros((len(norms), 0))
    values, vectors = np.linalg.eigh(reference / np.outer(norms, norms))
    vectors = vectors / norms[:, None]
    kept = (values > ROUNDING * values[-1]) & (_signal(at_t0, vectors) > SIGNIFICANT)
    basis = vectors[:, kept] / np.sqrt(values[kept])
    return basis @ np.linalg.eigh(basis.T @ at_td.mean(axis=0) @ basis)[1][:, ::-1]


def _choose_times(samples: np.ndarray, first_time: int, settings: Settings) -> tuple[int, int]:
    earliest, last = max(first_time, 1), first_time + samples.shape[1] - 1
    starts = range(earliest, earliest + LATEST_START) if settings.t0 is None else [settings.t0]
    options = [(t0, td) for t0 in starts if first_time <= t0 < (td := settings.td or t0 + 1) <= last]
    if not options:
        raise InputError(
            f"--t0 and --td must lie in the data's times, {first_time} to {last}, with --t0 first."
        )
    n_levels = _eigenvectors(*(samples[:, t - first_time] for t in options[0])).shape[1]
    chosen = options[0]
    for t0, td in options[1:]:
        vectors = _eigenvectors(samples[:, t0 - first_time], samples[:, td - first_time])
        if (
            vectors.shape[1] < max(n_levels, 1)
            or _signal(samples[:, td - first_time], vectors).min() < STRONG
        ):
            break
        chosen = t0, td
    return chosen


def _mixing(rotated: np.ndarray, times: np.ndarray, t0: int) -> list[Mixing]:
    """For each pair, the largest |C_mn| / sqrt(C_mm C_nn) from t0 on, while both levels keep a strong signal."""
    mean, error = mean_and_error(rotated)
    diagonal = np.einsum("tnn->tn", mean)
    strong = np.logical_and.accumulate(
        (diagonal > STRONG * np.einsum("tnn->tn", error)) | (times <= t0)[:, None]
    )
    result = []
    for m, n in zip(*np.triu_indices(mean.shape[1], 1), strict=True):
        usable = np.flatnonzero(strong[:, m] & strong[:, n] & (times >= t0))
        norm = np.sqrt(diagonal[usable, m] * diagonal[usable, n])
        worst = int(np.abs(mean[usable, m, n] / norm).argmax())
        at = usable[worst]
        size, uncertainty = mean[at, m, n] / norm[worst], error[at, m, n] / norm[worst]
        result.append(Mixing((int(m), int(n)), times[at], size, uncertainty))
    return result


def rotate(matrix: Matrix, settings: Settings, findings: Findings) -> Rotation:
    first, samples = matrix.elements[0, 0], matrix.samples
    t0, td = _choose_times(samples, first.first_time, settings)
    sign = np.sign(np.trace(samples[:, t0 - first.first_time].mean(axis=0)))
    samples = sign * samples
    vectors = _eigenvectors(samples[:, t0 - first.first_time], samples[:, td - first.first_time])
    n_levels = vectors.shape[1]
    if n_levels == 0:
        raise InputError(
            f"{first.source}: the matrix has no positive direction at t0 = {t0}. Try an earlier --t0."
        )
    rotated = vectors.T @ samples @ vectors
    pruned = len(matrix.labels) - n_levels
    findings.notes.append(
        f"rotated at t0 = {t0}, t_d = {td} into gevp/0 to gevp/{n_levels - 1}; {pruned} near-null direction(s) "
        "pruned (--t0, --td)"
    )
    correlators = [
        dataclasses.replace(first, name=f"gevp/{n}", samples=np.ascontiguousarray(rotated[:, :, n, n]))
        for n in range(n_levels)
    ]
    return Rotation(correlators, t0, td, matrix.labels, vectors, _mixing(rotated, first.times, t0))
