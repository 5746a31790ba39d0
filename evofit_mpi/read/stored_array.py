"""What every format hands on: named arrays that are loaded only when selected."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from ..data.labels import ConfigId

Index = tuple[int | slice, ...]


class Stated(NamedTuple):
    """What a file of sigmond's says of its samples."""

    ensemble: str
    # As --samples has it.
    samples: str
    # The bins behind the samples, and the measurements in each.
    n_bins: int
    per_bin: int
    header: str


@dataclass(eq=False)
class StoredArray:
    """An array in a file or in memory. Each index of its further axes is one correlator."""

    name: str
    source: str
    shape: tuple[int, ...]
    load: Callable[[Index], np.ndarray]
    # "mean": the first axis holds the mean, then its errors or the rows of its covariance.
    # "gvar": the first axis has length one, and the values are gvars.
    kind: Literal["samples", "mean", "gvar"] = "samples"
    # None where the format does not say.
    config_axis: int | None = None
    time_axis: int | None = None
    first_time: int | None = None
    ids: tuple[ConfigId, ...] | None = None
    replicas: tuple[int, ...] = ()
    # The parts that --join made it of, in the order of its rows.
    joined_from: tuple[str, ...] = ()
    # Other names that --select accepts.
    aliases: tuple[str, ...] = ()
    # The format itself rules out jackknife and bootstrap samples.
    surely_configurations: bool = False
    # Its first slice is at its source for certain.
    from_source: bool = False
    # What it is known by in the other files of a series, if not its name.
    identity: str | None = None
    # What the file says of it beside its name, for messages.
    description: str = ""
    # The format itself says that none of its axes counts configurations.
    one_configuration: bool = False
    # Named after its file, for want of a name inside it.
    anonymous: bool = False
    integer: bool = False
    # One number for each configuration: no correlator, as its `problem` says, but fit to be a weight.
    single_observable: bool = False
    # It has no source and no decay, as an operator's average has none.
    timeless: bool = False
    stated: Stated | None = None
    # Where the file says so: its sink and source in a matrix, and their averages if those are still to be subtracted.
    operators: tuple[str, str] | None = None
    vacuum: tuple["StoredArray", "StoredArray"] | None = None
    # The file says that reweighting factors have been applied.
    reweighted: bool = False
    # Bookkeeping stored beside the correlators: left out unless selected by its exact name.
    incidental: bool = False
    # Why it cannot be used. That stops a run only if the dataset is selected.
    problem: str | None = None
    # Stands for a file that could not be read, so any selected name may have been in it.
    whole_file: bool = False
    # Where the value at (configuration, time slice) is written.
    locate: Callable[[int, int], str] | None = None
    # Called on all selected datasets before any is loaded, so that shared files are read once.
    reserve: Callable[[], None] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Warnings that rule out the verdict good. Loading may add to all three lists.
    doubts: list[str] = field(default_factory=list)

    @property
    def may_shift(self) -> bool:
        """Whether it may be stored in the lattice's own time."""
        return not self.from_source and not self.first_time and self.kind == "samples"

    @property
    def place(self) -> str:
        return self.source if self.anonymous else f"{self.source}, '{self.name}'"


def held(name: str, source: str, values: np.ndarray, **known: Any) -> StoredArray:
    """A dataset whose values are already in memory."""
    return StoredArray(name, source, values.shape, values.__getitem__, **known)


def unusable(name: str, source: str, problem: str, **known: Any) -> StoredArray:
    return held(name, source, np.empty((0, 0)), problem=problem, **known)


def as_timeless(dataset: StoredArray) -> StoredArray | None:
    """As [configuration, 1], if it has one number for each configuration. Otherwise None."""
    is_flat = dataset.shape[1:] in ((), (1,)) and dataset.kind == "samples" and not dataset.one_configuration
    if dataset.timeless or not is_flat or (dataset.problem and not dataset.single_observable):
        return None
    return replace(
        dataset,
        shape=(dataset.shape[0], 1),
        load=lambda index: dataset.load(()).reshape(-1, 1)[index],
        config_axis=0,
        time_axis=1,
        first_time=None,
        timeless=True,
        problem=None,
    )


def complex_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The real and imaginary fields of a compound type."""
    names = {name.lower(): name for name in dtype.names or () if dtype[name].kind == "f"}
    for real, imaginary in (("re", "im"), ("r", "i"), ("real", "imag"), ("real", "imaginary")):
        if real in names and imaginary in names:
            return names[real], names[imaginary]
    return None


@dataclass(frozen=True)
class _Numbers:
    """Loads the stored elements as real or complex numbers."""

    read: Callable
    fields: tuple[str, str] | None
    is_portable: bool

    def __call__(self, index: Index) -> np.ndarray:
        values = np.asarray(self.read(index))
        if self.fields is None:
            return values
        joined = values[self.fields[0]].astype(complex)
        joined.imag = values[self.fields[1]]
        return joined


def is_portable(dataset: StoredArray) -> bool:
    """Whether it can be sent to another rank, which then loads it from the file."""
    return isinstance(dataset.load, _Numbers) and dataset.load.is_portable and not dataset.locate


def typed(
    name: str, source: str, shape: tuple[int, ...], dtype: np.dtype, read: Callable, is_portable: bool = False
) -> StoredArray:
    """A dataset of any element type; `read` takes an index and returns the stored elements."""
    fields = complex_fields(dtype)
    if not shape and (fields or dtype.kind in "fc"):
        return typed(name, source, (1,), dtype, lambda index: np.reshape(read(()), 1)[index])
    dataset = StoredArray(
        name, source, shape, _Numbers(read, fields, is_portable), integer=dtype.kind in "iu"
    )
    if dtype.hasobject:
        dataset.problem = (
            f"{source}, '{name}': holds Python objects (a pickle) or strings, which are never loaded; "
            "save a plain array of numbers"
        )
    elif fields is None and dtype.kind not in "fciu":
        dataset.problem = (
            f"{source}, '{name}': has elements of type {dtype}; real, complex or (re, im) numbers are needed"
        )
    elif 0 in shape or not shape:
        dataset.problem = f"{source}, '{name}': has shape {shape}; [configuration, time] is needed"
    # A pickle may be the very data, and must not be passed over quietly.
    dataset.incidental = dataset.problem is not None and not (dtype.hasobject and shape)
    return dataset
