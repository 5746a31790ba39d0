"""From a matrix as read to its principal operators, with one time form, bin size and window for all."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....data.correlator import Correlator
from ....data.ensemble import Ensemble
from ....data.matrix import Matrix
from ....data.signal import CLEAR_SIGNAL, SIGNAL, mean_and_error, signal_to_noise
from ....findings import Findings
from ....model.terms import Kind, TimeForm
from ....settings import Settings
from ....statistics.dataset import Dataset
from ...preparing.datasets import binned_ensemble, widest_dataset, with_time_form
from ...preparing.folding import Folded, fold_if_periodic
from ...preparing.symmetry import coarse_blocks, compare_halves, fold
from ...preparing.time_form import infer_time_form
from ...preparing.window import choose_window
from .bases import one_kind
from .gevp import Rotation, diagonal, rotations


class NotFactorisable(Exception):
    """The message says why the matrix is no sum of Z Z† over states."""


class UnlikeEnds(NotFactorisable):
    """It may still be a sum of A B: its sinks differ from its sources, or some operators are odd in time."""


@dataclass(frozen=True)
class PreparedMatrix:
    matrix: Matrix
    # The eigenproblem that --gevp reports, and the time at which the principal operators' matrix is 1.
    rotation: Rotation
    origin: int
    # [operator, level]: takes overlaps with the principal operators to those with the user's.
    to_operators: np.ndarray
    # -1 if the whole matrix is negative.
    sign: float
    # Folded and binned [bin, time, i, j], and the ground state's principal correlator, which has its window.
    bins: np.ndarray
    ground: Dataset
    # [configuration, time, i, j] of the principal operators; and a rough energy, if there are oscillating states.
    principal: np.ndarray
    fall: float | None

    def names(self, settings: Settings) -> list[str]:
        """Of the correlators that the result lists."""
        if settings.gevp:
            return [f"gevp/{n}" for n in range(self.rotation.vectors.shape[1])]
        return [element.name for element in self.matrix.elements.values()]


def _trace(matrix: Matrix, name: str) -> Correlator:
    """The operators' own correlators, each of size 1 at the start, so that their norms do not matter."""
    diagonal = np.stack([matrix.elements[i, i].samples for i in range(len(matrix.labels))], axis=2)
    first = 1 if matrix.first.first_time == 0 else 0
    norms = np.abs(diagonal[:, first : first + 2].mean(axis=0)).sum(axis=0)
    return dataclasses.replace(
        matrix.first, name=name, samples=diagonal[..., norms > 0] @ (1 / norms[norms > 0])
    )


def _require_time_form(matrix: Matrix, time_form: TimeForm) -> None:
    first_time = matrix.first.first_time
    for element in matrix.elements.values():
        blocks = coarse_blocks(element.samples)
        mirror = compare_halves(blocks, first_time, time_form)
        opposite = TimeForm("sinh" if time_form.backward > 0 else "cosh", time_form.period)
        if (
            mirror
            and not mirror.holds
            and (other := compare_halves(blocks, first_time, opposite))
            and other.holds
        ):
            raise UnlikeEnds(f"{element.name} is a {opposite.name} in a matrix that is a {time_form.name}")


def _odd_about_the_end(matrix: Matrix) -> str | None:
    """In data stored up to T/2: an element that ends at zero, where falling as the diagonal does it would not."""
    for (i, j), element in matrix.elements.items():
        diagonal, error = mean_and_error(matrix.elements[i, i].samples[:, -2:])
        if i == j or element.samples.shape[1] < 2 or not np.all(np.abs(diagonal) > CLEAR_SIGNAL * error):
            continue
        before, last = element.samples[:, -2:].T
        pulls = signal_to_noise(*mean_and_error(np.c_[last, last - before * diagonal[1] / diagonal[0]]))
        if abs(pulls[0]) < SIGNAL and abs(pulls[1]) > 2 * SIGNAL:
            return element.name
    return None


def _may_be_periodic(trace: Folded, settings: Settings) -> bool:
    """On an open lattice, an element that is zero at the last slice only happens to change its sign there."""
    if trace.time_form:
        return False
    dataset = widest_dataset(
        trace, binned_ensemble([trace.correlator], settings.bin, Findings()), settings, Findings()
    )
    choice = dataset and infer_time_form(dataset, settings)
    return not (choice and choice.settled and choice.time_form.period is None)


def named_as_rotated(like: Correlator, diagonal: np.ndarray) -> list[Correlator]:
    """From [configuration, time, level]."""
    return [
        dataclasses.replace(like, name=f"gevp/{n}", samples=np.ascontiguousarray(samples))
        for n, samples in enumerate(np.moveaxis(diagonal, 2, 0))
    ]


def rotated_correlators(like: Correlator, samples: np.ndarray, rotation: Rotation) -> list[Correlator]:
    return named_as_rotated(like, diagonal(samples, rotation.vectors))


