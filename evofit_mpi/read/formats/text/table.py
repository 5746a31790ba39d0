"""The rows of a text file as numbers, in one block for each tag."""

import re
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, starmap
from pathlib import Path

import numpy as np

from ....data.labels import ConfigId
from ....errors import InputError
from ....settings.reading import ReadOptions
from ...files.decoding import Lines
from ...naming import CONFIG_LABEL, listed
from .complex_cells import imaginary_part, parts_of
from .dialect import Dialect, shown, sniff, split_comment, with_tag_hidden
from .gvar_rows import refusal, without_gvar_rows
from .heading import Heading, Line, find_heading

_SAMPLE_LINES = 120
_RECENT_ROWS = 64


@dataclass
class Block:
    """The rows that share their words. `columns` says where in the file each number stood."""

    tag: str
    width: int
    columns: list[int]
    numbers: array = field(default_factory=lambda: array("d"))
    line_numbers: array = field(default_factory=lambda: array("q"))
    labels: list[ConfigId] = field(default_factory=list)
    problem: str | None = None
    # Beside the numbers, up to the last row that has a complex one.
    imaginary: array = field(default_factory=lambda: array("d"))

    @property
    def values(self) -> np.ndarray:
        return np.frombuffer(self.numbers).reshape(-1, len(self.columns))

    @property
    def imaginary_values(self) -> np.ndarray | None:
        missing = len(self.numbers) - len(self.imaginary)
        return np.pad(self.imaginary, (0, missing)).reshape(self.values.shape) if self.imaginary else None

    @property
    def lines(self) -> np.ndarray:
        return np.frombuffer(self.line_numbers, dtype=np.int64)


@dataclass
class Table:
    source: str
    heading: Heading
    blocks: list[Block] = field(default_factory=list)
    # Tags whose rows are not read, and why.
    unread: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_table(path: Path, options: ReadOptions) -> Table:
    lines, unread = Lines(path, options), dict[str, int]()
    # By line, until that line has been parsed.
    imaginary: dict[int, str] = {}

    def real_line(number: int, line: str) -> Line:
        text, comment = split_comment(with_tag_hidden(line))
        text, marked = parts_of(text)
        if marked:
            imaginary[number] = marked
        return number, text, comment

    stream = starmap(real_line, without_gvar_rows(lines, unread))
    sample, n_filled = [], 0
    for line in stream:
        sample.append(line)
        n_filled += any(character.isdigit() for character in line[1])
        if n_filled == _SAMPLE_LINES:
            break
    if unread and not n_filled:
        raise InputError(refusal(str(path), min(unread.values())))
    dialect = sniff([text for _, text, _ in sample], options.decimal, str(path))
    table = Table(str(path), find_heading(sample, dialect, options.column_names, str(path)))
    parser = _Parser(table, dialect)
    last_line = 0
    for last_line, text, _ in chain(sample, stream):
        if last_line >= table.heading.first_data_line and (cells := dialect.cells(text)):
            parser.add(last_line, cells, imaginary.pop(last_line, None))
    parser.finish(None if lines.ends_with_newline else last_line)
    table.unread = {_tag([tag]): refusal(table.source, line) for tag, line in unread.items()}
    for block in table.blocks:
        block.problem = table.unread.pop(block.tag, block.problem)
    if skipped := table.heading.skipped_lines:
        table.notes.append(f"title or header in line {listed(skipped)}")
    if dialect.decimal_comma:
        table.notes.append("commas are decimal marks")
    if lines.guessed_code_page and not all(block.tag.isascii() for block in table.blocks):
        table.warnings.append("the file is not UTF-8, and its names were read as cp1252; see --encoding")
    return table


