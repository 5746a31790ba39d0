"""The three ways in: catalogue the data, select, then load and convert."""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..data.correlator import IMAGINARY, fingerprints
from ..errors import InputError
from ..parallel import Team
from ..settings.reading import ReadOptions
from .catalogue.catalogue import Catalogue
from .catalogue.elements import Element, elements_of, select, values_of
from .catalogue.stated import matrix_of, stated_settings, with_stated_matrix
from .contents import Entry, Reading
from .derived.derivation import Derivation, doubt_vacuums_noise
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
        datasets = Derivation(catalogue.datasets(paths), options).datasets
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


class MatrixWish(NamedTuple):
    """How a fit wants a matrix read. Its elements keep their imaginary parts."""

    pattern: str | None = None
    # Whether one that the input states itself counts, where there is no pattern.
    may_be_stated: bool = False
    # So many ranks share out a large one, and none of them then holds all of it. With 0, the root reads it whole.
    n_sharing: int = 0


class _Converted(NamedTuple):
    reading: Reading
    # What is left to read of a large matrix, and the names of all that is selected.
    rest: OffDiagonal | None
    names: list[str]

    def outline(self) -> "_Converted":
        return _Converted(self.reading, self.rest and self.rest.outline(), [])


def read_together(data: Any, options: ReadOptions, team: Team, matrix: MatrixWish) -> Reading:
    """As `read_correlators`, for every rank of the team, from the root's `data`."""
    remarks = Remarks()
    with closing(Catalogue(options, remarks)) as catalogue:
        reading, rest, names = team.on_root_with_helpers(
            lambda helpers: _convert(catalogue.datasets(data, helpers), options, remarks, matrix),
            _Converted.outline,
        )
        shared, digests = rest.read(team, remarks) if rest else (None, {})
    if team.is_root:
        digests |= fingerprints(reading.correlators)
    keys = (key for name in names for key in (name, name + IMAGINARY) if key in digests)
    reading = _with_remarks(reading, team.broadcast(remarks))
    return replace(reading, matrix=shared, fingerprints={key: digests[key] for key in keys})


def _with_remarks(reading: Reading, remarks: Remarks) -> Reading:
    return replace(
        reading,
        notes=remarks.notes,
        warnings=remarks.warnings,
        doubts=remarks.doubts,
        suspicions=remarks.suspicions,
    )


def _read(data: Any, options: ReadOptions, tolerant: bool) -> Reading:
    remarks = Remarks()
    with closing(Catalogue(options, remarks)) as catalogue:
        converted = _convert(catalogue.datasets(data), options, remarks, MatrixWish(), tolerant)
    return _with_remarks(converted.reading, remarks)


def _convert(
    datasets: list[StoredArray],
    options: ReadOptions,
    remarks: Remarks,
    matrix: MatrixWish,
    tolerant: bool = False,
) -> _Converted:
    """If `tolerant`, what cannot be read is a warning while anything else can."""
    weights = {} if options.reweight is None else take_weights(datasets, options)
    pattern = matrix.pattern
    if pattern and matrix.n_sharing:
        orient_like_diagonal(datasets, pattern, options)
    derivation = Derivation(datasets, options)
    fitted = derivation.without_inputs(select(derivation.datasets, options, remarks))
    if not fitted:
        raise InputError(f"{datasets[0].source}: no correlator is left to fit; choose one with --select")
    if matrix.may_be_stated:
        fitted, pattern = with_stated_matrix(fitted, options, remarks)
    for element in fitted if not pattern else ():
        if own := matrix_of(element):
            remarks.note(element.name, f"an element of the matrix '{own}'")
    elements = derivation.to_read(fitted, pattern)
    stated = stated_settings(elements, options)
    options = replace(options, samples=stated.get("samples", options.samples))
    options = replace(options, n_config=options.n_config or stated.get("n_config"))
    may_share = matrix.n_sharing and options.samples != "mean" and not any(map(derivation.is_defined, fitted))
    stored = large_matrix(fitted, pattern) if pattern and may_share else {}
    diagonal = [element for (i, j), element in stored.items() if i == j]
    if len({element.name in derivation.vacua for element in stored.values()}) > 1:
        stored = {}
    deferred = {element for (i, j), element in stored.items() if i != j}
    _prepare(elements, deferred, matrix.n_sharing, options)
    converter = Converter(options, remarks, bool(pattern), weights)
    own_role = {element.name for element in fitted}
    roles = {e.name: derivation.role_of(e.name) for e in elements if e.name not in own_role}
    failures = _fill(converter, elements, deferred, roles, options, remarks, tolerant)
    as_read = converter.finish()
    correlators = derivation.made(fitted, as_read, remarks)
    if failures and not any(tolerant or options.may_lose(correlator.name) for correlator in correlators):
        raise failures[0]
    if not pattern:
        correlators = [replace(correlator, imaginary=None) for correlator in correlators]
    doubt_vacuums_noise(correlators, options, remarks)
    rest = None
    if pattern and stored:
        averages = [
            derivation.vacua[element.name][0] for element in diagonal if element.name in derivation.vacua
        ]
        rest = OffDiagonal.of(
            pattern, stored, correlators, as_read, derivation.made(averages, as_read, remarks), converter
        )
    header = next((element.dataset.stated.header for element in elements if element.dataset.stated), "")
    stated |= {"matrix": pattern} if pattern else {}
    return _Converted(
        Reading(correlators, stated=stated, header=header, vacuum_subtracted=bool(derivation.vacua)),
        rest,
        [element.name for element in fitted],
    )


def _fill(
    converter: Converter,
    elements: list[Element],
    deferred: Collection[Element],
    roles: Mapping[str, str],
    options: ReadOptions,
    remarks: Remarks,
    tolerant: bool,
) -> list[InputError]:
    """Hands the converter each element that is not deferred. Returns the faults that need not stop the rest."""
    failures: list[InputError] = []

    def fail(error: InputError) -> None:
        if not tolerant:
            raise error
        failures.append(error)
        remarks.warn("", f"not read: {error}")

    usable = [(element, element.axes) for element in elements if element.axes is not None]
    for element in elements:
        if element.axes is None:
            hint = ". --select can leave it out" * (bool(usable) and not element.dataset.whole_file)
            fail(InputError(f"{element.dataset.problem}{hint}"))
    for (dataset, axes), group in groupby(usable, key=lambda pair: (pair[0].dataset, pair[1])):
        _pass_on_remarks(dataset, axes, remarks)
        try:
            for element, values in _load(dataset, axes, [element for element, _ in group], deferred):
                try:
                    converter.add(element, values, roles.get(element.name))
                except InputError as error:
                    if options.may_lose(element.name):
                        failures.append(error)
                        remarks.doubt(element.name, f"left out, as it cannot be read: {error}")
                    else:
                        fail(error)
        except InputError as error:
            fail(error)
        # Some are known only once the values have been loaded.
        _pass_on_remarks(dataset, axes, remarks)
    return failures


def _prepare(
    elements: list[Element], deferred: Collection[Element], n_ranks: int, options: ReadOptions
) -> None:
    n_values = 0.0
    for element in (element for element in elements if element.axes):
        dataset = element.dataset
        # The ranks share what is deferred, and the limit is on the memory of one.
        n_values += math.prod(element.shape) / (n_ranks if element in deferred else 1)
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
