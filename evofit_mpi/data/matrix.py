"""A correlator matrix, found among the correlators by a pattern of names."""

import dataclasses
import glob
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..findings import Findings
from ..settings import Settings
from .correlator import Correlator
from .signal import mean_and_error, signal_to_noise

# Root mean square pull between C_ij and C_ji above which the matrix is not symmetric.
ASYMMETRY = 4.0


@dataclass(frozen=True)
class Matrix:
    labels: list[str]
    # Symmetrised elements (i, j) with i <= j.
    elements: dict[tuple[int, int], Correlator]

    @property
    def samples(self) -> np.ndarray:
        """[configuration, time, i, j]"""
        n = range(len(self.labels))
        return np.stack(
            [np.stack([self.elements[min(i, j), max(i, j)].samples for j in n], -1) for i in n], -2
        )


def _pieces(pattern: str) -> list[str]:
    pieces = re.split(r"(\{[ij]\})", pattern)
    if set(pieces[1::2]) != {"{i}", "{j}"}:
        raise InputError(f"--matrix {pattern!r} needs both {{i}} and {{j}}, as in '1s0.{{i}}{{j}}'.")
    return pieces


def narrowed_to_matrix(settings: Settings) -> Settings:
    """So that only the matrix is read."""
    if settings.matrix is None or settings.select:
        return settings
    wildcard = "".join(
        "*" if i % 2 else glob.escape(piece) for i, piece in enumerate(_pieces(settings.matrix))
    )
    return dataclasses.replace(settings, select=(wildcard,))


def _diagonal_labels(pattern: str, names: Sequence[str]) -> list[str]:
    pieces = _pieces(pattern)
    parts = [
        re.escape(p) if i % 2 == 0 else "(?P<label>.+)" if i == 1 else "(?P=label)"
        for i, p in enumerate(pieces)
    ]
    return [match["label"] for name in names if (match := re.fullmatch("".join(parts), name))]


def _symmetrised(pair: list[Correlator], findings: Findings) -> Correlator:
    if len(pair) == 2:
        first, second = pair
        errors = np.hypot(mean_and_error(first.samples)[1], mean_and_error(second.samples)[1])
        pulls = signal_to_noise((first.samples - second.samples).mean(axis=0), errors)
        if (size := float(np.sqrt(np.mean(pulls**2)))) > ASYMMETRY:
            findings.doubts.append(
                f"{first.name} and {second.name} differ by {size:.3g}σ on average, yet were averaged. "
                "A matrix needs the same operators, equally normalised, at source and sink."
            )
    return dataclasses.replace(pair[0], samples=np.mean([element.samples for element in pair], axis=0))


def find_matrix(correlators: Sequence[Correlator], pattern: str, findings: Findings) -> Matrix:
    by_name, source = {correlator.name: correlator for correlator in correlators}, correlators[0].source
    labels = _diagonal_labels(pattern, list(by_name))
    if len(labels) < 2:
        raise InputError(
            f"{source}: --matrix {pattern!r} matches {len(labels)} diagonal element(s), and needs 2 or more. "
            f"The names are {', '.join(list(by_name)[:20])}."
        )

    def name(i: int, j: int) -> str:
        return "".join({"{i}": labels[i], "{j}": labels[j]}.get(piece, piece) for piece in _pieces(pattern))

    first, elements = by_name[name(0, 0)], {}
    for i, j in itertools.combinations_with_replacement(range(len(labels)), 2):
        pair = [by_name[key] for key in dict.fromkeys([name(i, j), name(j, i)]) if key in by_name]
        if not pair:
            raise InputError(
                f"{source}: the matrix lacks both {name(i, j)} and {name(j, i)}. Add one, or --select fewer."
            )
        for element in pair:
            alike = (element.samples.shape, element.first_time, element.ensemble.label)
            if alike != (first.samples.shape, first.first_time, first.ensemble.label):
                raise InputError(
                    f"{source}: {element.name} and {first.name} differ in their configurations or time slices. "
                    "All elements of a matrix need the same."
                )
        elements[i, j] = _symmetrised(pair, findings)
    findings.notes.append(f"{pattern}: a matrix of the operators {', '.join(labels)}, symmetrised")
    return Matrix(labels, elements)