class _Parser:
    def __init__(self, table: Table, dialect: Dialect) -> None:
        self._table = table
        self._dialect = dialect
        self._heading = heading = table.heading
        self._words = heading.word_columns
        self._tag_columns = [
            c for c in self._words if c != heading.label_column and heading.role(c) != "skip"
        ]
        self._words_lead = self._words == tuple(range(len(self._words)))
        self._least_width = max(len(self._words), *self._words, 0) + 1
        self._blocks: dict[tuple[str, ...], Block] = {}
        self._last_cells: deque[str] = deque(maxlen=_RECENT_ROWS)
        self._last_block: Block | None = None
        # Lines without numbers are a footer, unless data follow them.
        self._prose: list[tuple[int, list[str]]] = []

    def add(self, line: int, cells: list[str], imaginary: str | None) -> None:
        """`imaginary` is the line with those parts, if it has complex cells."""
        if cells == self._heading.header_cells:
            return
        numbers = self._numbers(cells) if len(cells) >= self._least_width else None
        if numbers is None:
            if not self._words and CONFIG_LABEL.fullmatch(" ".join(cells)):
                return
            if not any(re.match(r"[+-]?[.,]?\d", cell) for cell in cells[: len(self._words) + 1]) and (
                sum(not self._dialect.is_word(cell) for cell in cells) * 2 < len(cells)
            ):
                self._prose.append((line, cells))
                return
        if self._prose:
            raise self._stray_text(*self._prose[0])
        if len(cells) < self._least_width:
            raise InputError(f"{self._place(line)}: has too few cells; complete or remove the row")
        block = self._block(cells)
        if numbers is None or len(cells) != block.width:
            block.problem = block.problem or self._describe_fault(line, cells, block)
            return
        if imaginary:
            marked = self._dialect.cells(imaginary)
            block.imaginary.extend([0.0] * (len(block.numbers) - len(block.imaginary)))
            block.imaginary.extend(imaginary_part(marked[column]) for column in block.columns)
        block.numbers.extend(numbers)
        block.line_numbers.append(line)
        if self._heading.label_column is not None:
            label = cells[self._heading.label_column]
            block.labels.append(int(match[1]) if (match := CONFIG_LABEL.fullmatch(label)) else label)
        self._last_cells.append(cells[-1])
        self._last_block = block

    def finish(self, unterminated_line: int | None) -> None:
        for line, cells in self._prose:
            if any(block.tag and block.tag.startswith(cells[0]) for block in self._blocks.values()):
                raise InputError(f"{self._place(line)}: is a tag without values; the file seems cut short")
            self._table.warnings.append(f"the text in line {line}, below the data, is ignored")
        last = self._last_block
        if last and last.line_numbers[-1] == unterminated_line and _is_cut_short(self._last_cells):
            last.problem = last.problem or (
                f"{self._place(last.line_numbers[-1])}: the file ends in '{self._last_cells[-1]}', which "
                "looks truncated; remove the row or, if it is complete, end it with a newline"
            )
        self._table.blocks = blocks = list(self._blocks.values())
        if len(blocks) == 1:
            # The same word at the end of every row is a remark, not a name.
            (words,) = self._blocks
            leading = [w for w, c in zip(words, self._tag_columns, strict=True) if c < blocks[0].columns[0]]
            blocks[0].tag = _tag(leading)
        self._refuse_lone_rows(blocks)

    def _refuse_lone_rows(self, blocks: list[Block]) -> None:
        longest = max(blocks, key=lambda block: len(block.line_numbers), default=None)
        for block in blocks:
            if (
                longest
                and len(block.line_numbers) == 1 < len(longest.line_numbers)
                and len(block.columns) > 1
            ):
                block.problem = block.problem or (
                    f"{self._place(block.line_numbers[0])}: the tag {block.tag!r} has one row, where "
                    f"{longest.tag!r} has {len(longest.line_numbers)}; correct the tag or remove the row"
                )

    def _numbers(self, cells: list[str]) -> list[float] | None:
        if self._words_lead:
            cells = cells[len(self._words) :]
        else:
            cells = [cell for column, cell in enumerate(cells) if column not in self._words]
        if not self._dialect.decimal_comma and "_" not in "".join(cells):
            try:
                return list(map(float, cells))
            except ValueError:
                pass
        numbers = [number for number in map(self._dialect.number, cells) if number is not None]
        return numbers if len(numbers) == len(cells) else None

    def _block(self, cells: list[str]) -> Block:
        key = tuple([cells[column] for column in self._tag_columns])
        if key not in self._blocks:
            columns = [column for column in range(len(cells)) if column not in self._words]
            self._blocks[key] = Block(_tag(key), len(cells), columns)
        return self._blocks[key]

    def _describe_fault(self, line: int, cells: list[str], block: Block) -> str:
        for column, cell in enumerate(cells):
            if column not in self._words and self._dialect.number(cell) is None:
                what = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
                fix = "check --decimal, or repair" if re.search(r"\d[.,]\d", cell) else "repair"
                return f"{self._place(line)}, column {column + 1}: {what}; {fix} or remove the row"
        first = block.line_numbers[0] if block.line_numbers else self._heading.first_data_line
        return (
            f"{self._place(line)}: has {len(cells) - len(self._words)} numbers, but line {first} has "
            f"{len(block.columns)}; a row is truncated or lacks a time slice. Complete or remove it"
        )

    def _stray_text(self, line: int, cells: list[str]) -> InputError:
        return InputError(
            f"{self._place(line)}: the text '{' '.join(cells)[:40]}' stands among the rows of numbers; "
            "remove it or, if it starts another correlator, put a tag on each row"
        )

    def _place(self, line: int) -> str:
        return f"{self._table.source}, line {line}"


def _tag(words: Sequence[str]) -> str:
    return shown("/".join(filter(None, words))).removesuffix(":")


def _is_cut_short(cells: Sequence[str]) -> bool:
    """Whether the last of these cells, from the ends of rows, lost digits that those above it have."""
    if len(cells) < 2:
        return False
    *above, last = (re.split(r"[eEdD][+-]?", cell.lstrip("+-")) for cell in cells)
    if len(last) == 2:
        return len(last[1]) < min((len(cell[1]) for cell in above if len(cell) == 2), default=0)
    if not last[0].strip("0.,") and len(above[-1]) == 1 and len(last[0]) >= len(above[-1][0]):
        return False
    if all(len(cell) == 2 for cell in above):
        return True
    if len(above[-1]) == 2 and re.match(r"[1-9][.,]", last[0]) and int(above[-1][1][-3:] or 0) > 3:
        return True
    decimals = {len(re.split("[.,]", cell[0])[-1]) for cell in above}
    if len(above) > 4 and len(decimals) == 1 and all(re.search("[.,]", cell[0]) for cell in above):
        return len(re.split("[.,]", last[0] + ".")[1]) < min(decimals)
    return len(above) > 4 and _digits(last[0]) < min(_digits(cell[0]) for cell in above) - 2


def _digits(mantissa: str) -> int:
    return len(re.sub("[.,]", "", mantissa).lstrip("0"))
