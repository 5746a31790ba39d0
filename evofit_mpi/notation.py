"""Numbers as physicists print them, and names as messages do."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence

# In some languages a spreadsheet starts a new cell at each semicolon.
_FORMULA_START = re.compile(r'(^|;)(?=[ "]*[=+@-])')


def _two_digits(value: float) -> str:
    return f"{float(f'{value:.2g}'):.5g}"


def with_error(value: float | None, error: float | None, parts: Sequence[float] = ()) -> str:
    """`0.41620(12)`: two digits of the error, in units of the last digit shown. `1.4±370` if that hides the value.

    Any `parts` of the error are shown in its place, to the same digit: `0.41620(11)(5)`.
    """
    if value is None:
        return "-"
    if error is None or not 0 < error < math.inf:
        return f"{value:.6g}"
    parts = parts or [error]
    if error > 10 * abs(value) or (error > abs(value) and not 1e-4 <= error < 10):
        return "±".join(map(_two_digits, [value, *parts]))
    exponent = math.floor(math.log10(max(abs(value), error)))
    if not -4 <= exponent < 5:
        unit = 10.0**exponent
        return f"{with_error(value / unit, error / unit, [part / unit for part in parts])}e{exponent:+03d}"
    decimals = 1 - int(f"{error:.1e}".partition("e")[2])
    # A part far below the whole gets up to two more digits. Beyond that it is rounded up, so that it never reads 0.
    smallest = min((part for part in parts if part > 0), default=error)
    decimals += sum(smallest * 10.0 ** (decimals + more) < 0.5 for more in (0, 1))
    parts = [part and max(part, 10.0**-decimals) for part in parts]
    if decimals <= 0:
        return f"{round(value, decimals):.0f}" + "".join(f"({round(part, decimals):.0f})" for part in parts)
    has_point = decimals == 1 or error >= 1
    shown = (f"({part:.{decimals}f})" if has_point else f"({part * 10**decimals:.0f})" for part in parts)
    return f"{value:.{decimals}f}" + "".join(shown)


def grouped(remarks: Iterable[str]) -> list[str]:
    """Remarks "name: text" that differ only in their names become one, as do three or more that differ in numbers."""
    groups: dict[str, list[tuple[str, str]]] = {}
    for remark in dict.fromkeys(remarks):
        name, colon, text = remark.partition(": ")
        groups.setdefault(re.sub(r"\d[\d.e+-]*", "0", text) if colon else remark, []).append(
            (name, colon + text)
        )
    result = []
    for (name, text), *others in groups.values():
        names = [other for other, _ in others]
        more = ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)
        if all(own == text for _, own in others):
            result.append(name + f", {more}" * bool(others) + text)
        elif len(others) > 1:
            result.append(
                f"{name}{text} Likewise {more}." if text.endswith(".") else f"{name}{text}; likewise {more}"
            )
        else:
            result += [name + text, "".join(others[0])]
    return result


def listed_groups(groups: Sequence[Sequence[str]]) -> str:
    return "; ".join(", ".join(group[:4]) + (", ..." if len(group) > 4 else "") for group in groups)


def printable(text: str) -> str:
    """Users' names cannot move the cursor or start a line of their own."""
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def _as_text(cell: str) -> str:
    return cell if cell.isalnum() else _FORMULA_START.sub(r"\1'", printable(cell))


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """No text becomes a formula: spreadsheets take a leading apostrophe to mean text."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows
    )
    return text.getvalue()
