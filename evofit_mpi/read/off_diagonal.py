"""The off-diagonal elements of a large matrix, which the ranks read side by side.

They are nearly all of the data, and too noisy to show how they are stored. So they are taken to be stored as the
diagonal is, which is read with every check.
"""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.correlator import Correlator, fingerprints
from ..data.matrix import (
    Asymmetry,
    Matrix,
    diagonal_labels,
    element_name,
    hermitian_part,
    require_alike,
    require_few_operators,
)
from ..data.matrix_share import Block, MatrixShare
from ..limits import MOST_FITTED_TOGETHER
from ..parallel import Team
from ..parallel.team import attempt, unwrap
from ..placeholders import values_in
from ..settings.reading import ReadOptions
from .catalogue.elements import Element, elements_of, values_of
from .derived.vacuum import subtracted
from .remarks import Remarks
from .samples.convert import Converter
from .stored_array import StoredArray, is_portable

# By their places i and j in the matrix.
Stored = Mapping[tuple[int, int], Element]


def _large_square(pattern: str, names: Sequence[str]) -> dict[tuple[int, int], str]:
    """The name of each element that is there, if the matrix is large. Otherwise empty."""
    labels = diagonal_labels(pattern, names)
    if len(labels) <= MOST_FITTED_TOGETHER:
        return {}
    present = set(names)
    places = itertools.product(enumerate(labels), repeat=2)
    every = (((i, j), element_name(pattern, sink, source)) for (i, sink), (j, source) in places)
    return {place: name for place, name in every if name in present}


def _layout(dataset: StoredArray) -> tuple[object, ...]:
    return dataset.shape, dataset.kind, dataset.ids, dataset.first_time, dataset.from_source, dataset.problem


def orient_like_diagonal(datasets: Sequence[StoredArray], pattern: str, options: ReadOptions) -> None:
    """Where each element of a large matrix is a table of its own, this spares looking into all of them."""
    tables = {dataset.name: dataset for dataset in datasets if len(dataset.shape) == 2}
    if not (square := _large_square(pattern, list(tables))):
        return
    first = tables[square[0, 0]]
    if axes := elements_of(first, options)[0].axes:
        for dataset in map(tables.__getitem__, square.values()):
            if dataset is not first and dataset.shape == first.shape and dataset.time_axis is None:
                dataset.config_axis = axes.config
                dataset.time_axis = axes.time


def large_matrix(elements: Sequence[Element], pattern: str) -> Stored:
    """Its elements, if it is large, whole and square, and they are all stored alike. Otherwise none."""
    by_name = {element.name: element for element in elements}
    if not (square := _large_square(pattern, list(by_name))):
        return {}
    size = max(square)[0] + 1
    first = by_name[square[0, 0]].dataset
    require_few_operators(size, first.source, pattern)
    is_whole = all((i, j) in square or (j, i) in square for i, j in itertools.combinations(range(size), 2))
    has_strays = any(values_in(name, pattern) for name in by_name.keys() - set(square.values()))
    is_alike = all(_layout(by_name[name].dataset) == _layout(first) for name in square.values())
    if not (is_whole and is_alike and first.kind == "samples") or has_strays or len(by_name) < len(elements):
        return {}
    return {place: by_name[name] for place, name in square.items()}


class _Found(NamedTuple):
    """What reading a block shows, beside its values."""

    fingerprints: dict[str, str]
    remarks: Remarks
    asymmetry: Asymmetry | None


