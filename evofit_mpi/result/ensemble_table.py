"""The main numbers of results from several ensembles, with one row for each ensemble."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Cell(NamedTuple):
    ensemble: str
    result: str
    quantity: str
    text: str


def _channel(result: str, ensemble: str) -> str:
    """The result's name without its ensemble's, so that pion-A and pion-B share a column."""
    bare = re.sub(rf"(^|[\W_]){re.escape(ensemble)}($|[\W_])", r"\2", result, count=1)
    return (result.replace(ensemble, "", 1) if bare == result else bare).strip("-_./ ")


def columns_by_ensemble(cells: Iterable[Cell]) -> tuple[list[str], dict[tuple[str, str], list[str]]]:
    """The ensembles, and their texts under each channel and quantity. Empty unless several are named."""
    named = [cell for cell in cells if cell.ensemble]
    ensembles = list(dict.fromkeys(cell.ensemble for cell in named))
    if len(ensembles) < 2:
        return [], {}
    columns: dict[tuple[str, str], list[str]] = {}
    for cell in named:
        row = ensembles.index(cell.ensemble)
        column = columns.setdefault(
            (_channel(cell.result, cell.ensemble), cell.quantity), [""] * len(ensembles)
        )
        if column[row]:
            column = columns.setdefault((cell.result, cell.quantity), [""] * len(ensembles))
        column[row] = cell.text
    return ensembles, columns
