"""Single configurations, one to a file or one to a group, stacked into an ensemble."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...errors import InputError
from ..evidence.axes import infer_time_axis
from ..evidence.sources import aligned
from ..files.paths import Series
from ..naming import CONFIG_LABEL, GAUGE_NAME, listed, without_source
from ..stored_array import Index, StoredArray

Scan = Callable[[Path, Collection[str] | None], list[StoredArray]]
# An axis no longer than this, in each of more files than this, is taken for spins or (re, im).
_COMPONENTS = 4


def is_one_configuration(datasets: list[StoredArray], n_files: int) -> bool:
    def fits(dataset: StoredArray) -> bool:
        if dataset.kind != "samples" or len(dataset.ids or ()) > 1:
            return False
        if dataset.one_configuration or len(dataset.shape) == 1:
            return True
        return sorted(dataset.shape)[-2] <= min(_COMPONENTS, n_files - 1)

    wanted = [dataset for dataset in datasets if not dataset.incidental]
    return bool(wanted) and all(map(fits, wanted))


class FileStack:
    """The datasets of the first file, gathered from all files in one pass once one is loaded."""

    def __init__(self, series: Series, first: list[StoredArray], scan: Scan, may_shift: bool) -> None:
        """It `may_shift` each row from the source's time in its file's name."""
        self._sources = series.source_times if may_shift else None
        self._stacks: dict[StoredArray, StoredArray] = {}
        self._series = series
        self._first = first
        self._scan = scan
        self._n_described = Counter(dataset.identity for dataset in first)
        self._alike = Counter(tuple(map(without_source, self._identity(dataset))) for dataset in first)
        self._reserved: dict[StoredArray, None] = {}
        self._values: dict[StoredArray, np.ndarray] = {}
        self._problems: dict[StoredArray, str] = {}

    def datasets(self, time_axis: int | None) -> list[StoredArray]:
        return [self._stacked(model, time_axis) for model in self._first]

    def _stacked(self, model: StoredArray, time_axis: int | None) -> StoredArray:
        paths = self._series.paths
        stacked = _with_leading_axis(model, len(paths), partial(self._load, model), time_axis)
        self._stacks[model] = stacked
        stacked.name = model.name
        if model.anonymous:
            stacked.name = "/".join([self._series.stem, *model.name.split("/")[1:]])
        stacked.source = str(self._series.pattern)
        stacked.ids = self._series.numbers
        stacked.reserve = partial(self._reserved.setdefault, model)
        stacked.locate = partial(self._locate, model)
        stacked.notes.append(f"one configuration from each of {len(paths)} files, {paths[0]} to {paths[-1]}")
        return stacked

    def _locate(self, model: StoredArray, row: int, time: int) -> str:
        found = self._counterparts(self._series.paths[row], [model])[model]
        return found.locate(0, time) if found.locate else found.place

    def _load(self, model: StoredArray, index: Index) -> np.ndarray:
        self._reserved.setdefault(model)
        if model not in self._values:
            self._gather([reserved for reserved in self._reserved if reserved not in self._values])
        if model in self._problems:
            raise InputError(self._problems[model])
        return self._values[model][index]

    def _gather(self, models: list[StoredArray]) -> None:
        paths = self._series.paths
        stacks = {model: np.empty((len(paths), *model.shape)) for model in models}
        for row, path in enumerate(paths):
            try:
                found = self._counterparts(path, models)
            except InputError as error:
                self._problems |= dict.fromkeys(models, str(error))
                break
            for model in models:
                if problem := _mismatch(model, found.get(model), path):
                    self._problems.setdefault(model, problem)
                    continue
                values = found[model].load(())
                if np.iscomplexobj(values):
                    stacks[model] = stacks[model].astype(complex, copy=False)
                stacks[model][row] = values
        self._values |= {model: self._from_sources(model, values) for model, values in stacks.items()}

    def _from_sources(self, model: StoredArray, values: np.ndarray) -> np.ndarray:
        """Only if that makes the rows more alike, since they may have been shifted already."""
        if not self._sources or values.ndim != 2 or not model.may_shift or model in self._problems:
            return values
        shifted = aligned(values, self._sources, np.zeros(len(values), int), decays=False)
        if shifted is not values:
            self._stacks[model].notes.append("each row is shifted from the source's time in its file's name")
        return shifted

    def _counterparts(self, path: Path, models: list[StoredArray]) -> dict[StoredArray, StoredArray]:
        found = {self._identity(dataset): dataset for dataset in self._scan(path, [m.name for m in models])}
        # Hadrons does not promise the same numbering of gamma structures in every file.
        if any(self._identity(model) not in found for model in models):
            found = {self._identity(dataset): dataset for dataset in self._scan(path, None)}
            alike = Counter(tuple(map(without_source, key)) for key in found)
            moved = {tuple(map(without_source, key)): dataset for key, dataset in found.items()}
            for key in map(self._identity, models):
                # Only where it is a source that differs, and no other correlator of the first file.
                if (
                    key not in found
                    and alike[bare := tuple(map(without_source, key))] == 1 == self._alike[bare]
                ):
                    found[key] = moved[bare]
        # A fault in a table is reported under the file's name, not under the names it would have given.
        faulty = next((dataset for dataset in found.values() if dataset.problem and dataset.anonymous), None)
        return {model: match for model in models if (match := found.get(self._identity(model), faulty))}

    def _identity(self, dataset: StoredArray) -> tuple[str, ...]:
        """Those that the first file describes alike can be told apart only by their names."""
        if dataset.anonymous:
            return ("", *dataset.name.split("/")[1:])
        if dataset.identity and self._n_described[dataset.identity] > 1:
            return dataset.identity, dataset.name
        return (dataset.identity or dataset.name,)


def _mismatch(model: StoredArray, found: StoredArray | None, path: Path | str) -> str | None:
    if found is None:
        described = f" with {model.description}" * bool(model.description)
        return f"{path}: lacks '{model.name}'{described}, which {model.source} has; repair it or leave it out"
    if found.problem:
        return found.problem
    if found.shape != model.shape or len({found.first_time, model.first_time} - {None}) > 1:
        return (
            f"{found.place}: has {_extent(found)}, but {model.place} has {_extent(model)}; "
            "a time slice is missing in one of them. Repair it or leave it out"
        )
    return None


def _extent(dataset: StoredArray) -> str:
    start = "" if dataset.first_time is None else f" from t={dataset.first_time}"
    return f"{' × '.join(map(str, dataset.shape))} values{start}"


def _with_leading_axis(model: StoredArray, length: int, load: Callable, time_axis: int | None) -> StoredArray:
    """`time_axis` is the user's choice, and counts the axes of one configuration."""
    stacked = replace(model, shape=(length, *model.shape), load=load, config_axis=0, notes=[*model.notes])
    stacked.one_configuration = False
    if model.problem or (model.incidental and len(model.shape) > 1):
        return stacked
    axes = list(range(len(model.shape)))
    if model.time_axis is not None or len(axes) == 1:
        stacked.time_axis = 1 + (model.time_axis or 0)
    elif time_axis is not None and -len(axes) <= time_axis < len(axes):
        stacked.time_axis = 1 + time_axis % len(axes)
    else:
        axes = [axis for axis in axes if model.shape[axis] > _COMPONENTS] or axes
        try:
            corner = model.load((slice(round(math.pow(1e6, 1 / len(model.shape)))),) * len(model.shape))
            stacked.time_axis = 1 + infer_time_axis(corner.real, axes, model.shape, model.place)
        except InputError as error:
            stacked.problem = str(error)
    return stacked


