"""sigmond's HDF5 files of bins and of samplings.

Each root group has a Header, and under Values a dataset for every element, time slice and part. A dataset's name is
XML with | for /, as in <MCObservable><CorrT>GI{sink} GI{source} time=3 HermMat<|CorrT><Arg>Re<|Arg><|MCObservable>.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...settings.reading import ReadOptions
from ..naming import stem_of
from ..stored_array import Index, Stated, StoredArray, typed

BINS, SAMPLINGS = "Sigmond--BinsFile", "Sigmond--SamplingsFile"
_OPERATOR = r"(?:BL|GI)\{([^}]*)\}"
_PART = r"<Arg>(Re|Im)<\|Arg>"
_SLICE = re.compile(
    rf"<CorrT> *{_OPERATOR} *{_OPERATOR} +time=([0-9]{{1,9}})( HermMat)?( SubVEV)? *<\|CorrT>\s*{_PART}"
)
_AVERAGE = re.compile(rf"<VEV>\s*<\w+>([^<]*)<\|\w+>\s*<\|VEV>\s*{_PART}")
_DEEPEST_ROOT = 8

# Takes a group, names in it and their common length, and returns their values as [name, sample].
Read = Callable[[str, Sequence[bytes], int], np.ndarray]
# The names of an observable's datasets, by part and time.
_Keys = dict[str, dict[int, bytes]]
_Pair = tuple[str, str]


def _text(file: Any, name: str) -> str:
    dataset = file.get(name)
    is_text = getattr(dataset, "shape", None) == () and dataset.dtype.kind in "SO"
    return bytes(dataset[()]).decode(errors="replace").strip() if is_text else ""


def is_sigmond_file(file: Any) -> bool:
    return "Info" in file and _text(file, "Info/FIdentifier") in (BINS, SAMPLINGS)


def field_of(header: str, tag: str) -> str:
    """The text between that tag and its end; empty if there is none."""
    match = re.search(rf"<{tag}>(.*?)</{tag}>", header, re.DOTALL)
    return match[1].strip() if match else ""


@dataclass(frozen=True)
class _Root:
    """What one header says of all observables under it."""

    group: str
    stated: Stated
    n_rows: int
    # sigmond's numbers of the measurements, from 0. A bin has that of its first.
    numbers: tuple[int, ...]


def _root(path: Path, file: Any, group: str, length: int) -> _Root:
    """`length` is that of one of its datasets."""
    header = _text(file, f"{group}/Header")
    try:
        per_bin = int(field_of(header, "Rebin") or 1)
        omitted = set(map(int, field_of(header, "Omissions").split()))
        n_bins = int(field_of(header, "NumberOfBins") or 0)
        n_resamples = int(field_of(header, "NumberResamplings") or 0)
    except ValueError:
        raise InputError(
            f"{path}, '{group}/Header': is no header of sigmond's; write the file again"
        ) from None
    samples = "configurations"
    if _text(file, "Info/FIdentifier") == SAMPLINGS:
        samples = "bootstrap" if "<Bootstrapper" in header else "jackknife"
    n_rows = length - (samples != "configurations")
    n_bins = n_bins or n_rows
    expected = n_resamples or n_rows if samples == "bootstrap" else n_bins
    if n_rows != expected or not 0 < per_bin * n_bins < 10**8:
        raise InputError(
            f"{path}, '{group}': holds {n_rows} samples, where its header gives {expected}; write the file again"
        )
    kept = (number for number in itertools.count() if number not in omitted)
    numbers = () if samples == "bootstrap" else tuple(itertools.islice(kept, 0, per_bin * n_bins, per_bin))
    stated = Stated(field_of(header, "MCEnsembleInfo"), samples, n_bins, per_bin, header)
    return _Root(group, stated, n_rows, numbers)


def _groups(group: Any, depth: int = 0) -> Iterator[str]:
    """The roots at or under this group."""
    if "Header" in group and "Values" in group:
        yield group.name.strip("/")
    for name in group if depth < _DEEPEST_ROOT else ():
        if name not in ("Values", "Checksums") and hasattr(item := group.get(name), "keys"):
            yield from _groups(item, depth + 1)


def _observables(keys: Sequence[bytes]) -> tuple[dict[_Pair, tuple[bool, _Keys]], dict[str, _Keys]]:
    """The correlators by sink and source, each with whether its vacuum is subtracted; and the operators' averages.

    Of several versions of a correlator, the subtracted one counts, and then the Hermitian one.
    """
    versions: dict[_Pair, dict[tuple[bool, bool], _Keys]] = defaultdict(dict)
    averages: dict[str, _Keys] = {}
    for key in keys:
        text = key.decode(errors="replace")
        if match := _SLICE.search(text):
            sink, source, time, hermitian, subtracted, part = match.groups()
            version = versions[sink.strip(), source.strip()].setdefault(
                (bool(subtracted), bool(hermitian)), {}
            )
            version.setdefault(part, {})[int(time)] = key
        elif match := _AVERAGE.search(text):
            averages.setdefault(match[1].strip(), {})[match[2]] = {0: key}
    return {pair: (max(found)[0], found[max(found)]) for pair, found in versions.items()}, averages


def _matrices(pairs: Sequence[_Pair]) -> list[list[str]]:
    """The sets of operators that have correlators with each other."""
    sets: dict[str, list[str]] = {}
    for sink, source in pairs:
        ours, theirs = sets.setdefault(sink, [sink]), sets.setdefault(source, [source])
        if ours is not theirs:
            ours += theirs
            sets |= dict.fromkeys(theirs, ours)
    return list({id(operators): operators for operators in sets.values()}.values())


def _first_words(operators: Sequence[str]) -> str:
    columns = zip(*(name.split() for name in operators), strict=False)
    return "_".join(words[0] for words in itertools.takewhile(lambda words: len(set(words)) == 1, columns))


def _prefixes(root: str, matrices: Sequence[Sequence[str]]) -> list[str]:
    """Several under one root are told apart by the words that each one's operators begin with. None has a space."""
    if len(matrices) == 1:
        return [root]
    words = list(map(_first_words, matrices))
    if not all(words) or len(set(words)) < len(words):
        words = ["_".join(min(operators).split()) for operators in matrices]
    return [f"{root}/{word}" for word in words]