@dataclass(frozen=True)
class OffDiagonal:
    labels: list[str]
    diagonal: list[Correlator]
    # Takes an element as it took the diagonal.
    converter: Converter
    # Whether the diagonal was stored just as it is fitted, with no row dropped, moved or weighted.
    is_as_stored: bool
    # The number of the matrix's ensemble among those that were read.
    ensemble: int
    # Each operator's average, if the vacuum is to be subtracted.
    averages: Sequence[Correlator]
    # Only on the root.
    stored: Stored = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        pattern: str,
        stored: Stored,
        correlators: Sequence[Correlator],
        as_read: Sequence[Correlator],
        averages: Sequence[Correlator],
        converter: Converter,
    ) -> "OffDiagonal":
        """The diagonal is among the `correlators`. The `converter` gave it `as_read`, with any vacuum still in it."""
        own = [element for (i, j), element in stored.items() if i == j]
        by_name = {correlator.name: correlator for correlator in correlators}
        diagonal = [by_name[element.name] for element in own]
        require_alike(diagonal[0], diagonal)
        labels = diagonal_labels(pattern, [element.name for element in diagonal])
        ensembles = list(dict.fromkeys(correlator.ensemble.label for correlator in correlators))
        noisy = converter.for_noisy_ones(stored[0, 0].shape[1])
        converted = {correlator.name: correlator for correlator in as_read}
        is_as_stored = all(
            np.array_equal(converted[element.name].values, values_of(element)) for element in own
        )
        ensemble = ensembles.index(diagonal[0].ensemble.label)
        return cls(labels, diagonal, noisy, is_as_stored, ensemble, averages, stored)

    def outline(self) -> "OffDiagonal":
        return dataclasses.replace(self, stored={})

    def _for_rank(self, pairs: Sequence[tuple[int, int]], may_read: bool) -> Stored:
        """Those elements and their transposes, fit to be sent. Unless the rank `may_read`, they have their values."""
        both = (place for i, j in pairs if i != j for place in ((i, j), (j, i)) if place in self.stored)
        return {place: self.stored[place] if may_read else _loaded(self.stored[place]) for place in both}

    def _converted(self, element: Element, remarks: Remarks) -> Correlator:
        """The converter takes longer than all else, so it is spared where it would neither change nor say anything."""
        first = self.diagonal[0]
        values = values_of(element)
        if not (self.is_as_stored and np.isfinite(values).all() and values.any(axis=1).all()):
            return self.converter.like(first, element, values, remarks)
        imaginary = values.imag.astype(float) if np.iscomplexobj(values) else None
        samples = np.ascontiguousarray(values.real, float)
        return Correlator(
            element.name, samples, first.ensemble, first.first_time, element.dataset.source, imaginary
        )

    def _read_block(self, pairs: Sequence[tuple[int, int]], stored: Stored) -> tuple[Block, _Found]:
        first = self.diagonal[0]
        remarks = Remarks()
        read = {place: self._converted(element, remarks) for place, element in stored.items()}
        require_alike(first, read.values())
        for i, j in read if self.averages else ():
            read[i, j] = subtracted(read[i, j], self.averages[i], self.averages[j])
        elements = []
        asymmetry = None
        for i, j in pairs:
            element, found = (
                (self.diagonal[i], None) if i == j else hermitian_part(read.get((i, j)), read.get((j, i)))
            )
            elements.append(element)
            asymmetry = asymmetry or found
        digests = fingerprints(list(read.values()), self.ensemble)
        return Block.of(elements, (i == j for i, j in pairs)), _Found(digests, remarks, asymmetry)

    def _who_may_read(self, team: Team) -> list[bool]:
        """For each rank, on the root: whether it can load the elements itself, and so finds the root's files."""
        datasets = [element.dataset for element in self.stored.values()]
        probe = None
        if (
            team.is_root
            and team.size > 1
            and all(len(one.shape) == 2 and is_portable(one) for one in datasets)
        ):
            probe = self.stored[0, 0]
        values = attempt(values_of, probe) if (probe := team.broadcast(probe)) else None
        found: list[Any] = team.gather(values)
        return [isinstance(own, np.ndarray) and np.array_equal(own, found[0]) for own in found]

    def read(self, team: Team, remarks: Remarks) -> tuple[Matrix, dict[str, str]]:
        """The matrix, with only its diagonal among its `elements`; and on the root, the fingerprints of the others."""
        size = len(self.labels)
        pairs = list(itertools.combinations_with_replacement(range(size), 2))
        may_read = self._who_may_read(team)
        found: dict[int, _Found] = {}

        def load(places: Sequence[slice]) -> Block | None:
            of_ranks = [pairs[place] for place in places] + [[]] * (team.size - len(places))
            stored = team.scatter(
                lambda rank: attempt(self._for_rank, of_ranks[rank], rank == 0 or may_read[rank])
            )
            own = of_ranks[team.rank]
            read = team.together(lambda: self._read_block(own, unwrap(stored)) if own else None)
            if read:
                found[places[team.rank].start] = read[1]
            return read and read[0]

        share = MatrixShare.from_blocks(team, size, self.diagonal[0].samples.shape, load)
        in_order = [one for _, one in sorted(item for own in team.gather(found) for item in own.items())]
        digests: dict[str, str] = {}
        for one in in_order:
            digests |= one.fingerprints
            remarks.extend(one.remarks)
        asymmetry = team.broadcast(next((one.asymmetry for one in in_order if one.asymmetry), None))
        diagonal = {(i, i): element for i, element in enumerate(self.diagonal)}
        return Matrix(self.labels, diagonal, asymmetry, share), digests


def _loaded(element: Element) -> Element:
    """With its values, and nothing that ties it to an open file."""
    assert element.axes
    values = values_of(element)
    dataset = dataclasses.replace(
        element.dataset,
        name=element.name,
        shape=values.shape,
        load=values.__getitem__,
        aliases=(),
        locate=None,
        reserve=None,
        vacuum=None,
    )
    return Element(dataset, dataclasses.replace(element.axes, config=0, time=1))
