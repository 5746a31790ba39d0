"""One row for each channel, and summary.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from ..files.atomic import write_atomically
from ..notation import as_csv
from ..result import Result
from ..result.queries import goodness_of, ordinary_levels
from ..result.rows import headline_numbers


class Status(StrEnum):
    # There is a result, whatever its verdict.
    DONE = "done"
    # Bad data, or a result that could not be written.
    FAILED = "failed"
    STOPPED = "stopped"
    WAITING = "waiting"


@dataclass(frozen=True)
class Row:
    """E0 and E1 are the two lowest resolved levels that do not oscillate."""

    channel: str
    status: Status
    verdict: str | None = None
    E0: float | None = None
    E0_error: float | None = None
    E1: float | None = None
    E1_error: float | None = None
    n_resolved: int | None = None
    chi2: float | None = None
    dof: int | None = None
    p_value: float | None = None
    n_correlators: int | None = None
    n_config: int | None = None
    seed: int | None = None
    message: str = ""
    # E0's amplitude in the first correlator, and its shift.
    A0: float | None = None
    A0_error: float | None = None
    shift: float | None = None
    shift_error: float | None = None
    matrix_element: float | None = None
    matrix_element_error: float | None = None
    # Where there are several, which the result's file has.
    n_matrix_elements: int | None = None
    n_good_matrix_elements: int | None = None
    bin: int | None = None
    ensemble: str | None = None
    # The named quantities and the lowest shift, each with its error. Those with no column above get one of their own.
    numbers: dict[str, Any] = field(default_factory=dict)

    def cells(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "numbers"} | self.numbers


def result_row(name: str, result: Result) -> Row:
    summary = result.to_dict()
    resolved = [level for level in summary["spectrum"] if level["resolved"]]
    levels: dict[str, Any] = {}
    for n, level in enumerate(ordinary_levels(resolved)[:2]):
        levels |= {f"E{n}": level["energy"], f"E{n}_error": level["error"]}
    if (ground := result.ground_state) and (
        amplitude := next(iter(ground.get("amplitudes", {}).values()), None)
    ):
        levels |= {"A0": amplitude["value"], "A0_error": amplitude["error"]}
    return Row(
        name,
        Status.DONE,
        result.verdict,
        **levels,
        numbers=headline_numbers(summary),
        n_resolved=len(resolved),
        **goodness_of(summary),
        n_correlators=len(summary["correlators"]),
        n_config=max((one["n_config"] for one in summary["correlators"].values()), default=None),
        bin=max((one["bin"] for one in summary["correlators"].values()), default=None),
        ensemble=summary.get("ensemble"),
        seed=summary["run"]["seed"],
        message=" ".join(summary["warnings"]),
    )


def summary_path(folder: Path) -> Path:
    return folder / "summary.csv"


def is_summary(path: Path) -> bool:
    """Whether a campaign wrote this file, be it saved again by a spreadsheet."""
    try:
        with open(path, "rb") as file:
            start = file.read(40)
    except OSError:
        return False
    return not start or all(column in start for column in (b"channel", b"status", b"verdict"))


def write_summary(folder: Path, rows: Sequence[Row]) -> None:
    table = [row.cells() for row in rows]
    columns = list(dict.fromkeys(name for cells in table for name in cells))
    text = as_csv([columns, *(map(cells.get, columns) for cells in table)])
    write_atomically(summary_path(folder), text.encode())
