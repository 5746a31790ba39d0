"""Numbers as physicists print them, and names as messages do."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

# In some languages a spreadsheet starts a new cell at each semicolon.
_FORMULA_START = re.compile(r'(^|;)(?=[ "]*[=+@-])')


def with_error(value: float | None, error: float | None) -> str:
    """`0.41620(12)`: two digits of the error, in units of the last digit shown."""
    if value is None:
        return "-"
    if error is None or not 0 < error < math.inf:
        return f"{value:.6g}"
    exponent = math.floor(math.log10(max(abs(value), error)))
    if not -4 <= exponent < 5:
        return f"{with_error(value / 10.0**exponent, error / 10.0**exponent)}e{exponent:+03d}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    if decimals <= 0:
        return f"{round(value, decimals):.0f}({round(error, decimals):.0f})"
    shown = f"{error:.1f}" if decimals == 1 else f"{error * 10**decimals:.0f}"
    return f"{value:.{decimals}f}({shown})"


def listed_groups(groups: Sequence[Sequence[str]]) -> str:
    return "; ".join(", ".join(group[:4]) + (", ..." if len(group) > 4 else "") for group in groups)


def printable(text: str) -> str:
    """Users' names cannot move the cursor or start a line of their own."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """No text becomes a formula: spreadsheets take a leading apostrophe to mean text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_FORMULA_START.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell for cell in row]
        for row in rows
    )
    return text.getvalue()
