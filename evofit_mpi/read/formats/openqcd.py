"""openQCD's files of reweighting factors, in versions 1.4, 1.6 and 2.0. A file does not say which it is.

The header counts the factors, the parts of each (from 1.6 on), and each one's random sources. A record has the
trajectory's number, and for every part the sources' norms and then their -ln r. A part is the mean of r over its
sources, and the configuration's weight is the product of all parts of all factors.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError

NAME = re.compile(r"(?P<run>.*?)(?P<replica>r\d+)?(?:\.[\w.]*)?\.(?:ms1|rwms)\.dat(?:\.gz|\.bz2|\.xz)?")
_MOST_COUNT = 10_000


class Factors(NamedTuple):
    trajectories: np.ndarray
    # Of each configuration's whole weight.
    logarithms: np.ndarray
    n_factors: int


def _layouts(words: list[int], order: str) -> Iterator[tuple[int, list[np.dtype]]]:
    """For each version that the first whole numbers allow: the header's bytes, and the record of each factor."""
    real = f"{order}f8"
    n = words[0]

    def are_counts(counts: list[int], length: int) -> bool:
        return len(counts) == length > 0 and all(0 < count < _MOST_COUNT for count in counts)

    if n % 2 == 0 and are_counts(counts := words[1 : n + 1], n) and words[n + 1 : n + 2] == [0]:
        # Each array has four whole numbers that describe it, and its values have twice the precision.
        arrays = [
            [("shape", f"{order}i4", 4), ("values", real, (n_parts, n_sources, 2))]
            for n_parts, n_sources in zip(counts[: n // 2], counts[n // 2 :], strict=True)
        ]
        yield 4 * (n + 2), [np.dtype((array, 2)) for array in map(np.dtype, arrays)]
    for counts, n_words in (
        (words[1 : 2 * n + 1], 2 * n + 1),
        ([1] * min(n, _MOST_COUNT) + words[1 : n + 1], n + 1),
    ):
        if are_counts(counts, 2 * n):
            shapes = zip(counts[:n], counts[n:], strict=True)
            yield 4 * n_words, [np.dtype((real, (n_parts, 2, n_sources))) for n_parts, n_sources in shapes]


def _minus_logarithms(factor: np.ndarray) -> np.ndarray:
    """[configuration, part, source], from the records of one factor."""
    return factor[:, 1]["values"][..., 0] if factor.dtype.names else factor[:, :, 1]


def _read_as(content: bytes, order: str, start: int, factors: list[np.dtype]) -> Factors | None:
    """None unless the file is whole records of that layout, whose trajectories rise in even steps."""
    if sum(factor.itemsize for factor in factors) > len(content):
        return None
    record = np.dtype(
        [("trajectory", f"{order}i4"), *((f"factor {n}", factor) for n, factor in enumerate(factors))]
    )
    if (len(content) - start) % record.itemsize:
        return None
    records = np.frombuffer(content, record, offset=start)
    steps = np.diff(trajectories := records["trajectory"].astype(int))
    if not len(steps) or trajectories[0] < 0 or steps.min() <= 0 or (steps % steps.min()).any():
        return None
    logarithms = np.zeros(len(records))
    for n in range(len(factors)):
        exponents = -_minus_logarithms(records[f"factor {n}"])
        logarithms += np.sum(np.logaddexp.reduce(exponents, axis=2) - np.log(exponents.shape[2]), axis=1)
    return Factors(trajectories, logarithms, len(factors))


def read_factors(path: Path, content: bytes) -> Factors:
    for order in "<>" if len(content) >= 8 else ():
        words = np.frombuffer(content, f"{order}i4", min(len(content) // 4, _MOST_COUNT)).tolist()
        for start, factors in _layouts(words, order):
            if found := _read_as(content, order, start, factors):
                return found
    raise InputError(
        f"{path}: is no whole file of reweighting factors of openQCD 1.4, 1.6 or 2.0, with rising trajectories; "
        "if it is cut short or was restarted, copy or write it again"
    )
