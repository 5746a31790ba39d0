"""A campaign's rows for the terminal."""

from collections.abc import Iterator, Sequence

from ..findings import Verdict
from ..infer.channels.shifts import TOO_LARGE
from ..notation import grouped, number, with_error
from ..result.ensemble_table import Cell, columns_by_ensemble
from ..result.rows import headline
from ..terminal import Part, line, table
from .summary_csv import Row, Status

# Of the rows, where --json prints them.
JSON_FORMAT = 1
MOST_COLUMNS = 8


def _cells(row: Row) -> dict[str, str]:
    return {
        "channel": row.channel,
        "status": row.status,
        "verdict": row.verdict or "-",
        "E0": with_error(row.E0, row.E0_error),
        "E1": with_error(row.E1, row.E1_error),
        "χ²/n_dof": number(None if row.chi2 is None or not row.dof else row.chi2 / row.dof, 3),
        "p": number(row.p_value, 2),
        "shift or V": headline(row.numbers, row.message) or "-",
    }


def table_of(rows: Sequence[Row]) -> Part:
    cells = list(map(_cells, rows))
    headings = list(cells[0])
    if all(own["shift or V"] == "-" for own in cells):
        headings.remove("shift or V")
    elif all(row.status == Status.DONE for row in rows):
        # It says nothing here, and the last column would not fit in 80 characters beside it.
        headings.remove("status")
    return table(headings, ([own[heading] for heading in headings] for own in cells))


def _main_numbers(row: Row) -> Iterator[Cell]:
    numbers = {"E0": row.E0, "E0_error": row.E0_error} | row.numbers
    doubt = f" ({row.verdict})" * (row.verdict != Verdict.GOOD)
    for name, value in numbers.items():
        if f"{name}_error" in numbers:
            yield Cell(
                row.ensemble or "", row.channel, name, with_error(value, numbers[f"{name}_error"]) + doubt
            )


def _of_ensembles(rows: Sequence[Row]) -> list[Part]:
    """A row for each, if several are named and their channels fit on a screen."""
    ensembles, columns = columns_by_ensemble(cell for row in rows for cell in _main_numbers(row))
    if not 0 < len(columns) <= MOST_COLUMNS:
        return []
    headings = [f"{channel} {quantity}".strip() for channel, quantity in columns]
    return [table(["ensemble", *headings], zip(ensembles, *columns.values(), strict=True)), line("")]


def printed_rows(rows: Sequence[Row]) -> list[Part]:
    """The table, and under it what no one should miss: why a fit failed, or what is wrong with a shift."""
    alarming = (row for row in rows if row.verdict == Verdict.FAILED or TOO_LARGE in row.message)
    said = [line(text, "red") for text in grouped(f"{row.channel}: {row.message}" for row in alarming)]
    return [table_of(rows), line(""), *_of_ensembles(rows), *said]
