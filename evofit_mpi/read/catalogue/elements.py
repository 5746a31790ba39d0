"""Naming the correlators in each dataset, and choosing among them."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..evidence.axes import Axes, find_axes
from ..files.sections import literal_start
from ..naming import listed
from ..remarks import Remarks
from ..stored_array import Index, StoredArray

_MOST_CORRELATORS_IN_A_DATASET = 100_000
_NAMES_SHOWN = 40


@dataclass(frozen=True, eq=False)
class Element:
    """One correlator of a dataset. A dataset with a problem has one element, without axes."""

    dataset: StoredArray
    axes: Axes | None
    indices: tuple[int, ...] = ()

    @cached_property
    def name(self) -> str:
        return self.names[0]

    @cached_property
    def names(self) -> list[str]:
        suffix = "".join(f"/{index}" for index in self.indices)
        return [name + suffix for name in (self.dataset.name, *self.dataset.aliases)]

    @property
    def shape(self) -> tuple[int, int]:
        """[configuration, time]"""
        assert self.axes
        return self.dataset.shape[self.axes.config], self.dataset.shape[self.axes.time]


def values_of(element: Element, load: Callable[[Index], np.ndarray] | None = None) -> np.ndarray:
    """[configuration, time]. `load` stands in for the dataset's own."""
    axes, further, dataset = element.axes, iter(element.indices), element.dataset
    assert axes
    index = tuple(
        slice(None) if n in (axes.config, axes.time) else next(further) for n in range(len(dataset.shape))
    )
    values = (load or dataset.load)(index if element.indices else ())
    return values if axes.config < axes.time else values.T


def select(datasets: list[StoredArray], options: ReadOptions, remarks: Remarks) -> list[Element]:
    """The chosen correlators in the order of the data, whatever the order of the patterns."""
    if not (patterns := options.patterns()):
        wanted = [dataset for dataset in datasets if not dataset.incidental] or datasets
        if len(wanted) < len(datasets):
            left_out = listed(f"'{dataset.name}'" for dataset in datasets if dataset.incidental)
            remarks.note("", f"left out, as no correlators that are read: {left_out}")
        return [element for dataset in wanted for element in elements_of(dataset, options)]
    candidates = [
        element
        for dataset in datasets
        if dataset.whole_file or any(may_match(dataset, pattern) for pattern in patterns)
        for element in elements_of(dataset, options)
    ]
    broken_files = {element for element in candidates if element.dataset.whole_file}
    chosen = set(broken_files)
    for pattern, asked in patterns.items():
        matches = _matches(candidates, pattern)
        if not matches and not broken_files:
            raise InputError(f"{asked} matches nothing. There are: {offer(datasets, options)}")
        chosen.update(matches)
    return [element for element in candidates if element in chosen]


def may_match(dataset: StoredArray, pattern: str) -> bool:
    """Spares looking into arrays whose names rule them out."""
    start = literal_start(pattern)
    names = (name.lstrip("/") for name in (dataset.name, *dataset.aliases))
    return any(name.startswith(start) or start.startswith(name + "/") for name in names)


def _matches(elements: list[Element], pattern: str) -> list[Element]:
    for spelling in dict.fromkeys((pattern, pattern.strip("/"))):
        if exact := [e for e in elements if e.name == spelling] or [
            e for e in elements if spelling in e.names
        ]:
            return exact
    correlators = [element for element in elements if not element.dataset.incidental]
    # Last, the name of a group or of a dataset with further axes stands for all that it holds.
    for glob in (pattern, pattern.strip("/"), pattern.strip("/") + "/*"):
        if found := [e for e in correlators if any(fnmatchcase(name, glob) for name in e.names)]:
            return found
    return [e for e in correlators if e.axes is None and pattern.startswith(e.name + "/")]


def elements_of(dataset: StoredArray, options: ReadOptions) -> list[Element]:
    if dataset.problem:
        return [Element(dataset, None)]
    try:
        axes = find_axes(dataset, options)
    except InputError as error:
        dataset.problem = str(error)
        return [Element(dataset, None)]
    further = [n for axis, n in enumerate(dataset.shape) if axis not in (axes.config, axes.time)]
    if math.prod(further) > _MOST_CORRELATORS_IN_A_DATASET:
        dataset.problem = (
            f"{dataset.place}: shape {dataset.shape} makes {math.prod(further):,} correlators, and the limit "
            f"is {_MOST_CORRELATORS_IN_A_DATASET:,} in one dataset; check --time-axis and --config-axis"
        )
        return [Element(dataset, None)]
    return [Element(dataset, axes, indices) for indices in itertools.product(*map(range, further))]


def offer(datasets: list[StoredArray], options: ReadOptions) -> str:
    wanted = [dataset for dataset in datasets if not dataset.incidental] or datasets
    names = [dataset.name for dataset in wanted]
    for position, dataset in enumerate(wanted[:_NAMES_SHOWN]):
        if len(dataset.shape) > 2:
            elements = elements_of(dataset, options)
            names[position] = " to ".join(dict.fromkeys((elements[0].name, elements[-1].name)))
        if dataset.aliases:
            names[position] += f" ({dataset.aliases[0]})"
    return listed(names, _NAMES_SHOWN)
