"""How a file separates its cells and spells its numbers."""

import csv
import math
import re
from collections.abc import Callable
from dataclasses import dataclass

from ....errors import InputError

# Spreadsheets and old C libraries write failed values with a '#', which must not hide the rest of a row.
_FAILED = r"N/A|DIV/0|NUM!|VALUE!|REF!|NAME\?|INF|IND|[QS]NAN"
_COMMENT = re.compile(rf"(?<![A-Za-z_])#+(?!{_FAILED})|(?<!\S)(?:%+|//+|!+)")
_MISSING = re.compile(rf"na|n/a|null|[+-]?nan\(.*\)|.*#(?:{_FAILED}).*", re.IGNORECASE)
# Fortran writes 1.0D-03, and drops the letter to make room for three digits: 1.0-103.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|([+-]\d{3}))")
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eEdD][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+")
_GARBLED = re.compile(r"[(+-]*\d*[.,]\d[\d.,()+\-eEdDij ]*%?|\*{3,}")
# A word with closed brackets in it; or one with commas, before numbers that have none between them.
_TAG = re.compile(
    r"\s*[^\W\d](?:[^\s,;()\[\]{}]*(?:\([^\s()]*\)|\[[^\s\[\]]*\]|\{[^\s{}]*\})(?=\S*[\s,;]+\[?[-+.\d]))+"
    r"|\s*[^\W\d]\S*\w(?=(?:\s+[-+]?\d*\.\d[^\s,]*){2}(?:\s|$))"
)
_HIDING = str.maketrans(",[]", "\ue000\ue001\ue002")
_PUNCTUATION = str.maketrans("[],", "   ")


def with_tag_hidden(text: str) -> str:
    """Commas and brackets within a leading tag, as in pi.(0,0,1), separate nothing. `shown` undoes this."""
    if ("," in text or "[" in text) and (match := _TAG.match(text)):
        return match[0].translate(_HIDING) + text[match.end() :]
    return text


def shown(tag: str) -> str:
    return tag.translate({hidden: mark for mark, hidden in _HIDING.items()})


def split_comment(line: str) -> tuple[str, str]:
    if ("#" in line or "%" in line or "!" in line or "//" in line) and (mark := _COMMENT.search(line)):
        return line[: mark.start()], line[mark.end() :]
    return line, ""


_ENOUGH_CHARACTERS = 20_000


@dataclass(frozen=True)
class Dialect:
    # None for runs of white space.
    delimiter: str | None = None
    decimal_comma: bool = False
    # Brackets and commas count as white space, as in gvar's "tag [1.0, 2.0]".
    loose: bool = False
    # A mark that counts as white space, as in "120|1.0 2.0".
    blank: str = ""

    def cells(self, text: str) -> list[str]:
        if self.blank:
            text = text.replace(self.blank, " ")
        if self.loose:
            text = text.translate(_PUNCTUATION)
        if self.delimiter is None:
            cells = text.split()
        elif '"' in text:
            cells = self._quoted_cells(text)
        else:
            cells = list(map(str.strip, text.split(self.delimiter)))
        if '"' in text or "'" in text:
            cells = [cell.strip().removeprefix('="').strip("\"' ") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _quoted_cells(self, text: str) -> list[str]:
        try:
            return next(csv.reader([text], delimiter=self.delimiter or " ", skipinitialspace=True))
        except csv.Error:
            return text.split(self.delimiter)

    def number(self, cell: str) -> float | None:
        if self.decimal_comma:
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        try:
            # Python would read the tag 1_2 as twelve.
            return None if "_" in cell else float(cell)
        except ValueError:
            if match := _FORTRAN.fullmatch(cell):
                return float(f"{match[1]}e{match[2] or match[3]}")
            return math.nan if _MISSING.fullmatch(cell) else None

    def is_word(self, cell: str) -> bool:
        """A misspelt number is no word: taken for a tag, it would vanish from the values."""
        return self.number(cell) is None and not _GARBLED.fullmatch(cell)


def sniff(lines: list[str], decimal: str, place: str) -> Dialect:
    """`lines` are the first of the file, without comments."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    with_digits = with_digits[
        :: 1 + min(sum(map(len, with_digits)) // _ENOUGH_CHARACTERS, len(with_digits) // 16)
    ]
    # Titles and headers have few digits, so the lines with the most speak for the data.
    weights = [len(re.findall(r"\d", line)) for line in with_digits]

    def mostly(test: Callable[[str], object]) -> bool:
        return 2 * sum(w for line, w in zip(with_digits, weights, strict=True) if test(line)) > sum(weights)

    def separates(mark: str) -> bool:
        return mostly(lambda line: mark in line.strip(mark + " "))

    delimiter = next(filter(separates, ";|"), None)
    if delimiter and mostly(lambda line: re.search(r"\.\d\S*\s+[+-]?\d*\.\d", line)):
        # In a label such as A|r1:120 it parts nothing.
        is_in_a_word = mostly(lambda line: re.search(r"[;|][^\W\d]", line))
        return Dialect(blank="" if is_in_a_word else delimiter)
    if delimiter is None and mostly(lambda line: re.search(r"\[\s*\[", line)):
        raise InputError(
            f"{place}: has nested brackets; load it with gvar.dataset.Dataset and pass that to "
            "evofit_mpi.fit, or give each correlator its own tag"
        )
    if delimiter is None and mostly(lambda line: re.search(r"\[\s*[-+.\d][^\]]*[, ][^\]]*\]\s*,?\s*$", line)):
        return Dialect(loose=True)
    if delimiter is None and mostly(lambda line: "," in line):
        if decimal != "point" and mostly(_has_commas_only_inside_numbers):
            delimiter = None
        elif mostly(_mixes_commas_and_spaces):
            return Dialect(loose=True)
        else:
            delimiter = ","
    if delimiter is None and mostly(_is_tab_separated) and not mostly(lambda line: "\t\t" in line.strip()):
        delimiter = "\t"
    if decimal != "auto":
        return Dialect(delimiter, decimal == "comma")
    cells = [cell for line in with_digits for cell in Dialect(delimiter).cells(line)]
    commas = [cell for cell in cells if _DECIMAL_COMMA.fullmatch(cell)]
    points = sum("." in cell and Dialect().number(cell) is not None for cell in cells)
    if len(commas) > points and all(map(_GROUPED.fullmatch, commas)):
        raise InputError(
            f"{place}: the comma in '{commas[0]}' may mark decimals or thousands; "
            "use --decimal comma, or write the numbers without separators"
        )
    return Dialect(delimiter, len(commas) > points)


def _has_commas_only_inside_numbers(line: str) -> bool:
    cells = [cell.strip('"') for cell in line.split() if "," in cell]
    return bool(cells) and all(map(_DECIMAL_COMMA.fullmatch, cells))


def _mixes_commas_and_spaces(line: str) -> bool:
    return '"' not in line and re.search(r"[^\s,]\s+[+-]?\d*\.\d", line) is not None


def _is_tab_separated(line: str) -> bool:
    return "\t" in line.strip() and not re.search(r"\S +[+-]?\d*[.,]\d|(?:^|\t)[+-]?[\d.]+ +[+-]?\d", line)
