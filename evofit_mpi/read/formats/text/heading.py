"""The top of a text file: titles, the header, and the shape of the rows below."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ....errors import InputError
from ...naming import CONFIG_LABEL, role_of
from .dialect import Dialect

# (number, text, comment)
Line = tuple[int, str, str]
_TIME_LABEL = re.compile(r"(?:t|c\(t?|time)[ _=]*(\d+)\)?", re.IGNORECASE)


@dataclass
class Heading:
    first_data_line: int
    # Columns count from 0 here, and from 1 in messages.
    word_columns: tuple[int, ...]
    names: list[str] = field(default_factory=list)
    # The names come from --column-names, so they are no guess.
    names_given: bool = False
    # A column of words that label configurations.
    label_column: int | None = None
    header_cells: list[str] = field(default_factory=list)
    skipped_lines: list[int] = field(default_factory=list)

    def name(self, column: int) -> str:
        return self.names[column] if column < len(self.names) else ""

    def role(self, column: int) -> str | None:
        return role_of(self.name(column))


def number_in(name: str) -> int | None:
    """The number that a column's name gives it, as in the headers '0 1 2' and 't1 t2 t3'."""
    match = _TIME_LABEL.fullmatch(name) or re.fullmatch(r"([0-9]{1,15})", name)
    return int(match[1]) if match else None


def find_heading(lines: list[Line], dialect: Dialect, column_names: str | None, place: str) -> Heading:
    rows = [(number, cells) for number, text, _ in lines if (cells := dialect.cells(text))]
    words = {n: tuple(c for c, cell in enumerate(cells) if dialect.is_word(cell)) for n, cells in rows}
    # Lines vote with their numbers, and doubly with those that are not integers, as values are.
    votes: Counter[tuple[int, ...]] = Counter()
    widths: Counter[tuple[tuple[int, ...], int]] = Counter()
    for number, cells in rows:
        weight = len(cells) - len(words[number]) + 4 * _count_reals(cells, dialect)
        votes[words[number]] += weight
        widths[words[number], len(cells)] += weight
    if not +votes:
        hint = f" (line {rows[0][0]} starts with '{rows[0][1][0][:40]}')" if rows else ""
        raise InputError(f"{place}: holds no rows of numbers{hint}")
    word_columns = votes.most_common(1)[0][0]
    width = next(count for (columns, count), _ in widths.most_common() if columns == word_columns)
    tags = Counter(tuple(cells[c] for c in word_columns) for n, cells in rows if words[n] == word_columns)

    def is_data(position: int) -> bool:
        number, cells = rows[position]
        reals = _count_reals(cells, dialect)
        if words[number] != word_columns:
            # A damaged first row must be refused, not passed over as a title.
            one_word_more = len(cells) == width and len(words[number]) == len(word_columns) + 1
            if one_word_more and (width > 2 or cells[0].isdigit()):
                return not _counts_up(cells)
            return len(cells) >= width - 1 and 2 * reals >= max(width - len(word_columns), 3)
        below = rows[position + 1][1] if position + 1 < len(rows) else []
        if len(cells) == len(word_columns) or (_counts_up(cells) and _count_reals(below, dialect) > 1):
            return False
        if word_columns and tags[tuple(cells[c] for c in word_columns)] == 1:
            return 2 * len(cells) > width + len(word_columns) or reals > 2
        return len(cells) == width or reals > 0 or bool(word_columns)

    start = next((position for position in range(len(rows)) if is_data(position)), None)
    if start is None:
        raise InputError(f"{place}: holds no rows of numbers below its header")
    heading = Heading(rows[start][0], word_columns, skipped_lines=[number for number, _ in rows[:start]])
    _find_names(
        heading, [line for line in lines if line[0] < rows[start][0]], dialect, len(rows[start][1]), place
    )
    if column_names is not None:
        heading.names, heading.names_given = [name.strip() for name in column_names.split(",")], True
        if len(heading.names) > width:
            raise InputError(f"{place}: has {width} columns, but --column-names gives {len(heading.names)}")
    skipped = {column for column in range(len(heading.names)) if heading.role(column) == "skip"}
    for column in set(word_columns) - skipped:
        if heading.role(column) == "config" or CONFIG_LABEL.fullmatch("".join(rows[start][1][column:][:1])):
            heading.label_column = column
    heading.word_columns = tuple(sorted({*word_columns, *skipped}))
    return heading


def _count_reals(cells: list[str], dialect: Dialect) -> int:
    return sum(not cell.lstrip("+-").isdigit() and not dialect.is_word(cell) for cell in cells)


def _counts_up(cells: list[str]) -> bool:
    """A header of times or configuration numbers, perhaps after a few labels."""
    numbers = [int(cell) for cell in cells if re.fullmatch(r"[0-9]{1,15}", cell)]
    if len(numbers) < 3 or not all(cell.isdigit() for cell in cells[-len(numbers) :]):
        return False
    return numbers == sorted(set(numbers))


def _find_names(heading: Heading, above: list[Line], dialect: Dialect, width: int, place: str) -> None:
    """The nearest line above the data that has a cell for each column and says something about one."""
    fallback: list[str] = []
    for _, text, comment in reversed(above):
        plain = dialect.cells(text)
        comment = re.sub(r"^\s*(columns?|format|fields)\s*[:=]", "", comment, flags=re.IGNORECASE)
        line = text if plain else comment
        if CONFIG_LABEL.fullmatch(line.strip()):
            continue
        for cells in (dialect.cells(line), line.split(), *(Dialect(mark).cells(line) for mark in "\t,;")):
            if plain and len(cells) > width > 3 and all(map(_TIME_LABEL.fullmatch, cells[-3:])):
                raise InputError(
                    f"{place}, line {heading.first_data_line}: has {width} cells under a header of "
                    f"{len(cells)}; a time slice is missing. Complete the rows or shorten the header"
                )
            # R and pandas may leave the column of row labels without a name.
            names = ["", *cells] if len(cells) == width - 1 and plain else cells
            if len(names) != width:
                continue
            if any(map(role_of, names)) or _counts_up(names) or all(map(_TIME_LABEL.fullmatch, names[-3:-1])):
                heading.names, heading.header_cells = names, plain
                return
            fallback = fallback or plain
    heading.header_cells = fallback