@dataclass(frozen=True)
class _Slices:
    """Loads one observable as [sample, time]."""

    read: Read
    group: str
    # The real parts, and then any imaginary ones.
    keys: tuple[bytes, ...]
    is_complex: bool
    n_rows: int
    has_full_sample: bool

    def __call__(self, index: Index) -> np.ndarray:
        values = self.read(f"{self.group}/Values", self.keys, self.n_rows + self.has_full_sample)
        if self.is_complex:
            real, imaginary = np.split(values, 2)
            values = real + 1j * imaginary
        if self.has_full_sample:
            # The resamples give the noise, and the full sample gives the value.
            values = values[:, 1:] + (values[:, :1] - values[:, 1:].mean(axis=1, keepdims=True))
        return values.T[index]


def _dataset(name: str, source: str, keys: _Keys, root: _Root, read: Read, is_portable: bool) -> StoredArray:
    real, imaginary = keys.get("Re", {}), keys.get("Im", {})
    times = sorted(real | imaginary)
    ordered = tuple(part[time] for part in (real, imaginary) for time in times if time in part)
    slices = _Slices(
        read, root.group, ordered, bool(imaginary), root.n_rows, root.stated.samples != "configurations"
    )
    dataset = typed(name, source, (root.n_rows, len(times)), np.dtype(float), slices, is_portable)
    dataset.config_axis = 0
    dataset.time_axis = 1
    dataset.first_time = times[0]
    dataset.from_source = True
    dataset.ids = root.numbers or None
    dataset.stated = root.stated
    dataset.surely_configurations = root.stated.samples == "configurations"
    if not len(real) == times[-1] + 1 - times[0] == (len(imaginary) or len(real)):
        missing = next(
            t for t in itertools.count(times[0]) if t not in real or (imaginary and t not in imaginary)
        )
        dataset.problem = f"{dataset.place}: lacks a part of t={missing}; write all slices, with no gap"
    return dataset


def _remark_on(dataset: StoredArray, stated: Stated, options: ReadOptions) -> None:
    if stated.per_bin > 1:
        dataset.notes.append(f"sigmond has put {stated.per_bin} measurements in each bin")
    # sigmond lists these ensembles as weighted, and keeps their weights in a file of its own.
    if (
        re.fullmatch(r"cls(21)?_\w+", stated.ensemble)
        and stated.samples == "configurations"
        and options.reweight is None
    ):
        dataset.doubts.append(
            f"sigmond weights the bins of {stated.ensemble}, and this file lacks the weights; give them with "
            "--reweight, or fit sigmond's samplings"
        )


def _of_root(
    path: Path, file: Any, group: str, read: Read, is_portable: bool, options: ReadOptions
) -> list[StoredArray]:
    keys: list[bytes] = []
    values = file[f"{group}/Values"]
    values.id.links.iterate(keys.append)
    correlators, averages = _observables(keys)
    if not correlators:
        return []
    _, first = next(iter(correlators.values()))
    root = _root(
        path, file, group, values[next(key for part in first.values() for key in part.values())].size
    )
    name = group or stem_of(path)
    vacuum = {}
    for operator, found in averages.items():
        vacuum[operator] = _dataset(f"{name}/vacuum/{operator}", str(path), found, root, read, is_portable)
        vacuum[operator].timeless = True
        vacuum[operator].incidental = True
    datasets = list(vacuum.values())
    matrices = _matrices(list(correlators))
    prefixes = {
        op: prefix for ops, prefix in zip(matrices, _prefixes(name, matrices), strict=True) for op in ops
    }
    alone = {operators[0] for operators in matrices if len(operators) == 1}
    for (sink, source), (is_subtracted, found) in correlators.items():
        own = prefixes[sink] if sink in alone else f"{prefixes[sink]}/{sink}/{source}"
        datasets.append(dataset := _dataset(own, str(path), found, root, read, is_portable))
        dataset.operators = None if sink in alone else (sink, source)
        dataset.aliases = (sink,) if sink == source else ()
        if not is_subtracted and sink in vacuum and source in vacuum:
            dataset.vacuum = vacuum[sink], vacuum[source]
        _remark_on(dataset, root.stated, options)
    return datasets


def datasets(path: Path, file: Any, read: Read, is_portable: bool, options: ReadOptions) -> list[StoredArray]:
    found = [d for group in _groups(file) for d in _of_root(path, file, group, read, is_portable, options)]
    if not found:
        raise InputError(
            f"{path}: is sigmond's, but holds no correlators; give a file of bins or samplings of those"
        )
    return found
