"""A matrix of any shape, whose sinks need not be its sources."""

import dataclasses
import itertools
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ..placeholders import filled, values_in
from .correlator import Correlator
from .matrix import ASYMMETRY, asymmetry_of, diagonal_labels
from .signal import mean_and_error, signal_to_noise


def _agree(one: Correlator, other: Correlator, factor: float) -> bool:
    return asymmetry_of(one, dataclasses.replace(other, samples=factor * other.samples)) <= ASYMMETRY


def _ratio(one: Correlator, other: Correlator) -> float:
    """Of their means, by least squares over the slices, each weighed by its error."""
    mean, error = mean_and_error(other.samples)
    weights = signal_to_noise(signal_to_noise(mean, error), error)
    return float(weights @ one.samples.mean(axis=0) / (weights @ mean or 1.0))


@dataclass(frozen=True)
class Rectangle:
    """No element is averaged with another, and each has its own time form."""

    # By sink and source.
    elements: dict[tuple[str, str], Correlator]

    @property
    def sinks(self) -> list[str]:
        return list(dict.fromkeys(i for i, _ in self.elements))

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(j for _, j in self.elements))

    def missing(self) -> tuple[str, str] | None:
        """An element that the rectangle lacks. Its transpose may stand in for it."""
        pairs = itertools.product(self.sinks, self.sources)
        return next(
            (pair for pair in pairs if pair not in self.elements and pair[::-1] not in self.elements), None
        )

    def among(self, labels: Collection[str]) -> "Rectangle":
        return Rectangle({pair: one for pair, one in self.elements.items() if set(pair) <= set(labels)})

    def _transposed(self) -> dict[tuple[str, str], tuple[Correlator, Correlator]]:
        """C_ij and C_ji, for i < j where both are there."""
        pairs = ((i, j) for i, j in self.elements if i < j and (j, i) in self.elements)
        return {(i, j): (self.elements[i, j], self.elements[j, i]) for i, j in pairs}

    def transposed_signs(self) -> dict[tuple[str, str], int]:
        """1 if C_ji = C_ij, -1 if C_ji = -C_ij, and otherwise 0."""
        return {
            pair: next((sign for sign in (1, -1) if _agree(*both, sign)), 0)
            for pair, both in self._transposed().items()
        }

    def is_badly_normalised(self) -> bool:
        """Whether C_ji and C_ij differ by constant factors alone. Operators that differ would not give that."""
        return not self.has_alike_ends() and all(
            _agree(*both, _ratio(*both)) for both in self._transposed().values()
        )

    def has_alike_ends(self) -> bool:
        """Whether a label means one operator at both ends: C_ij and C_ji then agree, up to a sign."""
        return all(self.transposed_signs().values())


def _labels_in(name: str, pattern: str, known: Collection[str]) -> tuple[str, str] | None:
    """Its sink and source. Unless the pattern parts them, a `known` label does, or else the middle."""
    for label, (key, other) in itertools.product(
        sorted(known, key=len, reverse=True), [("i", "j"), ("j", "i")]
    ):
        if (values := values_in(name, filled(pattern, {key: label}))) is not None:
            return (label, values[other]) if key == "i" else (values[other], label)
    if (values := values_in(name, pattern)) is None:
        return None
    if "{i}{j}" not in pattern and "{j}{i}" not in pattern:
        return values["i"], values["j"]
    first, second = ("i", "j") if "{i}{j}" in pattern else ("j", "i")
    both = values[first] + values[second]
    halves = {first: both[: len(both) // 2], second: both[len(both) // 2 :]}
    return halves["i"], halves["j"]


def labels_of_elements(names: Sequence[str], pattern: str) -> dict[str, tuple[str, str]]:
    """The sink and source of every name that matches the pattern."""
    known = diagonal_labels(pattern, names)
    square = {filled(pattern, {"i": i, "j": j}): (i, j) for i in known for j in known}
    return {
        name: labels for name in names if (labels := square.get(name) or _labels_in(name, pattern, known))
    }


def find_rectangle(correlators: Sequence[Correlator], pattern: str) -> Rectangle:
    """Every correlator that matches the pattern."""
    labels = labels_of_elements([correlator.name for correlator in correlators], pattern)
    return Rectangle({labels[c.name]: c for c in correlators if c.name in labels})
