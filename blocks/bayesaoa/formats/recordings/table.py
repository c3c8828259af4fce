"""Real or complex numbers in rows of text, with what stands above and beside them."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.text import is_comment

_DELIMITERS = (";", "\t", "|", ",", " ")  # The comma comes late, since it may be a decimal one.
_BRACKETED = re.compile(r"\(\s*([^\s(),]+)\s*,\s*([^\s(),ij]+)\s*\)")  # C++ writes (I,Q).
_SPACED_SIGN = re.compile(r" +([+-]) +")  # MATLAB shows 1 + 2i.
_COLUMN_NAME = re.compile(r"(?i)[a-z]\w*\d\w*|t|time|n|index")


class Table(NamedTuple):
    values: np.ndarray
    header: list[str]
    """A name for each column, or none."""
    labels: list[str]
    """A name for each row, or none."""
    remarks: list[str]


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    decimal_comma: bool

    def cells(self, line: str) -> list[str]:
        cells = line.split(None if self.delimiter == " " else self.delimiter)
        return [cell.strip() for cell in cells]

    def plain(self, text: str) -> str:
        """As Python spells numbers."""
        text = text.lower().replace("i", "j").replace("jnf", "inf").replace("+-", "-")
        text = text.replace(",", ".") if self.decimal_comma else text
        return text if self.delimiter == " " else text.replace(" +", "+").replace(" -", "-")

    def is_number(self, cell: str) -> bool:
        try:
            complex(self.plain(cell))
        except ValueError:
            return False
        return True

    def count(self, cells: list[str]) -> int:
        return sum(map(self.is_number, cells))


def parse_table(text: str) -> Table:
    """The table runs from the first line that is mostly numbers to the last, with none left out."""
    lines, comments = _lines(text)
    if not lines:
        raise InputError("it is text, and holds only comments")
    numbers, rows = list(lines), list(lines.values())
    typical = rows[len(rows) // 2]
    dialect = _dialect(typical, numbers[len(rows) // 2])
    labelled = int(not dialect.is_number(dialect.cells(typical)[0]))
    width = len(dialect.cells(typical)) - labelled

    def is_body(n: int) -> bool:
        cells = dialect.cells(rows[n])[labelled:]
        count = dialect.count(cells)
        return count >= min(width, 2) and 2 * count > len(cells)

    first = next(filter(is_body, range(len(rows))), 0)
    end = next(filter(is_body, reversed(range(len(rows)))), len(rows) - 1) + 1
    if first + 1 < end and _numbers_the_columns(dialect.cells(rows[first]), typical):
        first += 1
    if first:
        header = dialect.cells(rows[first - 1])
        if first > 1 and len(set(header)) < len(header):  # A row of units.
            header = dialect.cells(rows[first - 2])
    else:  # NumPy saves a header as a comment, which must look like one.
        header = dialect.cells(comments.get(numbers[0] - 1, "").lstrip("#%/ "))
        header = header if all(map(_COLUMN_NAME.fullmatch, header)) else []

    body, labels = rows[first:end], []
    if labelled:
        split = [row.partition(dialect.delimiter) for row in body]
        labels, body = [label.strip() for label, _, _ in split], [rest for _, _, rest in split]
    return Table(
        _numbers(numbers[first:end], body, width, dialect),
        header[labelled:] if len(header) == width + labelled else [],
        labels if any(labels) else [],
        [*comments.values(), *rows[:first], *rows[end:]],
    )


def _lines(text: str) -> tuple[dict[int, str], dict[int, str]]:
    """Those that hold something, and those that are comments, by number."""
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    for mark in "\"'[]":
        text = text.replace(mark, "")
    text = _BRACKETED.sub(r"\1+\2j", text) if _BRACKETED.search(text[-1000:]) else text
    text = _SPACED_SIGN.sub(r"\1", text) if " + " in text or " - " in text else text
    lines: dict[int, str] = {}
    remarks: dict[int, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        if (line := line.rstrip(" \t,;|").lstrip(" ")) and not line.isspace():
            (remarks if is_comment(line) else lines)[number] = line
    return lines, remarks


def _dialect(row: str, number: int) -> _Dialect:
    for delimiter in _DELIMITERS:
        dialect = _Dialect(delimiter, delimiter != "," and "," in row)
        cells = dialect.cells(row)
        if (delimiter in row or delimiter == " ") and 2 * dialect.count(cells) >= len(cells):
            return dialect
    raise InputError(f"it is text, but line {number}, {row!r:.60}, is no row of samples")


def _numbers_the_columns(cells: list[str], typical: str) -> bool:
    """pandas heads its columns 0, 1, 2..., after an empty cell if it saves its index too."""
    names = cells if cells[0] else cells[1:]
    counts = names in (
        [str(n + first) for n in range(len(names))] for first in (0, 1)
    ) and names != ["1"]
    return counts and (not cells[0] or bool(re.search("[.ij]", typical)))


def _numbers(lines: list[int], rows: list[str], width: int, dialect: _Dialect) -> np.ndarray:
    text = dialect.plain("\n".join(rows))
    delimiter = None if dialect.delimiter == " " else dialect.delimiter
    kind = complex if "j" in text else float
    with suppress(ValueError):
        values = np.loadtxt(text.split("\n"), kind, comments=None, delimiter=delimiter, ndmin=2)
        if len(values) == len(rows):
            return values
    for line, row in zip(lines, rows, strict=True):
        for cell in (cells := dialect.cells(row)):
            if not dialect.is_number(cell):
                raise InputError(f"line {line}: expected a number, not {cell!r:.40}")
        if len(cells) != width:
            raise InputError(f"line {line} has {len(cells)} values, not {width}")
    raise InputError("it holds numbers that cannot be read; write them as 1.5-2j")
