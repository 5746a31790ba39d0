"""A correlator matrix, found among the correlators by a pattern of names."""

import dataclasses
import functools
import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..errors import InputError
from ..findings import Findings
from ..limits import MOST_FITTED_TOGETHER, MOST_OPERATORS
from .correlator import Correlator
from .signal import EXACT, mean_and_error, signal_to_noise

if TYPE_CHECKING:
    from .matrix_share import MatrixShare

# The names of C_ij and C_ji, and by how many σ they differ.
Asymmetry = tuple[str, str, float]
# Root mean square pull between C_ij and C_ji above which the matrix is not Hermitian.
ASYMMETRY = 4.0
# Single precision leaves imaginary parts of this relative size.
ROUNDING = 1e-5


@dataclass(frozen=True)
class Matrix:
    labels: list[str]
    # The elements (i, j) with i <= j, each averaged with the conjugate of (j, i).
    elements: dict[tuple[int, int], Correlator]
    # The first pair that differs by more than its errors.
    asymmetry: Asymmetry | None
    # Where the ranks have shared out a large matrix, and `elements` has only its diagonal.
    share: "MatrixShare | None" = None

    @property
    def first(self) -> Correlator:
        return self.elements[0, 0]

    @property
    def is_complex(self) -> bool:
        """Only if the imaginary parts are more than noise."""
        above = [element for (i, j), element in self.elements.items() if i != j]
        return any(stands_out(e.imaginary, e.samples) for e in above if e.imaginary is not None)

    def samples(self) -> np.ndarray:
        """[configuration, time, i, j]"""
        is_complex = self.is_complex
        shape = (*self.first.samples.shape, len(self.labels), len(self.labels))
        samples = np.empty(shape, complex if is_complex else float)
        for (i, j), element in self.elements.items():
            values = element.values if is_complex and i != j else element.samples
            samples[..., i, j], samples[..., j, i] = values, values.conj()
        return samples


def stands_out(imaginary: np.ndarray, real: np.ndarray) -> bool:
    mean, error = mean_and_error(imaginary)
    return bool(np.any(np.abs(mean) > ASYMMETRY * error + ROUNDING * np.abs(real).mean(axis=0)))


@functools.lru_cache(maxsize=16)
def _pieces(pattern: str) -> list[str]:
    return re.split(r"(\{[ij]\})", pattern)


def element_name(pattern: str, sink: str, source: str) -> str:
    return "".join({"{i}": sink, "{j}": source}.get(piece, piece) for piece in _pieces(pattern))


def diagonal_labels(pattern: str, names: Sequence[str]) -> list[str]:
    pieces = _pieces(pattern)
    parts = [
        re.escape(p) if i % 2 == 0 else "(?P<label>.+)" if i == 1 else "(?P=label)"
        for i, p in enumerate(pieces)
    ]
    return [match["label"] for name in names if (match := re.fullmatch("".join(parts), name))]


def asymmetry_of(first: Correlator, second: Correlator) -> float:
    """The root mean square pull between one element and the conjugate of the other."""
    pair = np.array([first.values, second.values.conj()])
    # In units of their size, since squares may leave the range of a float.
    pair /= np.maximum(np.abs(pair).max(axis=(0, 1)), np.finfo(float).tiny)
    spread = np.sqrt(pair.var(axis=1, ddof=1).sum(axis=0))
    error = np.where(spread > EXACT, spread / np.sqrt(pair.shape[1]), 0.0)
    return float(np.sqrt(np.mean(signal_to_noise(np.abs((pair[0] - pair[1]).mean(axis=0)), error) ** 2)))


def hermitian_part(upper: Correlator | None, lower: Correlator | None) -> tuple[Correlator, Asymmetry | None]:
    """C_ij averaged with the conjugate of C_ji, of which one may be missing; and whether the two disagree."""
    if lower is None:
        assert upper
        return upper, None
    if upper is None:
        return dataclasses.replace(
            lower, imaginary=None if lower.imaginary is None else -lower.imaginary
        ), None
    mean = (upper.values + lower.values.conj()) / 2
    imaginary = np.ascontiguousarray(mean.imag) if np.iscomplexobj(mean) else None
    element = dataclasses.replace(upper, samples=np.ascontiguousarray(mean.real), imaginary=imaginary)
    size = asymmetry_of(upper, lower)
    return element, (upper.name, lower.name, size) if size > ASYMMETRY else None


def require_few_operators(n_operators: int, source: str, pattern: str) -> None:
    """At its sink, or at its source."""
    if n_operators > MOST_OPERATORS:
        raise InputError(
            f"{source}: --matrix {pattern!r} has {n_operators} operators, and the limit is {MOST_OPERATORS}. "
            "Leave some out with --select."
        )


def require_alike(first: Correlator, elements: Iterable[Correlator]) -> None:
    for element in elements:
        alike = (element.samples.shape, element.first_time, element.ensemble.label)
        if alike != (first.samples.shape, first.first_time, first.ensemble.label):
            raise InputError(
                f"{first.source}: {element.name} and {first.name} differ in their configurations or time slices. "
                "All elements of a matrix need the same."
            )


def describe_matrix(pattern: str, labels: Sequence[str], findings: Findings) -> None:
    named = (
        f"the operators {', '.join(labels)}"
        if len(labels) <= MOST_FITTED_TOGETHER
        else f"{len(labels)} operators"
    )
    findings.notes.append(f"{pattern}: a matrix of {named}, symmetrised")


def find_matrix(correlators: Sequence[Correlator], pattern: str, findings: Findings) -> Matrix:
    by_name, source = {correlator.name: correlator for correlator in correlators}, correlators[0].source
    labels = diagonal_labels(pattern, list(by_name))
    if len(labels) < 2:
        raise InputError(
            f"{source}: --matrix {pattern!r} matches {len(labels)} diagonal element(s), and needs 2 or more. "
            f"The names are {', '.join(list(by_name)[:20])}."
        )

    elements = {}
    asymmetry = None
    for i, j in itertools.combinations_with_replacement(range(len(labels)), 2):
        names = element_name(pattern, labels[i], labels[j]), element_name(pattern, labels[j], labels[i])
        upper = by_name.get(names[0])
        lower = by_name.get(names[1]) if i != j else None
        if not (upper or lower):
            raise InputError(
                f"{source}: the matrix lacks both {names[0]} and {names[1]}. Add one, or --select fewer."
            )
        elements[i, j] = upper or by_name[names[1]]
        require_alike(elements[0, 0], filter(None, (upper, lower)))
        elements[i, j], found = hermitian_part(upper, lower)
        asymmetry = asymmetry or found
    describe_matrix(pattern, labels, findings)
    return Matrix(labels, elements, asymmetry)
