"""The table of a positions file: its header and rows, among titles, remarks and footers."""

import csv
import itertools
import re
import unicodedata
from typing import NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.arrays.headings import axis_of, is_column_name, unit_named, words
from bayesaoa.formats.text import is_comment
from bayesaoa.formats.units import Length, parse_length
from bayesaoa.limits import MAX_ANTENNAS

_DELIMITERS = (";", "\t", "|", ",", " ")  # The comma comes late, since it may be a decimal one.
_SPLIT_IN_NUMBERS = re.compile(r"\d+ +[-+−]?\d+")  # What the comma makes of "0,5 1,25".
_MOST_WORDS = 64 * MAX_ANTENNAS
_LONGEST_LINE = 4096
_LONGEST_NUMBER = 64


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def numbers(self) -> list[Length]:
        return [number for cell in self.cells if (number := number_in(cell))]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell.strip("#%/")]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    def number(self, column: int) -> Length:
        if not (number := number_in(cell := self.cell(column))):
            raise InputError(f"line {self.line}: expected a position, not {cell!r:.40}")
        return number


class Sheet(NamedTuple):
    header: Row | None
    rows: list[Row]
    remarks: list[str]
    """The lines that are neither."""


def parse_sheet(text: str) -> Sheet:
    lines = _lines(text)
    for delimiter in _DELIMITERS:
        rows = _rows(lines, delimiter)
        full = [n for n, row in enumerate(rows) if len(row.numbers) >= 2 and not _is_comment(row)]
        if len(full) >= 2 and not any(map(_SPLIT_IN_NUMBERS.fullmatch, rows[full[0]].cells)):
            break
    else:
        start = next(iter(lines.values()), "")
        raise InputError(
            f"expected two or more rows, each with an antenna's x and y; it starts {start!r:.60}"
        )
    first = full[0]
    headers = [n for n, row in enumerate(rows[:first]) if _is_header(row)]
    header = rows[headers[-1]] if headers else None
    if header:
        first = headers[-1] + 1
        if first < full[0] and not rows[first].numbers and not _is_comment(rows[first]):
            names = itertools.zip_longest(header.cells, rows[first].cells, fillvalue="")
            joined = [f"{name} ({unit})" if unit else name for name, unit in names]
            header, first = Row(header.line, joined), first + 1
    elif first and _is_strange_header(above := rows[first - 1], rows[first], delimiter):
        raise InputError(
            f"line {above.line}, {lines[above.line].strip()!r:.60}, is neither a position nor a "
            "header naming x and y"
        )
    body = [row for n, row in enumerate(rows[first:], first) if n <= full[-1] or row.numbers]
    body = [row for row in body if not _is_comment(row) and not _is_header(row)]
    if len(body) > MAX_ANTENNAS:
        raise InputError(f"it has {len(body)} rows; an array has at most {MAX_ANTENNAS} antennas")
    used = {row.line for row in body} | {rows[n].line for n in headers[-1:]}
    return Sheet(header, body, [line for number, line in lines.items() if number not in used])


def number_in(cell: str) -> Length | None:
    try:
        return parse_length(cell.replace(",", ".")) if len(cell) <= _LONGEST_NUMBER else None
    except InputError:
        return None


def _lines(text: str) -> dict[int, str]:
    """Those that hold something, by number. A spreadsheet may add any number of empty cells."""
    text = unicodedata.normalize("NFKC", text).replace("\u200b", "")
    if next(itertools.islice(re.finditer(r'[^\s,;|"]+', text), _MOST_WORDS, None), None):
        raise InputError(f"it holds far more than the positions of {MAX_ANTENNAS} antennas")
    lines = {n: line for n, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;|"')}
    for number, line in lines.items():
        if len(line) > _LONGEST_LINE:
            lines[number] = line = line.rstrip(" \t,;|")
        if len(line) > _LONGEST_LINE:
            raise InputError(f"line {number} has more than {_LONGEST_LINE} characters")
    return lines


def _rows(lines: dict[int, str], delimiter: str) -> list[Row]:
    numbers, texts = list(lines), list(lines.values())
    if delimiter == " ":  # Keep "# x" and "x (cm)" in one cell.
        texts = [re.sub(r"(?<=#) | (?=[(\[])", "", " ".join(text.split())) for text in texts]
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(numbers[reader.line_num - 1], list(map(str.strip, cells))) for cells in reader]
    except csv.Error as error:
        raise InputError(f"it is not a CSV file: {error}") from None
    return [row for row in rows if any(row.cells)]


def _is_header(row: Row) -> bool:
    return {"x", "y"} <= set(map(axis_of, row.cells)) and all(
        len(words(cell)) <= 4 for cell in row.cells if axis_of(cell)
    )


def _is_strange_header(above: Row, first: Row, delimiter: str) -> bool:
    """Whether the line above the numbers heads their columns, and is not a title or a remark."""
    names = above.filled
    if above.numbers and len(above.cells) == len(first.cells) and not all(above.cells):
        return not _is_comment(above)  # An antenna with an empty cell.
    if len(names) < 2 or len(names) not in (len(first.filled), len(first.filled) - 1):
        return False
    if _is_comment(above) and above.numbers:  # An antenna that was commented out.
        return False
    if any(axis_of(name) or is_column_name(name) for name in names):
        return _is_comment(above) <= all(len(words(name)) <= 3 for name in names)
    is_prose = _is_comment(above) and (delimiter == " " or any(" " in n[2:] for n in names))
    return len(names) == len(first.filled) and (not is_prose or all(map(unit_named, names)))


def _is_comment(row: Row) -> bool:
    return is_comment(row.cells[0]) and not (
        re.fullmatch(r"#\d+", row.cells[0]) and len(row.numbers) >= 2  # Antenna #1.
    )
