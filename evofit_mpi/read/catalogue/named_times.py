"""Correlators that are stored as one number for each slice, with the time in its name, as Wilson loops often are."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from ...errors import InputError
from ..naming import split_numbers
from ..stored_array import Index, StoredArray, as_timeless

_FEWEST_SLICES = 3
TIME = "{t}"


def _gathered(name: str, slices: dict[int, StoredArray]) -> StoredArray:
    times = sorted(slices)
    members = [slices[time] for time in times]
    first = members[0]

    def load(index: Index) -> np.ndarray:
        return np.hstack([member.load(()) for member in members])[index]

    def reserve() -> None:
        for own in filter(None, (member.reserve for member in members)):
            own()

    whole = replace(
        first,
        name=name,
        shape=(first.shape[0], len(times)),
        load=load,
        first_time=times[0],
        from_source=True,
        timeless=False,
        incidental=False,
        aliases=(),
        locate=lambda row, time: f"{members[time].place}, row {row + 1}",
        reserve=reserve,
    )
    if missing := sorted(set(range(times[0], times[0] + len(times))) - set(times)):
        whole.problem = f"{first.place}: its correlator lacks t={missing[0]}; times must be consecutive"
    elif other := next((one for one in members if (one.shape, one.ids) != (first.shape, first.ids)), None):
        whole.problem = (
            f"{other.place}: has other configurations than '{first.name}'; keep those that all slices have"
        )
    return whole


def with_times_gathered(
    datasets: list[StoredArray], pattern: str, expression: re.Pattern[str]
) -> tuple[list[StoredArray], str]:
    """The single numbers that match become correlators, whose names have T for the time. Also the pattern of those.

    `expression` is the pattern's, with a group for each placeholder.
    """
    group = re.findall(r"\{\w+\}", pattern).index(TIME) + 1
    slices: dict[str, dict[int, StoredArray]] = defaultdict(dict)
    others = []
    for dataset in datasets:
        match = expression.fullmatch(dataset.name)
        if match and re.fullmatch("[0-9]{1,6}", match[group]) and (number := as_timeless(dataset)):
            name = dataset.name[: match.start(group)] + "T" + dataset.name[match.end(group) :]
            slices[name][int(match[group])] = number
        else:
            others.append(dataset)
    if not slices:
        return datasets, pattern
    return [*others, *(_gathered(name, own) for name, own in slices.items())], pattern.replace(TIME, "T", 1)


def _likely_pattern(names: list[str]) -> str | None:
    """The number with the most values is taken for the time. Those after it, in another group, are averaged over."""
    parts = [split_numbers(name) for name in names]
    template = Counter(tuple(own[::2]) for own in parts).most_common(1)[0][0]
    alike = [own for own in parts if tuple(own[::2]) == template]
    words = list(alike[0])
    counts = {field: len({own[field] for own in alike}) for field in range(1, len(words), 2)}
    time = max(counts, key=lambda field: (counts[field], field), default=None)
    if time is None or counts[time] < _FEWEST_SLICES:
        return None
    for field in (field for field, count in counts.items() if count > 1):
        words[field] = (
            TIME if field == time else "*" if "/" in "".join(words[time:field]) else f"{{n{field // 2}}}"
        )
    return "".join(words)


def refuse_single_numbers(datasets: list[StoredArray]) -> None:
    """If there is nothing else, and their names seem to hold the time."""
    if all(dataset.shape[1:] == (1,) and not dataset.problem for dataset in datasets) and (
        pattern := _likely_pattern([dataset.name for dataset in datasets])
    ):
        raise InputError(
            f"{datasets[0].source}: each of its {len(datasets)} datasets has one number for each configuration. "
            f"If their names hold the time, say where with {TIME}, as in --average-over '{pattern}'"
        )
