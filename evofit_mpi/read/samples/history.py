"""Which rows of a Monte Carlo history are used, in what order, and which correlators share them."""

import hashlib
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ...data.labels import ConfigId
from ...errors import InputError
from ...settings.reading import ReadOptions
from ..naming import listed
from ..remarks import Remarks


@dataclass(frozen=True)
class History:
    """A correlator's list of configurations, before any are dropped."""

    count: int
    ids: tuple[ConfigId, ...] | None
    # The input was not in the order of its numbers, so its rows no longer match unnumbered ones.
    reordered: bool = False
    # Its name, where the file gives one.
    ensemble: str = ""


def kept_rows(
    count: int,
    replicas: tuple[int, ...],
    options: ReadOptions,
    place: str,
    unwanted: np.ndarray | None = None,
) -> tuple[np.ndarray, tuple[int, ...]]:
    """The rows that --skip, --stride and --fraction leave but for the `unwanted`, and the lengths of their chains."""
    chain_of_row = np.repeat(np.arange(len(replicas) or 1), replicas or count)
    chains = np.split(np.arange(count), np.cumsum(replicas[:-1], dtype=int))
    rows = np.concatenate([chain[options.skip :: options.stride] for chain in chains])
    # Rounded, so that 0.3333 of 600 is 200.
    rows = rows[: round(options.fraction * len(rows))]
    if unwanted is not None and rows.size and not (rows := rows[~unwanted[rows]]).size:
        raise InputError(f"{place}: --drop leaves none of its {count} configurations")
    if not rows.size:
        raise InputError(
            f"{place}: --skip {options.skip}, --stride {options.stride} and --fraction {options.fraction:g} "
            f"leave none of its {count} configurations"
        )
    lengths = tuple(int(length) for length in np.bincount(chain_of_row[rows]) if length)
    return rows, lengths if len(lengths) > 1 else ()


def ensemble_labels(histories: dict[str, History], remarks: Remarks) -> dict[str, str]:
    """The same label for correlators whose rows are the same configurations."""
    numbered: dict[int, set[History]] = defaultdict(set)
    for history in histories.values():
        if history.ids is not None:
            numbered[history.count].add(history)
    unnumbered = {history.count for history in histories.values() if history.ids is None}
    are_several = len({history.ensemble for history in histories.values()} - {""}) > 1

    def label(history: History) -> str:
        rivals = numbered[history.count]
        clash = len({rival.ids for rival in rivals}) > 1 or (
            history.count in unnumbered and any(rival.reordered for rival in rivals)
        )
        text = f"{history.count} configurations" + f" of {history.ensemble}" * are_several
        if history.ids is not None and clash:
            digest = hashlib.sha256(repr(history.ids).encode()).hexdigest()[:8]
            text += f", {history.ids[0]} to {history.ids[-1]} [{digest}]"
        return text

    label_of = {history: label(history) for history in set(histories.values())}
    labels = {name: label_of[history] for name, history in histories.items()}
    members = defaultdict(list)
    for name, text in labels.items():
        members[text].append(name)
    if len(members) > 1:
        groups = "; ".join(f"{listed(names, 3)} ({text})" for text, names in list(members.items())[:6])
        remarks.warn(
            "",
            "the correlators have different lists of configurations, so they are resampled "
            f"independently and any correlation between them is ignored: {groups}. If they are parts of one run, "
            "--join them",
        )
    return labels
