"""The files that a simulation wrote: which of them are one run, and which configuration each record belongs to."""

import re
import string
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...data.labels import ConfigId
from ...errors import InputError
from ...settings.reading import ReadOptions
from ..evidence.agreement import fluctuate_together
from ..files.opening import check_size
from ..files.paths import Series
from ..formats import Program
from ..formats.programs.records import NothingMeasured, Record
from ..formats.programs.restarts import without_repeated_visits
from ..naming import listed, stem_of
from ..numbering import SHORTEST_CHAIN, repeated
from ..remarks import Remarks
from ..stored_array import StoredArray, unusable
from .measurements import Rows, difference, measured_array, names_of

# Takes a path, the length of its series, and the names that are wanted or None for all.
Read = Callable[[Program, Path, int, Collection[str] | None], list[Record]]
# The records of one file.
Log = list[Record]
# MILC's habit: l2464a.100 and l2464b.100 are two streams. x, y, z and t give a source's place.
_STREAM = re.compile(r"(.*(?<![A-Za-z]))([a-s])([._-]?\*[^*]*)", re.DOTALL)


@dataclass(frozen=True)
class _Part:
    """Files that have been read and belong together, and the first path of the series that they come from."""

    origin: Path
    program: Program
    series: Series
    logs: list[Log]


class _FilePerConfiguration:
    """The first file says which correlators there are. The others are read in one pass, once one is loaded."""

    def __init__(
        self, paths: list[Path], read: Callable[[Path, Collection[str]], Log], options: ReadOptions
    ) -> None:
        self._paths, self._read, self._options = paths, read, options
        self._waiting: dict[object, Record] = {}
        self._rows: dict[object, Rows] = {}

    def reserve(self, model: Record) -> None:
        if model.correlator not in self._rows:
            self._waiting[model.correlator] = model

    def rows(self, model: Record) -> Rows:
        self.reserve(model)
        if model.correlator in self._waiting:
            self._rows |= self._gather(list(self._waiting.values()))
            self._waiting = {}
        return self._rows.pop(model.correlator)

    def _gather(self, models: list[Record]) -> dict[object, Rows]:
        names, n_bytes = {model.name for model in models}, 0
        rows: dict[object, Rows] = {model.correlator: [] for model in models}
        for path in self._paths:
            try:
                log, problem = self._read(path, names), None
            except InputError as error:
                log, problem = [], str(error)
            if len({record.configuration for record in log}) > 1:
                log = []
                problem = f"{path}: holds several configurations, and {self._paths[0]} one; leave it out"
            found = _grouped(log, lambda record: record.correlator)
            for model in models:
                row = found.get(model.correlator) or [
                    replace(model, problem=problem or _lack(model, log, path))
                ]
                for record in row:
                    # One copy of the description serves all, and it takes more room than the values.
                    record.description = model.description
                    n_bytes += record.values.nbytes
                rows[model.correlator].append(row)
            check_size(n_bytes, f"{path}: the selection, with all its sources,", self._options)
        return rows


def _lack(model: Record, log: Log, path: Path) -> str:
    if other := next((record for record in log if record.name == model.name), None):
        return (
            f"{other.where}: '{model.name}' is another correlator than in {model.path} ({difference(other, model)}); "
            "give only the files of one kind"
        )
    return f"{path}: lacks '{model.name}', which {model.path} has; repair it or leave it out"


def _grouped(items: Sequence, key: Callable) -> dict:
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _mostly_repeat(sets: Sequence[set]) -> bool:
    """Two measurements of a whole run repeat half of all; restarts repeat a few. The line is drawn at a third."""
    return 3 * len(set().union(*sets)) < 2 * sum(map(len, sets))


def _configurations(logs: Sequence[Log]) -> set[tuple[str, ConfigId | None]]:
    return {(record.chain, record.configuration) for log in logs for record in log}


def _continue_each_other(logs: list[Log]) -> bool:
    """As jobs do. Logs that go over the same configurations again are other measurements, or other replicas."""
    measured = [{(r.name, r.masses, r.chain, r.configuration) for r in log} for log in logs]
    first = _configurations(logs[:1])
    return not _mostly_repeat(measured) and any(_configurations([log]) != first for log in logs)


def _common_start(texts: Sequence[str]) -> str:
    columns = takewhile(lambda column: len(set(column)) == 1, zip(*texts, strict=False))
    return "".join(column[0] for column in columns)


