"""Complex numbers that are written as one cell: 1.5+0.2j, 1.5+0.2*I, 1.5+i(0.2), 1.5+I*0.2 and (1.5,0.2)."""

import re

_UNSIGNED = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|nan|inf"
_NUMBER = rf"[+-]?(?:{_UNSIGNED})"
_WITH_UNIT = (
    rf"(?P<after>{_NUMBER})\*?(?:im|[ijIJ])|[ijIJ]\*?\((?P<within>{_NUMBER})\)|[ijIJ]\*(?P<before>{_NUMBER})"
)
_SUM = rf"\(?(?P<real>{_NUMBER}) ?(?P<sign>[+-]) ?(?:{_WITH_UNIT})\)?"
_PAIR = rf"\( *(?P<first>{_NUMBER}) *, *(?P<second>{_NUMBER}) *\)"
_CELL = re.compile(rf"(?<![^\s,;|\[\"])(?:{_SUM}|{_PAIR})(?![^\s,;|\]\"])")
# Lines without any of these are not searched, which keeps real tables quick.
_HINT = re.compile(r"[(ijIJ](?:(?<=[\d.*+-].)|(?<=\())")
_MARK = "\ue003"


def _real(match: re.Match[str]) -> str:
    return match["real"] or match["first"]


def _imaginary(match: re.Match[str]) -> str:
    value = float(
        (match["second"] or match["after"] or match["within"] or match["before"]).lower().replace("d", "e")
    )
    return f"{_MARK}{-value if match['sign'] == '-' else value!r}"


def parts_of(line: str) -> tuple[str, str | None]:
    """The line with the real parts alone; and with the imaginary parts, marked, if it has any."""
    if not _HINT.search(line):
        return line, None
    # A pair of whole numbers is a momentum or a place, unless others beside it are not whole.
    if all(re.fullmatch(r"\([-+\d, ]*\)", match[0]) for match in _CELL.finditer(line)):
        return line, None
    return _CELL.sub(_real, line), _CELL.sub(_imaginary, line)


def imaginary_part(cell: str) -> float:
    """Of a cell of the second line of `parts_of`."""
    return float(cell[1:]) if cell.startswith(_MARK) else 0.0
