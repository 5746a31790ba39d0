"""The three ways in: catalogue the data, select, then load and convert."""

import math
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from typing import Any

import numpy as np

from ..errors import InputError
from ..settings.reading import ReadOptions
from .catalogue.catalogue import Catalogue
from .catalogue.elements import Element, elements_of, select, values_of
from .contents import Entry, Reading
from .evidence.axes import Axes
from .files.opening import check_size
from .remarks import Remarks
from .samples.convert import Converter
from .samples.history import kept_rows
from .samples.resampled import n_pseudo_configurations
from .samples.weight_files import take_weights
from .stored_array import StoredArray


def read_correlators(data: Any, options: ReadOptions, keep_imaginary: bool = False) -> Reading:
    """The selected correlators, or an InputError that says what is wrong and where.

    `data` is a path (file, folder or glob), a sequence of paths, an array, an array of gvars,
    a pyerrors Corr, or a mapping of names to arrays, gvars or Corrs.
    """
    return _read(data, options, tolerant=False, keep_imaginary=keep_imaginary)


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


def _read(data: Any, options: ReadOptions, tolerant: bool, keep_imaginary: bool = False) -> Reading:
    remarks = Remarks()
    failures: list[InputError] = []

    def fail(error: InputError) -> None:
        if not tolerant:
            raise error
        failures.append(error)
        remarks.warn("", f"not read: {error}")

    with closing(Catalogue(options, remarks)) as catalogue:
        datasets = catalogue.datasets(data)
        weights = {} if options.reweight is None else take_weights(datasets, options)
        converter = Converter(options, remarks, keep_imaginary, weights)
        elements = select(datasets, options, remarks)
        for element in elements:
            if element.axes is None:
                others_remain = not element.dataset.whole_file and any(other.axes for other in elements)
                hint = ". --select can leave it out" * others_remain
                fail(InputError(f"{element.dataset.problem}{hint}"))
        usable = [(element, element.axes) for element in elements if element.axes is not None]
        _prepare(usable, options)
        for (dataset, axes), group in groupby(usable, key=lambda pair: (pair[0].dataset, pair[1])):
            _pass_on_remarks(dataset, axes, remarks)
            try:
                for element, values in _load(dataset, axes, [element for element, _ in group]):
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
    return Reading(correlators, remarks.notes, remarks.warnings, remarks.doubts, remarks.suspicions)


def _prepare(usable: list[tuple[Element, Axes]], options: ReadOptions) -> None:
    n_values = 0
    for element, axes in usable:
        dataset = element.dataset
        n_values += dataset.shape[axes.config] * dataset.shape[axes.time]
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


def _load(dataset: StoredArray, axes: Axes, elements: list[Element]) -> Iterator[tuple[Element, np.ndarray]]:
    """Each element as [configuration, time]. One read of the whole is quicker if much of it is wanted."""
    n_wanted = len(elements) * dataset.shape[axes.config] * dataset.shape[axes.time]
    load = dataset.load(()).__getitem__ if 4 * n_wanted >= math.prod(dataset.shape) else dataset.load
    for element in elements:
        yield element, values_of(element, load)
