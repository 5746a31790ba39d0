"""Averages over sources and over equivalent correlators: by a pattern of names, or along an axis."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..evidence.agreement import differ_on_same_configurations
from ..evidence.axes import find_axes
from ..evidence.sources import from_source
from ..naming import listed
from ..numbering import numeric_order
from ..stored_array import Index, StoredArray
from .elements import Element, values_of
from .joining import joined
from .named_times import TIME, with_times_gathered
from .patterns import broken, expression_of, merged_by_pattern, pass_on_remarks, reserve_all


def _mean_of(name: str, members: list[Element], options: ReadOptions) -> StoredArray:
    """Each is shifted to its own source first."""
    if unusable := broken(name, members):
        return unusable
    first = members[0]

    def layout(member: Element) -> tuple[object, ...]:
        dataset = member.dataset
        return (
            member.shape,
            dataset.first_time or 0,
            dataset.ids and [str(dataset.ids[row]) for row in numeric_order(len(dataset.ids), dataset.ids)],
            dataset.kind == "samples",
        )

    def load(index: Index) -> np.ndarray:
        total: np.ndarray = np.zeros(())
        signs, unlike, reference = [], [], None
        for member in members:
            values = values_of(member)[numeric_order(member.shape[0], member.dataset.ids)]
            if member.dataset.may_shift:
                values = from_source(values, options.source_time)[0]
            total = total + values
            part = options.fitted_part(name, values)
            signs.append(_sign(part))
            if reference is None:
                reference = part
            elif differ_on_same_configurations(part, reference, options.samples):
                unlike.append(member.name)
        if {-1, 1} <= set(signs):
            opposite = members[signs.index(-1)].name, members[signs.index(1)].name
            raise InputError(
                "{}: {} and {} have opposite signs, so their average cancels; leave one out of the pattern".format(
                    first.dataset.source, *opposite
                )
            )
        pass_on_remarks(members, mean)
        if unlike:
            mean.doubts.append(
                f"the correlators that are averaged plainly disagree: {listed(unlike)} against {first.name}. "
                "Average only those that are equivalent"
            )
        return (total / len(members))[index]

    ids = first.dataset.ids
    mean = replace(
        first.dataset,
        name=name,
        shape=first.shape,
        load=load,
        config_axis=0,
        time_axis=1,
        aliases=(),
        locate=None,
        ids=ids and tuple(ids[row] for row in numeric_order(len(ids), ids)),
        reserve=reserve_all(members),
        from_source=True,
        notes=[f"the average of {listed((member.name for member in members), 3)}"],
        warnings=[],
        doubts=[],
    )
    if first.dataset.kind != "samples" or options.samples == "mean":
        mean.problem = (
            f"{first.dataset.place}: means cannot be averaged without their correlations; give the samples"
        )
    elif other := next((member for member in members if layout(member) != layout(first)), None):
        mean.problem = (
            f"{other.dataset.source}: {other.name} and {first.name} differ in their configurations or time slices, so "
            "they cannot be averaged; keep only those that all have"
        )
    return mean


def _sign(values: np.ndarray) -> int:
    """Of the first slices after the source; 0 if it is not clear."""
    early = values[:, 1:3].sum(axis=1)
    return int(np.sign(early.mean())) if abs(early.mean()) > 5 * early.std() / np.sqrt(len(early)) else 0


def _over_axis(dataset: StoredArray, options: ReadOptions) -> list[StoredArray]:
    rank, given = len(dataset.shape), options.average_axis
    assert given is not None
    if rank < 3 or dataset.problem or dataset.incidental:
        return [dataset]
    # As for --time-axis, the axes are counted within one file of a series.
    hidden = int(dataset.reserve is not None)
    try:
        if not hidden - rank <= given < rank - hidden:
            raise InputError(
                f"{dataset.place}: --average-axis is {given}, but the array has axes 0 to {rank - hidden - 1}"
            )
        axis = given % (rank - hidden) + hidden
        axes = find_axes(dataset, options, axis)
    except InputError as error:
        return [replace(dataset, problem=str(error))]
    further = [n for n in range(rank) if n not in (axes.config, axes.time)]
    groups = defaultdict(list)
    for indices in np.ndindex(*(dataset.shape[n] for n in further)):
        kept = "".join(f"/{index}" for n, index in zip(further, indices, strict=True) if n != axis)
        groups[dataset.name + kept].append(Element(dataset, axes, indices))
    return [_mean_of(name, members, options) for name, members in groups.items()]


def averaged(datasets: list[StoredArray], options: ReadOptions) -> list[StoredArray]:
    if options.average_axis is not None:
        if not any(len(dataset.shape) > 2 or dataset.problem for dataset in datasets):
            raise InputError(
                f"{datasets[0].source}: no array has an axis beside configurations and time; leave out --average-axis"
            )
        datasets = [one for dataset in datasets for one in _over_axis(dataset, options)]
    # Streams are joined first, since their sources' names are alike only then.
    datasets = joined(datasets, options)
    for pattern in options.average_over:
        if TIME in pattern:
            datasets, pattern = with_times_gathered(
                datasets, pattern, expression_of("--average-over", pattern)
            )
        datasets = merged_by_pattern(datasets, "--average-over", pattern, _mean_of, options)
    return datasets
