"""A program's records as named arrays [configuration, time], with the sources on each configuration averaged."""

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...data.labels import ConfigId, chain_lengths, split_label
from ...errors import InputError
from ...settings.reading import ReadOptions
from ..evidence.agreement import mean_by_owner, odd_sources
from ..evidence.sources import aligned
from ..formats import Program
from ..formats.programs.records import Description, Record
from ..naming import listed
from ..stored_array import StoredArray

# The records of one correlator, configuration by configuration.
Rows = list[list[Record]]


@functools.lru_cache(64)
def _telling_keys(descriptions: tuple[Description, ...]) -> list[str]:
    """Few keys whose values tell all these apart. Each next one is that which separates the most."""
    tables, keys = [dict(description) for description in descriptions], list[str]()
    candidates = list(dict.fromkeys(key for table in tables for key in table))

    def n_kinds(*further: str) -> int:
        return len({tuple(map(table.get, (*keys, *further))) for table in tables})

    while n_kinds() < n_kinds(*candidates):
        keys.append(max(candidates, key=n_kinds))
    return keys


def names_of(records: Sequence[Record]) -> dict[str, Record]:
    """The first record of each correlator. Namesakes get what they differ in before their name."""
    models: dict[object, Record] = {}
    for record in records:
        models.setdefault(record.correlator, record)
    namesakes = defaultdict(list)
    for model in models.values():
        namesakes[model.name, model.masses].append(model.description)
    several_masses = len({model.masses for model in models.values()} - {""}) > 1
    n_called = Counter(alias for model in models.values() for alias in model.aliases)
    n_released = Counter((model.released_name, model.masses) for model in models.values())
    names = {}
    for model in models.values():
        table, keys = dict(model.description), _telling_keys(tuple(namesakes[model.name, model.masses]))
        marks = [re.sub(r"[\s/*?\[\]{}]+", "", f"{key}={table.get(key, 'none')}") for key in keys]
        masses = [model.masses] * (several_masses and bool(model.masses))
        aliases = [alias for alias in model.aliases if n_called[alias] == 1]
        aliases += ["/".join([*masses, model.name])] * bool(marks)
        name = "/".join([*masses, *marks, model.name])
        if model.released_name and n_released[model.released_name, model.masses] == 1:
            name, aliases = "/".join([*masses, model.released_name]), [*aliases, name]
        while name in names:
            name += "'"
        names[name] = replace(model, aliases=tuple(aliases))
    return names


def difference(one: Record, other: Record) -> str:
    ours, theirs = ({"masses": record.masses} | dict(record.description) for record in (one, other))
    keys = [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
    return listed((f"{key} is {ours.get(key, 'absent')}, not {theirs.get(key, 'absent')}" for key in keys), 2)


def _problem(record: Record, model: Record) -> str | None:
    if record.problem:
        return record.problem
    if not record.values.size:
        return f"{record.where}: holds no values; repair it"
    if len(record.values) != len(model.values):
        return (
            f"{record.where}: has {len(record.values)} time slices, but the correlator in {model.where} has "
            f"{len(model.values)}; the file is cut short or mixes lattices. Repair it or leave it out"
        )
    return None


def _source(record: Record) -> str:
    return f"{record.where} (at {record.place})" if record.place else record.where


def _values(
    rows: Rows, model: Record, dataset: StoredArray, program: Program, options: ReadOptions
) -> np.ndarray:
    records = [record for row in rows for record in row]
    if problem := next(filter(None, (_problem(record, model) for record in records)), None):
        raise InputError(problem)
    dataset.warnings += dict.fromkeys(record.warning for record in records if record.warning)
    values = np.array([record.values for record in records])
    owner = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
    if not program.shifts_to_source and options.source_time is None:
        stored, nth = values, np.array([n for row in rows for n in range(len(row))])
        values = aligned(
            values, [record.source_time for record in records], nth, options.decays(dataset.name)
        )
        if values is not stored:
            dataset.notes.append("each record is shifted from its source to t=0 (--source-time)")
    if len(records) == len(rows):
        return values
    dataset.notes.append(
        f"its sources on each configuration are averaged: {len(records)} records make {len(rows)} configurations"
    )
    if odd := list(odd_sources(options.fitted_part(dataset.name, values), owner, options.samples)):
        dataset.doubts.append(
            f"the sources that are averaged plainly disagree: those like {listed(_source(records[n]) for _, n in odd)} "
            f"differ from those like {_source(records[odd[0][0]])}. Write each kind to files of its own"
        )
    return mean_by_owner(values, owner)


def measured_array(
    name: str,
    model: Record,
    source: str,
    n_rows: int,
    ids: tuple[ConfigId, ...] | None,
    fetch: Callable[[], Rows],
    program: Program,
    options: ReadOptions,
) -> StoredArray:
    """`model` is the first of its records, and `fetch` gives them all once the values are wanted."""
    # For each row, where a record is that is not finite; or else where its first is.
    places: list[str] = []

    @functools.cache
    def values() -> np.ndarray:
        rows = fetch()
        places.extend(min(row, key=lambda record: np.isfinite(record.values).all()).where for row in rows)
        found = _values(rows, model, dataset, program, options)
        return found if n_rows > 1 else found[0]

    shape = (n_rows, len(model.values)) if n_rows > 1 else (len(model.values),)
    dataset = StoredArray(name, source, shape, lambda index: values()[index], time_axis=len(shape) - 1)
    if n_rows > 1:
        dataset.config_axis, dataset.ids, dataset.replicas = 0, ids, chain_lengths(ids)
    if dataset.replicas:
        chains = dict.fromkeys(split_label(label)[0] for label in ids or ())
        dataset.notes.append(f"{listed(chains)} are joined as independent chains of one ensemble")
    dataset.aliases = model.aliases
    dataset.incidental = model.incidental
    dataset.problem = _problem(model, model)
    dataset.surely_configurations, dataset.from_source = True, program.shifts_to_source
    dataset.locate = lambda row, _: places[row]
    return dataset