def _pattern_of(paths: Sequence[Path]) -> str:
    patterns = list(map(str, paths))
    if len(set(patterns)) == 1:
        return patterns[0]
    start = _common_start(patterns)
    end = _common_start([pattern[len(start) :][::-1] for pattern in patterns])[::-1]
    return re.sub(r"\*+", "*", f"{start}*{end}")


def _visits_are_lattices(logs: list[Log]) -> bool:
    """Of numbered files that repeat a source: whether a job went through lattices, and did not just solve again."""
    model = logs[0][0]
    own = [
        {r.visit: r.values.real for r in log[::-1] if r.correlator == model.correlator and not r.problem}
        for log in logs
    ]
    pairs = [(rows[n - 1], row) for rows in own for n, row in rows.items() if n - 1 in rows]
    if (
        2 * sum(len(rows) > 1 for rows in own) <= len(logs)
        or len({len(r) for pair in pairs for r in pair}) > 1
    ):
        return False
    first, second = np.array(pairs).swapaxes(0, 1)
    return len(pairs) >= SHORTEST_CHAIN and not fluctuate_together(first, second)


class Runs:
    """Takes the series of files one by one, and joins them once it has seen them all."""

    def __init__(self, options: ReadOptions, remarks: Remarks, read: Read) -> None:
        self._options, self._remarks, self._read = options, remarks, read
        self._by_file: list[_Part] = []
        self._whole: list[_Part] = []
        self._failures: dict[Path, list[StoredArray]] = defaultdict(list)
        self._n_bytes = 0

    def add(self, series: Series, program: Program) -> None:
        origin, logs, empty = series.paths[0], list[Log](), list[tuple[Path, InputError]]()
        for path in series.paths:
            try:
                log = self._read(program, path, len(series.paths), None)
            except NothingMeasured as error:
                empty.append((path, error))
                continue
            except InputError as error:
                self._fail(origin, path, error)
                continue
            if (
                path == origin
                and len(series.paths) > 1
                and self._is_file_per_configuration(series, program, log)
            ):
                self._by_file.append(_Part(origin, program, series, [log]))
                return
            logs.append(log)
            self._n_bytes += sum(record.values.nbytes for record in log)
            check_size(self._n_bytes, f"{series.pattern}: what the files hold", self._options)
        if not logs and empty:
            self._fail(origin, *empty[0])
        elif empty:
            self._remarks.warn(
                "", f"left out, as they hold no correlator: {listed(path for path, _ in empty)}"
            )
        for own in _grouped(logs, lambda log: log[0].ensemble).values():
            for group in [own] if self._are_one_run(program, series, own) else [[log] for log in own]:
                paths = [log[0].path for log in group]
                part = series if len(group) == len(logs) else Series(paths, None, Path(_pattern_of(paths)))
                self._whole.append(_Part(origin, program, part, group))

    def datasets(self) -> dict[Path, list[StoredArray]]:
        """By the first path of the series that they begin in."""
        found = defaultdict(list, self._failures)
        for streams in self._streams():
            found[streams[0].origin] += self._from_file_per_configuration(streams)
        for named in _grouped(self._whole, lambda part: part.logs[0][0].ensemble or id(part)).values():
            apart = _mostly_repeat([_configurations(part.logs) for part in named])
            for parts in [[part] for part in named] if apart else [named]:
                found[parts[0].origin] += self._from_logs(parts)
        return found

    def datasets_apart(self) -> dict[Path, list[StoredArray]]:
        """As `datasets`, but with each stream, and each log of several numbered configurations, by itself."""
        found = defaultdict(list, self._failures)
        for part in self._by_file:
            found[part.origin] += self._from_file_per_configuration([part])
        for piece in (piece for part in self._whole for piece in _log_by_log(part)):
            found[piece.origin] += self._from_logs([piece])
        return found

    def _fail(self, origin: Path, path: Path, error: InputError) -> None:
        self._failures[origin].append(
            unusable(stem_of(path), str(path), str(error), anonymous=True, whole_file=True)
        )

    def _is_file_per_configuration(self, series: Series, program: Program, first: Log) -> bool:
        """Whether each file is one configuration, which is known by the file's number."""
        if any(record.configuration is not None for record in first):
            return False
        if self._options.layout == "files":
            return True
        logs, paths = [first], series.paths
        # The first job may have been a trial on one lattice, so another is asked too.
        if program.guesses_visits:
            with suppress(InputError):
                logs.append(self._read(program, paths[len(paths) // 2], len(paths), {first[0].name}))
        return all(len({record.visit for record in log}) <= 1 for log in logs)

    def _are_one_run(self, program: Program, series: Series, logs: list[Log]) -> bool:
        """Where no configuration is named, a long file may as well be another source or ensemble as the next job."""
        if logs[0][0].configuration is not None:
            return _continue_each_other(logs)
        longest = max(len({record.visit for record in log}) for log in logs)
        return self._by_file_number(program, series, logs) or (
            program.guesses_visits and longest < SHORTEST_CHAIN
        )

    def _streams(self) -> list[list[_Part]]:
        """Series that hold the same correlators, and whose names differ in consecutive letters before the number."""

        def kind(part: _Part) -> object:
            match = part.series.numbers and _STREAM.fullmatch(str(part.series.pattern))
            return (match[1], match[3], frozenset(r.correlator for r in part.logs[0])) if match else id(part)

        groups = []
        for parts in _grouped(self._by_file, kind).values():
            letters = "".join(sorted(map(_stream_of, parts))) if len(parts) > 1 else ""
            groups += [parts] if letters in string.ascii_lowercase else [[part] for part in parts]
        return groups

    def _from_file_per_configuration(self, streams: list[_Part]) -> list[StoredArray]:
        first, paths = streams[0], [path for part in streams for path in part.series.paths]
        ids: tuple[ConfigId, ...] | None = first.series.numbers
        if len(streams) > 1:
            ids = tuple(f"{_stream_of(part)}:{n}" for part in streams for n in part.series.numbers or ())
        files = _FilePerConfiguration(
            paths, lambda path, only: self._read(first.program, path, len(paths), only), self._options
        )
        source, datasets = _pattern_of([part.series.pattern for part in streams]), []
        for name, model in names_of(first.logs[0]).items():
            dataset = measured_array(
                name, model, source, len(paths), ids, partial(files.rows, model), first.program, self._options
            )
            dataset.reserve = partial(files.reserve, model)
            dataset.notes.append(
                f"one configuration from each of {len(paths)} files, {paths[0]} to {paths[-1]}"
            )
            datasets.append(dataset)
        return datasets

    def _from_logs(self, parts: list[_Part]) -> list[StoredArray]:
        program, logs = parts[0].program, [log for part in parts for log in part.logs]
        if all(isinstance(log[0].configuration, int) for log in logs):
            logs.sort(key=lambda log: (log[0].chain, log[0].configuration))
        elif len(logs) > 1 and self._by_file_number(program, parts[0].series, logs):
            numbers = dict(zip(parts[0].series.paths, parts[0].series.numbers or (), strict=False))
            for record in (record for log in logs for record in log):
                record.visit, record.configuration = 0, numbers.get(record.path)
        records = [record for log in logs for record in log]
        if len(logs) > 1 and program.guesses_visits and all(r.configuration is None for r in records):
            records = without_repeated_visits(records)
        source, datasets = _pattern_of([part.series.pattern for part in parts]), []
        by_correlator = _grouped(records, lambda record: record.correlator)
        for name, model in names_of(records).items():
            rows = list(_grouped(by_correlator[model.correlator], lambda r: (r.path, r.visit)).values())
            dataset = measured_array(
                name, model, source, len(rows), _labels(rows), rows.copy, program, self._options
            )
            if len(logs) > 1:
                dataset.notes.append(
                    f"joined from {len(logs)} files, {logs[0][0].path} to {logs[-1][0].path}"
                )
            datasets.append(dataset)
        return datasets

    def _by_file_number(self, program: Program, series: Series, logs: list[Log]) -> bool:
        """Whether all that a file holds is averaged, as the configuration that has the file's number."""
        if len({(record.path, record.visit) for log in logs for record in log}) == len(logs):
            return True
        if not program.guesses_visits or self._options.layout == "rows" or len(logs) == 1:
            return False
        return bool(repeated(series.numbers)) or not _visits_are_lattices(logs)


def _log_by_log(part: _Part) -> list[_Part]:
    if part.logs[0][0].configuration is None or len(_configurations(part.logs[:1])) == 1:
        return [part]
    return [replace(part, series=Series([log[0].path], None, log[0].path), logs=[log]) for log in part.logs]


def _stream_of(part: _Part) -> str:
    return _STREAM.sub(r"\2", str(part.series.pattern))


def _labels(rows: Rows) -> tuple[ConfigId, ...] | None:
    labels = [row[0].configuration for row in rows if row[0].configuration is not None]
    if len(labels) < len(rows):
        return None
    if len({row[0].chain for row in rows}) == 1:
        return tuple(labels)
    return tuple(f"{row[0].chain}:{label}" for row, label in zip(rows, labels, strict=True))