def _oscillates(trace: Folded, ensemble: Ensemble, settings: Settings, findings: Findings) -> bool:
    if settings.oscillating is not None:
        return settings.oscillating
    dataset = widest_dataset(trace, ensemble, settings, Findings())
    if dataset is None:
        return False
    # The first half, where neither an unknown time form nor the end of the lattice matters.
    early = dataclasses.replace(
        dataset, tmax=min(dataset.tmax, dataset.tmin + max(11, dataset.n_slices // 2))
    )
    if oscillates := choose_window(early, settings, None)[0].oscillating:
        findings.notes.append(f"{dataset.name}: needs oscillating states (--oscillating)")
    return oscillates


def _fall(correlator: Correlator) -> float:
    """A rough energy, over two slices so that oscillating states do not matter."""
    mean = np.abs(correlator.samples.mean(axis=0))[int(correlator.first_time == 0) :]
    return float(np.log(mean[: len(mean) - 2][:4].sum() / mean[2:6].sum()) / 2)


def first_look(matrix: Matrix, settings: Settings, findings: Findings) -> tuple[Folded, float, float | None]:
    """Its trace, folded; -1 if it is negative; and a rough energy if it oscillates. Raises NotFactorisable."""
    if matrix.asymmetry:
        raise UnlikeEnds("it is not Hermitian")
    if settings.preset or settings.constrained or settings.evolve_bootstrap:
        raise NotFactorisable("--preset paper, --constrained and --evolve-bootstrap belong to that fit")
    trace = fold_if_periodic(_trace(matrix, settings.matrix or ""), settings, findings)
    like = trace.correlator
    if trace.time_form and trace.time_form.period:
        _require_time_form(matrix, trace.time_form)
    elif (odd := _odd_about_the_end(matrix)) and _may_be_periodic(trace, settings):
        raise UnlikeEnds(f"{odd} ends at zero, as a sinh does, and the diagonal does not")
    sign = float(np.sign(like.samples[:, int(like.first_time == 0) :][:, :2].mean())) or 1.0
    unbinned = binned_ensemble([like], settings.bin, Findings())
    return trace, sign, _fall(like) if _oscillates(trace, unbinned, settings, findings) else None


def require_positive(rotation: Rotation) -> None:
    if rotation.n_negative:
        raise NotFactorisable(f"it is not positive at t = {rotation.t0}")


def ground_dataset(
    trace: Folded,
    correlators: Sequence[Correlator],
    fall: float | None,
    settings: Settings,
    findings: Findings,
) -> Dataset | None:
    """The first of the rotated correlators with its window, under the matrix's name. None if it has no signal."""
    name = trace.correlator.name
    ensemble = binned_ensemble(correlators, settings.bin, findings, name)
    folded = dataclasses.replace(trace, correlator=dataclasses.replace(correlators[0], name=name))
    if (ground := widest_dataset(folded, ensemble, settings, findings)) is None:
        return None
    if trace.time_form is None:
        ground = with_time_form(ground, infer_time_form(ground, settings), set(), findings)
    ground, reasons = choose_window(
        ground, dataclasses.replace(settings, oscillating=fall is not None), False
    )
    findings.notes += [f"{name}: {reason}" for reason in reasons]
    return ground


def describe_fit(
    matrix: Matrix, rotation: Rotation, how: str, settings: Settings, findings: Findings
) -> None:
    findings.notes.append(
        f"{settings.matrix}: {how}, from the eigenproblem at t0 = {rotation.t0}, t_d = {rotation.td}; "
        f"{len(matrix.labels) - rotation.vectors.shape[1]} near-null direction(s) pruned (--t0, --td)"
    )


def prepare_matrix(matrix: Matrix, settings: Settings, findings: Findings) -> PreparedMatrix | None:
    """For one fit of all its elements. None if it holds no signal. Raises NotFactorisable."""
    trace, sign, fall = first_look(matrix, settings, findings)
    like = trace.correlator
    samples = matrix.samples()
    if trace.time_form and trace.time_form.period:
        samples = fold(samples, matrix.first.first_time, trace.time_form)[0]
    samples *= sign
    ordinary = one_kind(samples, Kind.ORDINARY, fall)
    # The earliest times separate most operators, and the latest strong ones leave the least mixing.
    found = rotations(ordinary, like.first_time, settings)
    rotation = found[0]
    require_positive(rotation)
    if not rotation.vectors.size:
        return None
    ground = ground_dataset(trace, rotated_correlators(like, samples, rotation), fall, settings, findings)
    if ground is None:
        return None
    describe_fit(matrix, rotation, "fitted as Σ Z Z† exp(-E t)", settings, findings)
    to_operators = ordinary[:, rotation.t0 - like.first_time].mean(axis=0) @ rotation.vectors
    bins = ground.ensemble.bin_means(samples)
    principal = rotation.applied(samples)
    return PreparedMatrix(matrix, found[-1], rotation.t0, to_operators, sign, bins, ground, principal, fall)