def _without_number(match: re.Match[str]) -> str:
    return (match.string[: match.start(1)] + match.string[match.end(1) :]).strip("._-")


def _with_short_labels(names: Sequence[str]) -> list[str]:
    """A group that is named after its gauge file becomes cfg_N. Several runs keep the rest of that name in front."""
    found = []
    for name in names:
        parts = name.split("/")
        matches = (GAUGE_NAME.search(part) if not CONFIG_LABEL.fullmatch(part) else None for part in parts)
        found.append(next(((parts, n, match) for n, match in enumerate(matches) if match), None))
    runs = [own and _without_number(own[2]) for own in found]
    are_several = len(set(runs) - {None}) > 1
    short = list(names)
    for k, (own, run) in enumerate(zip(found, runs, strict=True)):
        if own:
            parts, n, match = own
            short[k] = "/".join(
                [*parts[:n], *[run or "run"] * are_several, f"cfg_{match[1]}", *parts[n + 1 :]]
            )
    return short


def stack_groups(datasets: list[StoredArray]) -> list[StoredArray]:
    """Joins cfg_100/pion, cfg_110/pion and so on, or pion/100, pion/110, into pion."""
    groups: dict[tuple[str, ...], list[tuple[int, StoredArray]]] = defaultdict(list)
    broken: dict[tuple[str, ...], StoredArray] = {}
    short_names = _with_short_labels([dataset.name for dataset in datasets])
    for dataset, name in zip(datasets, short_names, strict=True):
        parts = name.split("/")
        numbers = {
            position: int(match[1])
            for position, part in enumerate(parts)
            if (match := CONFIG_LABEL.fullmatch(part) or re.fullmatch(r"([0-9]+)", part))
        }
        labelled = [position for position in numbers if not parts[position].isdigit()] or list(numbers)
        if len(labelled) == 1:
            del parts[labelled[0]]
            if dataset.problem:
                broken.setdefault(tuple(parts), dataset)
            elif len(dataset.shape) == 1:
                groups[tuple(parts)].append((numbers[labelled[0]], dataset))
    replaced: dict[StoredArray, StoredArray | None] = {}
    every = {number for members in groups.values() for number, _ in members}
    for rest, members in groups.items():
        if len(members) > 1:
            members.sort(key=lambda member: member[0])
            rows = [dataset for _, dataset in members]
            stacked = _stack_rows("/".join(rest) or "data", rows)
            stacked.ids = tuple(number for number, _ in members)
            # A broken group may have held it too.
            lost = (broken[rest[:n]].problem for n in range(len(rest), -1, -1) if rest[:n] in broken)
            stacked.problem = stacked.problem or next(lost, None)
            if len(absent := sorted(every - set(stacked.ids))) in range(1, len(members)):
                stacked.warnings = [*stacked.warnings, f"is absent from the configurations {listed(absent)}"]
            replaced |= {**dict.fromkeys(rows), rows[0]: stacked}
    return [kept for dataset in datasets if (kept := replaced.get(dataset, dataset))]


def _stack_rows(name: str, rows: Sequence[StoredArray]) -> StoredArray:
    def load(index: Index) -> np.ndarray:
        return np.stack([row.load(()) for row in rows])[index]

    stacked = _with_leading_axis(rows[0], len(rows), load, None)
    stacked.name, stacked.aliases = name, ()
    stacked.locate = lambda row, _: rows[row].place
    stacked.problem = next(filter(None, (_mismatch(rows[0], row, row.source) for row in rows)), None)
    stacked.notes.append(f"one configuration from each of '{rows[0].name}' to '{rows[-1].name}'")
    return stacked
