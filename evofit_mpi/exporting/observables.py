"""The numbers that other programs get, each under a name and an index, with samples that have their covariance.

Sample k of a number q moves with the user's own sample k: it starts from d_k = stat_error ĝ_k + sys_error ŝ_k, where ĝ
is the influence of each row of the input on q, and ŝ is random; both have unit length. Autocorrelation and chance leave
dᵀd a little off the covariance C of `combine`. So d gives way to the nearest matrix that has it exactly: with
d C^½ = U S Vᵀ, that is U Vᵀ C^½.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..combining import Joined
from ..errors import InputError
from ..result.covariance import total_covariance
from ..result.measured import MOST_CORRELATED, Measured
from ..result.queries import hadron_of, level_numbers, named_quantities
from ..result.resamples import aligned_deviations, resamples
from ..result.summary import Summary

# sigmond's limit. A file's name may be longer.
LONGEST_NAME = 64


class Observable(NamedTuple):
    name: str
    number: int


@dataclass(frozen=True)
class Samples:
    observables: list[Observable]
    value: np.ndarray
    # [sample, observable], with zero mean. Their squares add up to the variance.
    deviations: np.ndarray

    def jackknife(self) -> np.ndarray:
        n = len(self.deviations)
        return self.value - np.sqrt(n / (n - 1)) * self.deviations

    def bootstrap(self) -> np.ndarray:
        return self.value + np.sqrt(len(self.deviations) - 1) * self.deviations

    def configurations(self) -> np.ndarray:
        """Rows whose plain mean and error are the observables'."""
        n = len(self.deviations)
        return self.value + np.sqrt(n * (n - 1)) * self.deviations


def plain_name(*words: str) -> str:
    """Fit for XML, HDF5 and file systems."""
    return re.sub(r"[^A-Za-z0-9.+=(),-]+", "_", "_".join(filter(None, words))).strip("_.")


def _columns(summary: Summary, name: str, key: str, is_scalar: bool) -> Iterator[tuple[int, Observable]]:
    """Those of a result's `key` that may be quoted. A level's index is its number."""
    if is_scalar:
        yield 0, Observable(plain_name(name, key), 0)
    elif key == "excited_elements":
        for excited in (named for named in named_quantities(summary) if named.array == key):
            yield excited.column, Observable(plain_name(name, excited.name, f"V{excited.levels}"), 0)
    elif not ("matrix" in summary and key.startswith(("amplitudes:", "overlaps:"))):
        levels = summary["spectrum"]
        what = "energy" if key == "spectrum" else key
        for column, (level, number) in enumerate(zip(levels, level_numbers(levels), strict=True)):
            if number is not None:
                whose = hadron_of(level) * (key == "spectrum")
                yield (
                    column,
                    Observable(plain_name(name, what, whose, "oscillating" * level["oscillating"]), number),
                )


def _taken(one: Measured, columns: list[int]) -> Measured:
    return replace(
        one,
        value=one.value[columns],
        stat_error=one.stat_error[columns],
        sys_error=one.sys_error[columns],
        influence=[own[:, columns] for own in one.influence],
        systematic=None if one.systematic is None else one.systematic[:, columns],
        scalar=False,
    )


def _quotable(joined: Joined) -> tuple[list[Observable], dict[str, Measured]]:
    summaries = {name: result.to_dict() for name, result in joined.results.items()}
    observables: dict[Observable, str] = {}
    quantities = {}
    for key, one in joined.quantities.items():
        name, own_key = joined.owners[key]
        is_known = np.isfinite(one.value + one.stat_error + one.sys_error)
        columns = {
            n: found for n, found in _columns(summaries[name], name, own_key, one.scalar) if is_known[n]
        }
        for observable in columns.values():
            if observables.setdefault(observable, key) != key or len(observable.name) > LONGEST_NAME:
                raise InputError(
                    f"export: {key!r} would be named {observable.name}, which is taken or has more than {LONGEST_NAME} "
                    "characters. Rename that result or correlator."
                )
        if columns:
            quantities[key] = _taken(one, list(columns))
    if not quantities:
        raise InputError(
            f"export: {next(iter(joined.results))!r} has no resolved level to write. Its warnings say why."
        )
    return list(observables), quantities


def _with_covariance(deviations: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    """The nearest to these, in units of the errors. It needs more samples than numbers."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(eigenvalues.clip(0))) @ vectors.T
    left, _, right = np.linalg.svd(deviations @ root, full_matrices=False)
    return left @ right @ root


def samples_of(joined: Joined, n: int | None, seed: int, warn: Callable[[str], None]) -> Samples:
    """`n` Gaussian ones; or with None, one for each row of the input."""
    observables, quantities = _quotable(joined)
    groups = list(quantities.values())
    value = np.concatenate([one.value for one in groups])
    error = np.concatenate([np.hypot(one.stat_error, one.sys_error) for one in groups])
    if n is not None:
        drawn = resamples(quantities, joined.ensembles, joined.reaches(), n, seed, joined.stream)
        deviations = np.hstack(list(drawn.values())) - value
    elif len(joined.ensembles) == 1:
        deviations = aligned_deviations(quantities, joined.ensembles[0], seed)
    else:
        raise InputError(
            f"export: {next(iter(joined.results))!r} rests on several lists of configurations, so it has no one "
            "jackknife. Fit each list alone, or leave out --format."
        )
    deviations = (deviations - deviations.mean(axis=0)) / np.where(error > 0, error, 1.0)
    deviations /= np.maximum(np.linalg.norm(deviations, axis=0), np.finfo(float).tiny)
    # Amplitudes give way first, where the samples are too few to hold every correlation.
    most = min(len(deviations) - 1, MOST_CORRELATED)
    exact = {key: one for key, one in quantities.items() if len(value) <= most or not one.by_correlator}
    columns = np.repeat([key in exact for key in quantities], [len(one.value) for one in groups])
    if columns.sum() <= most:
        is_energy = [key in joined.results for key in exact]
        units = np.where(error > 0, error, 1.0)[columns]
        correlation = total_covariance(list(exact.values()), joined.ensembles, is_energy, units)
        deviations[:, columns] = _with_covariance(deviations[:, columns], correlation)
    else:
        warn(f"{len(deviations)} samples are too few to hold all correlations of {columns.sum()} numbers.")
    return Samples(observables, value, deviations * error)
