"""Lines and tables that fit the terminal. A word is never cut, so no number is."""

import os
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TextIO

from .notation import printable

PLAIN_WIDTH = 80
_GAP, _NARROWEST_PROSE = "  ", 14
_CODES = {"bold": "1", "red": "31", "green": "32", "yellow": "33"}


@dataclass(frozen=True)
class Line:
    text: str
    style: str = ""


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]
    # Whether the last column may run over several lines.
    ends_in_prose: bool


Part = Line | Table


def line(text: str, style: str = "") -> Line:
    return Line(printable(text), style)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], ends_in_prose: bool = False) -> Table:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    return Table(list(map(printable, headings)), cells, ends_in_prose)


def wrapped(text: str, width: int, indent: str = "  ") -> list[str]:
    """An equation stays on one line, as does an option with its number."""
    tied = re.sub(r"(--[a-z-]+) (?=\d)", "\\1\0", text.replace(" = ", "\0=\0"))
    lines = textwrap.wrap(
        tied, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    return [one.replace("\0", " ") for one in lines] or [""]


def _blocks(sizes: Sequence[int], width: int) -> Iterator[list[int]]:
    """The columns of each part of a table that is too wide. The first is repeated in each."""
    block = [0]
    for column in range(1, len(sizes)):
        if len(block) > 1 and sum(sizes[c] + len(_GAP) for c in block) + sizes[column] > width:
            yield block
            block = [0]
        block.append(column)
    yield block


def _table_lines(part: Table, width: int) -> Iterator[str]:
    rows = [part.headings, *part.rows]
    sizes = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if part.ends_in_prose:
        room = width - sum(size + len(_GAP) for size in sizes[:-1])
        longest_word = max((len(word) for row in rows for word in row[-1].split()), default=0)
        # With less room than that, the prose goes into a part of its own.
        fits = room >= max(longest_word, _NARROWEST_PROSE)
        sizes[-1] = min(sizes[-1], room if fits else max(width - sizes[0] - len(_GAP), longest_word))
    for number, block in enumerate(_blocks(sizes, width)):
        yield from [""] * bool(number)
        for position, row in enumerate(rows):
            *others, last = block
            start = "".join(row[c].ljust(sizes[c]) + _GAP for c in others)
            is_prose = part.ends_in_prose and last == len(sizes) - 1
            for piece in wrapped(row[last], max(sizes[last], 1), "") if is_prose else [row[last]]:
                yield (start + piece).rstrip()
                start = " " * len(start)
            if not position:
                yield "─" * min(len(_GAP.join("-" * sizes[c] for c in block if sizes[c])), width)


def laid_out(parts: Iterable[Part], width: int) -> Iterator[Line]:
    for part in parts:
        if isinstance(part, Table):
            yield from map(Line, _table_lines(part, width))
        else:
            yield from (Line(text, part.style) for text in wrapped(part.text, width))


def width_of(stream: TextIO) -> int:
    """COLUMNS comes first, as for other programs."""
    if (given := os.environ.get("COLUMNS", "")).isdecimal() and int(given):
        return int(given)
    return (os.get_terminal_size(stream.fileno()).columns if stream.isatty() else 0) or PLAIN_WIDTH


def write(parts: Iterable[Part], stream: TextIO) -> None:
    coloured = stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    for one in laid_out(parts, width_of(stream)):
        codes = ";".join(_CODES[word] for word in one.style.split()) * coloured
        stream.write(f"\x1b[{codes}m{one.text}\x1b[0m\n" if codes else f"{one.text}\n")
    stream.flush()
