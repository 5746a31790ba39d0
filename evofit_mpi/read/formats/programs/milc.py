"""MILC's FNAL correlator files: YAML headers between --- and ..., each correlator's followed by `t re im` rows.

A header with a JobID describes the quarks of the correlators that follow it. MILC appends to a file, so a key comes
again for each source and each lattice, and nothing names the lattice. The rows start at the input's `r_offset`, which
the file does not give and which need not be the source's time.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from ....errors import InputError
from ...files.decoding import Lines
from ..interface import File
from .records import Description, NothingMeasured, Program, Record, plain_value
from .restarts import KEPT_ONCE, groups_with_copies

_UNKNOWN_LATTICES = (
    "the file does not say which records share a lattice, and its sources come in no fixed order, so each record is "
    "taken for a configuration; if n in a row share one, give --bin n"
)


@dataclass
class _Document:
    line: int
    header: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, str]] = field(default_factory=list)
    closed: bool = False


def _documents(lines: Lines) -> Iterator[_Document]:
    document, operators, nth = _Document(0), "", 0
    for number, line in lines:
        if (text := line.strip()) == "---":
            yield document
            document, operators = _Document(number), ""
        elif text == "...":
            document.closed = True
        elif text and document.closed:
            document.rows.append((number, text))
        elif text == "]":
            operators = ""
        elif ":" in text:
            key, _, value = (part.strip('{}, \t"') for part in text.partition(":"))
            if value == "[" and not operators:
                operators, nth = key, 0
                continue
            # The operators on a source or sink are a list, and each has keys of its own.
            nth += key == "operation"
            document.header[f"{operators}{nth}.{key}" if operators else key] = value
    yield document


@dataclass(frozen=True)
class _Quarks:
    n_times: int | None = None
    description: Description = ()
    place: str = ""
    source_time: int | None = None


def _last_number(text: str) -> int | None:
    match = re.search(r"([0-9]{1,6})\W*$", text)
    return int(match[1]) if match else None


def _quarks(header: dict[str, str]) -> _Quarks:
    places = {key: value for key, value in header.items() if key.endswith(("_source_t0", "_source_origin"))}
    times = {_last_number(value) for value in places.values()}
    first = _last_number(next(iter(places.values()), ""))
    n_times = _last_number(header.get("lattice_size", ""))
    description = {}
    for key, value in header.items():
        if key.endswith("t0") or key in places:
            # The other quark's source, or an extended one, counts by its distance from the first.
            if (time := _last_number(value)) is not None and (key not in places or len(times) > 1):
                description[key] = str((time - (first or 0)) % (n_times or 10**6))
        elif key.endswith("file"):
            # Noise and gauge fields have a file for each configuration. Only a wave function's says what is measured.
            kind = header.get(key[:-4] + "type") or header.get(key[:-4] + "operation", "")
            if re.search("wavefunction|modulation", kind, re.IGNORECASE):
                description[key] = value.rpartition("/")[2]
        elif key not in ("JobID", "date"):
            description[key] = plain_value(value)
    place = " and ".join(dict.fromkeys(places.values()))
    return _Quarks(n_times, tuple(description.items()), place, first)


def _values(document: _Document, n_times: int | None, file: File) -> np.ndarray:
    values = np.zeros(len(document.rows), complex)
    for time, (number, text) in enumerate(document.rows):
        try:
            stored, real, imaginary = text.split()
            values[time], in_order = complex(float(real), float(imaginary)), int(stored) == time
        except ValueError:
            in_order = False
        if not in_order:
            raise InputError(
                f"{file.path}, line {number}: is not the row 't re im' of t={time}; repair the file or leave it out"
            )
    if n_times not in (None, len(values)):
        raise InputError(
            f"{file.path}, line {document.line}: the correlator has {len(values)} of {n_times} time slices; the file "
            "is cut short. Repair it or leave it out"
        )
    return values if values.imag.any() else values.real.copy()


def _lattices_by_place(places: list[str], in_series: bool) -> list[int] | None:
    """The lattice of each of a key's records, counted from 0: a job takes the same sources on each. None if not."""
    if in_series:
        counters: dict[str, Iterator[int]] = defaultdict(count)
        return [next(counters[place]) for place in places]
    period = len(set(places))
    # A source that moves on from lattice to lattice comes round too, but only after a long time.
    is_whole = len(places) % period == 0 or len(places) >= period**2
    if is_whole and places[period:] == places[:-period]:
        return [n // period for n in range(len(places))]
    return None


def _count_lattices(job: list[Record], file: File) -> None:
    """Sets the `visit` of one job's records."""
    by_correlator: dict[object, list[Record]] = defaultdict(list)
    for record in job:
        by_correlator[record.correlator].append(record)
    n_lattices = 0
    # A baryon's header gives no place, so baryons come last, and are shared out among the mesons' lattices.
    for records in sorted(by_correlator.values(), key=lambda records: not records[0].place):
        n_records = len(records)
        if file.options.layout == "rows":
            visits = list(range(n_records))
        elif not records[0].place:
            n = (
                n_lattices
                if n_lattices and n_records % n_lattices == 0
                else 1
                if file.n_files > 1
                else n_records
            )
            visits = [row * n // n_records for row in range(n_records)]
        else:
            visits = _lattices_by_place([record.place for record in records], file.n_files > 1) or []
            if not visits:
                visits, records[0].warning = list(range(n_records)), _UNKNOWN_LATTICES
            n_lattices = n_lattices or max(visits) + 1
        for record, visit in zip(records, visits, strict=True):
            record.visit = visit


def _without_copies(blocks: list[tuple[str, list[Record]]]) -> None:
    """A restart solves a lattice again and appends it, with the same values but for rounding. The later one stays.

    One correlator that agrees speaks for its whole block, since a vanishing one is nothing but rounding.
    """
    for earlier, later in groups_with_copies([records for _, records in blocks]):
        again = {record.correlator for record in blocks[later][1]}
        blocks[earlier][1][:] = [record for record in blocks[earlier][1] if record.correlator not in again]
        for record in blocks[later][1]:
            record.warning = KEPT_ONCE


def _blocks(file: File) -> list[tuple[str, list[Record]]]:
    """The JobID of each header that describes quarks, and the records that follow it."""
    lines, quarks = Lines(file.path, file.options), _Quarks()
    blocks: list[tuple[str, list[Record]]] = [("", [])]
    for document in _documents(lines):
        record, header = None, document.header
        if "random_sources_sloppy" in header:
            raise NothingMeasured(
                f"{file.path}: is the output of MILC's rcorr, a function of the distance, which is not read; give "
                "that of ks_spectrum or clover_invert2"
            )
        if "JobID" in header:
            quarks = _quarks(header)
            blocks.append((header["JobID"], []))
        if not (key := header.get("correlator_key")) or (file.only is not None and key not in file.only):
            continue
        own = () if "JobID" in header else tuple(header.items())
        record = Record(key, file.path, document.line, description=quarks.description + own)
        record.place, record.source_time = quarks.place, quarks.source_time
        try:
            record.values = _values(document, quarks.n_times, file)
        except InputError as error:
            record.problem = str(error)
        blocks[-1][1].append(record)
    # MILC writes exponents of two digits or more.
    if record and document.rows and not lines.ends_with_newline:
        line, text = document.rows[-1]
        if not re.search(r"[eE][+-]\d\d$", text):
            record.problem = f"{file.path}, line {line}: the file is cut short; repair it or leave it out"
    return blocks


def _records(file: File) -> list[Record]:
    blocks, jobs, n_before = _blocks(file), defaultdict[str, list[Record]](list), 0
    _without_copies(blocks)
    for label, records in blocks:
        if records:
            # In a numbered file, jobs are taken to have worked on the same lattice.
            jobs[label if file.n_files == 1 else ""] += records
    if not jobs and file.only is None:
        raise NothingMeasured(f"{file.path}: is MILC's, but holds no correlator_key; leave it out")
    for job in jobs.values():
        _count_lattices(job, file)
    is_label = len(jobs) > 1 and not any(record.visit for job in jobs.values() for record in job)
    for label, job in jobs.items():
        for record in job:
            record.visit, record.configuration = record.visit + n_before, label if is_label else None
        n_before = max(record.visit for record in job) + 1
    return [record for job in jobs.values() for record in job]


MILC = Program(
    "MILC",
    lambda head: bool(re.match(r"---\s+(JobID|correlator|correlator_key):", head.text)),
    _records,
    shifts_to_source=False,
    guesses_visits=True,
)
