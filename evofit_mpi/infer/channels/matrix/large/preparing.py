"""From a large matrix as read to its rotated correlators."""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .....data.correlator import Correlator
from .....data.matrix import Matrix, element_name
from .....data.matrix_share import MatrixShare
from .....data.signal import mean_and_error, signal_to_noise
from .....findings import Findings
from .....model.terms import Kind
from .....parallel import Team
from .....settings import Settings
from .....statistics.dataset import Dataset
from ....preparing.datasets import FEWEST_SLICES
from ....preparing.folding import Folded
from ....preparing.scouting import scout
from ....preparing.symmetry import fold
from ....searching.wrap_around import with_wrap_around_marked
from ..bases import one_kind
from ..gevp import SIGNIFICANT, STRONG, GevpEntry, Rotation, eigenproblem_times, gevp_entry, pruned_rotation
from ..preparing import describe_fit, first_look, ground_dataset, named_as_rotated, require_positive
from .rotation import JointRotation, joint_rotation
from .shapes import Shapes


@dataclass(frozen=True)
class RotatedMatrix:
    # Only its diagonal is among its elements.
    matrix: Matrix
    # The eigenproblem that the rotation began with.
    first: Rotation
    joint: JointRotation
    # [operator, direction]: takes overlaps with the rotated operators to those with the user's.
    to_operators: np.ndarray
    # -1 if the whole matrix is negative.
    sign: float
    # The diagonal of the rotated matrix, folded. The ground state's dataset has the bins and the time form of all.
    correlators: list[Folded]
    ground: Dataset

    @property
    def names(self) -> list[str]:
        """Of the elements with i <= j."""
        pairs = itertools.combinations_with_replacement(self.matrix.labels, 2)
        return [element_name(self.ground.name, sink, source) for sink, source in pairs]

    def gevp(self, order: list[int]) -> GevpEntry:
        """With the directions in that order. Only on the root."""
        joint = self.joint
        rotation = dataclasses.replace(self.first, vectors=joint.vectors[:, order])
        mean, error = (matrices[:, order][:, :, order] for matrices in (joint.mean, joint.error))
        return gevp_entry(mean, error, joint.times, rotation, self.matrix.labels)


def _spanning_pairs(matrix: np.ndarray) -> list[tuple[int, int]]:
    """The N - 1 elements that link all operators most strongly, by Prim's algorithm.

    However the operators are parted in two, the strongest element between the parts is among them.
    """
    norms = np.sqrt(np.maximum(np.abs(np.diag(matrix)), np.finfo(float).tiny))
    strength = np.abs(matrix) / norms / norms[:, None]
    linked = np.arange(len(matrix)) == 0
    pairs = []
    while not linked.all():
        inside = np.flatnonzero(linked)
        outside = np.flatnonzero(~linked)
        row, column = np.divmod(strength[np.ix_(inside, outside)].argmax(), len(outside))
        pairs.append((int(min(inside[row], outside[column])), int(max(inside[row], outside[column]))))
        linked[outside[column]] = True
    return pairs


def _with_spanning_elements(matrix: Matrix, share: MatrixShare) -> Matrix:
    """The diagonal, and enough other elements to show an operator that is odd in time."""
    pairs = _spanning_pairs(share.mean[int(matrix.first.first_time == 0)])
    samples = share.elements(pairs).real
    elements = {(i, i): matrix.elements[i, i] for i in range(share.size)}
    for n, (i, j) in enumerate(pairs):
        name = f"the element of {matrix.labels[i]} and {matrix.labels[j]}"
        elements[i, j] = dataclasses.replace(matrix.first, name=name, samples=samples[..., n], imaginary=None)
    return dataclasses.replace(matrix, elements=elements, share=None)


def _first_rotation(
    share: MatrixShare, first_time: int, fall: float | None, settings: Settings
) -> tuple[Rotation, np.ndarray]:
    """Of the eigenproblem at the earliest times; and C(t0).

    Noise alone spreads the eigenvalues of N operators over √(2N) of their errors, so a direction must exceed that.
    """
    t0, td = eigenproblem_times(first_time, share.own.shape[1] - 2 * (fall is not None), settings)[0]
    early = share.mapped(lambda samples: one_kind(samples[:, : td - first_time + 3], Kind.ORDINARY, fall))
    column = t0 - first_time
    mean = early.mean

    def signal(vectors: np.ndarray) -> np.ndarray:
        return signal_to_noise(*mean_and_error(early.diagonal(vectors, slice(column, column + 1))[:, 0]))

    significant = SIGNIFICANT + np.sqrt(2 * share.size)
    return pruned_rotation(t0, td, mean[column], mean[td - first_time], signal, significant), mean[column]


def _diagonal(share: MatrixShare, vectors: np.ndarray, like: Correlator) -> list[Correlator]:
    return named_as_rotated(like, share.diagonal(vectors))


def _lasting(correlators: Sequence[Correlator], ground: Dataset, fall: float | None) -> np.ndarray:
    """Which directions keep a strong signal for long enough to hold a level. The two best always count.

    The others have done their part, by making those cleaner. Fits of them would make levels of their noise.
    """
    samples = np.stack([correlator.samples[:, ground.window()] for correlator in correlators], axis=2)
    ratio = signal_to_noise(*mean_and_error(one_kind(samples, Kind.ORDINARY, fall)))
    n_strong = np.logical_and.accumulate(ratio > STRONG).sum(axis=0)
    return (n_strong >= FEWEST_SLICES) | (np.argsort(np.argsort(-n_strong, kind="stable")) < 2)


def prepare_large(matrix: Matrix, settings: Settings, team: Team, findings: Findings) -> RotatedMatrix | None:
    """None if it holds no signal. Raises NotFactorisable."""
    share = matrix.share or MatrixShare.of(matrix, team)
    matrix = _with_spanning_elements(matrix, share)
    trace, sign, fall = first_look(matrix, settings, findings)
    like = trace.correlator
    if trace.time_form and trace.time_form.period:
        time_form = trace.time_form
        share = share.mapped(lambda samples: fold(samples, matrix.first.first_time, time_form)[0])
    if sign < 0:
        share = share.mapped(np.negative)
    first, at_t0 = _first_rotation(share, like.first_time, fall, settings)
    require_positive(first)
    if not first.vectors.size:
        return None
    correlators = _diagonal(share, first.vectors, like)
    ground = ground_dataset(trace, correlators, fall, settings, findings)
    if ground is None:
        return None
    describe_fit(matrix, first, "rotated to one correlator for each level", settings, findings)
    found = scout(ground, settings)
    form = with_wrap_around_marked(found.problem, found.form)
    wraps = bool(settings.thermal or ground.time_form.period)
    shapes = Shapes(ground, float(form.energy[form.ground]), wraps)
    lasting = _lasting(correlators, ground, fall)
    joint = joint_rotation(share, first.vectors[:, lasting], ground, shapes)
    images = at_t0 @ joint.vectors
    to_operators = images @ np.linalg.inv(joint.vectors.conj().T @ images)
    folded = [
        dataclasses.replace(trace, correlator=correlator, time_form=ground.time_form)
        for correlator in _diagonal(share, joint.vectors, like)
    ]
    return RotatedMatrix(matrix, first, joint, to_operators, sign, folded, ground)
