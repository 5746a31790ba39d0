"""The three ways in: catalogue the data, select, then load and convert."""

import math
from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np

from ..data.correlator import IMAGINARY, Correlator, fingerprints
from ..errors import InputError
from ..parallel import Team
from ..settings.reading import ReadOptions
from .catalogue.catalogue import Catalogue
from .catalogue.elements import Element, elements_of, select, values_of
from .contents import Entry, Reading
from .evidence.axes import Axes
from .files.opening import check_size
from .off_diagonal import OffDiagonal, large_matrix, orient_like_diagonal
from .remarks import Remarks
from .samples.convert import Converter
from .samples.history import kept_rows
from .samples.resampled import n_pseudo_configurations
from .samples.weight_files import take_weights
from .stored_array import StoredArray


def read_correlators(data: Any, options: ReadOptions) -> Reading:
    """The selected correlators, or an InputError that says what is wrong and where.

    `data` is a path (file, folder or glob), a sequence of paths, an array, an array of gvars,
    a pyerrors Corr, or a mapping of names to arrays, gvars or Corrs.
    """
    return _read(data, options, tolerant=False)


def survey(data: Any, options: ReadOptions) -> Reading:
    """Like `read_correlators`, but an unusable dataset is only a warning while others can be read."""
    return _read(data, options, tolerant=True)


def list_entries(paths: Any, options: ReadOptions) -> list[Entry]:
    """Names and sizes of the selected correlators; of a binary array only a corner is read.

    An unusable dataset is listed with size zero, so that its problem surfaces when it is read.
    """
    return list_share(paths, options, None)[0]


def list_share(paths: Any, options: ReadOptions, share: int | None) -> tuple[list[Entry], int]:
    """As `list_entries`, for one share of a large file, which ranks can list side by side; and how many there are."""
    remarks = Remarks()
    with closing(Catalogue(options, remarks, share)) as catalogue:
        datasets = catalogue.datasets(paths)
        if catalogue.n_shares > 1:
            # Bookkeeping, even where it is all that this share holds.
            datasets = [one for one in datasets if one.problem or (len(one.shape) > 1 and not one.integer)]
            _orient_alike(datasets, options)
        elements = select(datasets, options, remarks) if datasets else []
    for element in elements:
        if element.dataset.whole_file:
            raise InputError(element.dataset.problem)
    sizes: dict[tuple[Any, ...], tuple[int, int]] = {}
    for element in elements:
        if (key := _layout(element)) not in sizes:
            sizes[key] = _entry(element, options)[1:]
    return [Entry(element.name, *sizes[_layout(element)]) for element in elements], catalogue.n_shares


def _layout(element: Element) -> tuple[Any, ...]:
    dataset, axes = element.dataset, element.axes
    return dataset.shape, dataset.kind, dataset.replicas, axes and (axes.config, axes.time)


def _orient_alike(datasets: list[StoredArray], options: ReadOptions) -> None:
    """A listing takes tables of one shape to have the same axes. A fit looks at each."""
    known: dict[tuple[int, ...], Axes | None] = {}
    for one in datasets:
        if len(one.shape) == 2 and one.config_axis is one.time_axis is None and not one.problem:
            if not (axes := known.get(one.shape)):
                known[one.shape] = elements_of(one, options)[0].axes
            else:
                one.config_axis, one.time_axis = axes.config, axes.time


def _entry(element: Element, options: ReadOptions) -> Entry:
    dataset, axes = element.dataset, element.axes
    if axes is None:
        return Entry(element.name, 0, 0)
    n_rows, n_time = dataset.shape[axes.config], dataset.shape[axes.time]
    check_size(8 * n_rows * n_time, f"{dataset.place}: the array", options)
    if dataset.kind != "samples" or options.samples == "mean":
        return Entry(element.name, n_pseudo_configurations(n_time), n_time)
    try:
        return Entry(
            element.name, len(kept_rows(n_rows, dataset.replicas, options, dataset.place)[0]), n_time
        )
    except InputError:
        return Entry(element.name, 0, n_time)


def read_together(
    data: Any, options: ReadOptions, team: Team, matrix: str | None, may_share: bool
) -> Reading:
    """As `read_correlators`, for every rank of the team, from the root's `data`.

    `matrix` is the pattern of one, which keeps its imaginary parts. If it is large and the ranks `may_share` it, none
    of them holds all of it.
    """
    remarks = Remarks()
    with closing(Catalogue(options, remarks)) as catalogue:
        correlators, rest, names = team.on_root(
            lambda: _convert(
                catalogue,
                data,
                options,
                remarks,
                False,
                bool(matrix),
                matrix if may_share else None,
                team.size,
            ),
            lambda found: (found[0], found[1] and found[1].outline(), []),
        )
        shared, digests = rest.read(team, remarks) if rest else (None, {})
    if team.is_root:
        digests |= fingerprints(correlators)
    keys = (key for name in names for key in (name, name + IMAGINARY) if key in digests)
    reading = _reading(correlators, team.broadcast(remarks))
    return replace(reading, matrix=shared, fingerprints={key: digests[key] for key in keys})


