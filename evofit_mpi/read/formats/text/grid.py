"""Arranging the rows of a long table as [configuration, time], with every slice accounted for."""

import numpy as np

from ....errors import InputError


def arrange(times: np.ndarray, ids: np.ndarray | None, lines: np.ndarray, source: str) -> np.ndarray:
    """The table row that holds each (configuration, time). Configurations keep the file's order."""
    distinct, counts = np.unique(times, return_counts=True)
    if (gaps := np.flatnonzero(np.diff(distinct) != 1)).size:
        after = distinct[gaps[0] + 1]
        raise InputError(
            f"{source}, line {lines[np.argmax(times == after)]}: time slice t={distinct[gaps[0]] + 1:.0f} is "
            f"missing before t={after:.0f}; times must be consecutive"
        )
    if ids is not None:
        return _by_number(times, distinct, ids, lines, source)
    if len(distinct) > 1 and (np.diff(times) >= 0).all():
        if counts.min() < counts.max():
            short = distinct[counts.argmin()]
            raise InputError(
                f"{source}, line {lines[np.argmax(times == short)]}: t={short:.0f} has {counts.min()} rows, "
                f"but another time has {counts.max()}; complete or remove the configurations that lack it"
            )
        return np.arange(len(times)).reshape(len(distinct), -1).T
    descending = np.mean(np.diff(times) == -1) > np.mean(np.diff(times) == 1) if len(times) > 1 else False
    expected = np.resize(distinct[::-1] if descending else distinct, len(times))
    if (wrong := np.flatnonzero(times != expected)).size:
        raise InputError(
            f"{source}, line {lines[wrong[0]]}: has t={times[wrong[0]]:.0f} where t={expected[wrong[0]]:.0f} "
            "is due; a time slice is missing or repeated. Repair or remove that configuration"
        )
    if left_over := len(times) % len(distinct):
        raise InputError(
            f"{source}, line {lines[-1]}: the last configuration is truncated, with {left_over} of "
            f"{len(distinct)} time slices; complete or remove it"
        )
    return np.arange(len(times)).reshape(-1, len(distinct))[:, :: -1 if descending else 1]


def _by_number(
    times: np.ndarray, distinct: np.ndarray, ids: np.ndarray, lines: np.ndarray, source: str
) -> np.ndarray:
    numbers, owner = np.unique(ids, return_inverse=True)
    n_time = len(distinct)
    cell = owner * n_time + (times - distinct[0]).astype(np.int64)
    order = np.argsort(cell, kind="stable")
    cells, starts, counts = np.unique(cell[order], return_index=True, return_counts=True)
    # A number may occur twice, as long as all its slices do.
    copies = np.zeros(len(numbers), dtype=np.int64)
    np.maximum.at(copies, cells // n_time, counts)
    if (faulty := np.flatnonzero(np.bincount(owner) != copies * n_time)).size:
        own = np.flatnonzero(owner == faulty[0])
        seen = np.bincount(cell[own] % n_time, minlength=n_time)
        repeated = np.median(seen) < seen.max() and seen.min() > 0
        slot = int(seen.argmax() if repeated else seen.argmin())
        near = own[np.argmin(np.abs(times[own] - distinct[slot]))]
        raise InputError(
            f"{source}, line {lines[near]}: time slice t={distinct[slot]:.0f} of this configuration is "
            f"{'repeated' if repeated else 'missing'}; repair or remove the configuration"
        )
    first_row = np.concatenate([[0], np.cumsum(copies)[:-1]])
    copy = np.arange(len(order)) - np.repeat(starts, counts)
    grid = np.empty((copies.sum(), n_time), dtype=np.int64)
    grid[first_row[owner[order]] + copy, cell[order] % n_time] = order
    return grid[np.argsort(grid.min(axis=1))]