def _reading(correlators: list[Correlator], remarks: Remarks) -> Reading:
    return Reading(correlators, remarks.notes, remarks.warnings, remarks.doubts, remarks.suspicions)


def _read(data: Any, options: ReadOptions, tolerant: bool) -> Reading:
    remarks = Remarks()
    with closing(Catalogue(options, remarks)) as catalogue:
        return _reading(
            _convert(catalogue, data, options, remarks, tolerant, keep_imaginary=False)[0], remarks
        )


def _convert(
    catalogue: Catalogue,
    data: Any,
    options: ReadOptions,
    remarks: Remarks,
    tolerant: bool,
    keep_imaginary: bool,
    shared_matrix: str | None = None,
    n_ranks: int = 1,
) -> tuple[list[Correlator], OffDiagonal | None, list[str]]:
    """The selected correlators; what is left to read of the `shared_matrix`, if that is large; and all their names."""
    failures: list[InputError] = []

    def fail(error: InputError) -> None:
        if not tolerant:
            raise error
        failures.append(error)
        remarks.warn("", f"not read: {error}")

    datasets = catalogue.datasets(data)
    weights = {} if options.reweight is None else take_weights(datasets, options)
    converter = Converter(options, remarks, keep_imaginary, weights)
    if shared_matrix:
        orient_like_diagonal(datasets, shared_matrix, options)
    elements = select(datasets, options, remarks)
    for element in elements:
        if element.axes is None:
            others_remain = not element.dataset.whole_file and any(other.axes for other in elements)
            hint = ". --select can leave it out" * others_remain
            fail(InputError(f"{element.dataset.problem}{hint}"))
    stored = large_matrix(elements, shared_matrix) if shared_matrix and options.samples != "mean" else {}
    deferred = {element for (i, j), element in stored.items() if i != j}
    usable = [(element, element.axes) for element in elements if element.axes is not None]
    _prepare(usable, deferred, n_ranks, options)
    for (dataset, axes), group in groupby(usable, key=lambda pair: (pair[0].dataset, pair[1])):
        _pass_on_remarks(dataset, axes, remarks)
        try:
            for element, values in _load(dataset, axes, [element for element, _ in group], deferred):
                try:
                    converter.add(element, values)
                except InputError as error:
                    fail(error)
        except InputError as error:
            fail(error)
        # Some are known only once the values have been loaded.
        _pass_on_remarks(dataset, axes, remarks)
    correlators = converter.finish()
    if not correlators:
        raise failures[0]
    rest = OffDiagonal.of(shared_matrix, stored, correlators, converter) if shared_matrix and stored else None
    return correlators, rest, [element.name for element in elements]


def _prepare(
    usable: list[tuple[Element, Axes]], deferred: Collection[Element], n_ranks: int, options: ReadOptions
) -> None:
    n_values = 0.0
    for element, axes in usable:
        dataset = element.dataset
        # The ranks share what is deferred, and the limit is on the memory of one.
        n_values += (
            dataset.shape[axes.config] * dataset.shape[axes.time] / (n_ranks if element in deferred else 1)
        )
        check_size(8 * n_values, f"{dataset.place}: the selection", options)
        if dataset.reserve:
            dataset.reserve()


def _pass_on_remarks(dataset: StoredArray, axes: Axes, remarks: Remarks) -> None:
    for note in filter(None, [*dataset.notes, axes.note]):
        remarks.note(dataset.name, note)
    for warning in dataset.warnings:
        remarks.warn(dataset.name, warning)
    for doubt in dataset.doubts:
        remarks.doubt(dataset.name, doubt)


def _load(
    dataset: StoredArray, axes: Axes, elements: list[Element], deferred: Collection[Element]
) -> Iterator[tuple[Element, np.ndarray]]:
    """Each element that is not deferred, as [configuration, time].

    One read of the whole is quicker if much of it is wanted. It then serves the deferred ones too.
    """
    wanted = [element for element in elements if element not in deferred]
    n_values = len(elements) * dataset.shape[axes.config] * dataset.shape[axes.time]
    load = dataset.load
    if len(dataset.shape) > 2 and 4 * n_values >= math.prod(dataset.shape):
        load = dataset.load(()).__getitem__
        if len(wanted) < len(elements):
            dataset.load = load
    for element in wanted:
        yield element, values_of(element, load)
