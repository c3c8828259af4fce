"""Antenna positions from a CSV file, as a person or a spreadsheet saves one."""

import csv
import itertools
import re
import unicodedata
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.recordings.segment import Points, naming
from bayesaoa.formats.text import read_text
from bayesaoa.formats.units import METRES, Length, length_unit, parse_length

_DELIMITERS = (";", "\t", "|", ",", " ")  # The comma comes late, since it may be a decimal one.
_SPLIT_IN_NUMBERS = re.compile(r"\d+ +[-+−]?\d+")  # What the comma makes of "0,5 1,25".
_LABELS = {"antenna", "ant", "channel", "ch", "element", "index", "id"}


class Positions(NamedTuple):
    points: Points
    unit: str | None
    """"m", "wavelengths", or None if nothing says."""


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def numbers(self) -> list[Length]:
        return [number for cell in self.cells if (number := _number(cell))]

    def number(self, column: int) -> Length:
        cell = self.cells[column] if column < len(self.cells) else ""
        if not (number := _number(cell)):
            raise InputError(f"line {self.line}: expected a position, not {cell!r:.40}")
        return number


def read_positions(path: Path, unit: str | None = None) -> Positions:
    """One row for each antenna. `unit` serves for numbers whose unit the file does not give."""
    with naming(path):
        header, rows = _table(read_text(path))
        numerals = "".join(cell for row in rows for cell in row.cells if _number(cell))
        if "," in numerals and "." in numerals:
            raise InputError("its numbers hold both commas and points; use one decimal mark only")
        table = _named_columns(header, rows) if header else _unnamed_columns(rows)
        units = {length.unit or unit for row in table for length in row if length.value}
        if len(units) > 1 and not units <= METRES.keys():
            raise InputError("its positions mix units, or only some have one; give --unit")
    values = np.array(
        [[n.value * METRES.get(n.unit or unit or "", 1) for n in row] for row in table]
    )
    found = units.pop() if units else None
    return Positions(flattened(values.tolist(), path), "m" if found in METRES else found)


def flattened(points: Sequence[Sequence[float]], name: object) -> Points:
    """(x, y) from (x, y) or (x, y, z)."""
    if len({tuple(point[2:]) for point in points}) > 1:
        message = f"{name}: the antennas differ in height, so sources must be on the horizon"
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
    return tuple((point[0], point[1]) for point in points)


def _table(text: str) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one, and the antennas' rows, without a title or a footer."""
    for delimiter in _DELIMITERS:
        rows = _rows(text, delimiter)
        full = [n for n, row in enumerate(rows) if len(row.numbers) >= 2 and not _is_comment(row)]
        if len(full) >= 2 and not any(map(_SPLIT_IN_NUMBERS.fullmatch, rows[full[0]].cells)):
            break
    else:
        raise InputError("expected two or more rows, each with an antenna's x and y")
    first = full[0]
    headers = [n for n, row in enumerate(rows[:first]) if _is_header(row)]
    header = rows[headers[-1]] if headers else None
    if header:
        first = headers[-1] + 1
        if not rows[first].numbers and any(map(_unit_named, rows[first].cells)):
            names = itertools.zip_longest(header.cells, rows[first].cells, fillvalue="")
            header, first = _Row(header.line, [" ".join(pair) for pair in names]), first + 1
    elif first and len((above := rows[first - 1]).cells) == len(rows[first].cells):
        names_columns = all(map(_unit_named, above.cells[-2:])) or any(
            _column_of(axis, above) is not None for axis in "xy"
        )
        if not _is_comment(above) and (above.numbers or names_columns):
            raise InputError(f"line {above.line} is neither a position nor a header naming x and y")
    body = [row for n, row in enumerate(rows[first:], first) if n <= full[-1] or row.numbers]
    return header, [row for row in body if not _is_comment(row) and not _is_header(row)]


def _rows(text: str, delimiter: str) -> list[_Row]:
    lines = unicodedata.normalize("NFKC", text).replace("\u200b", "").splitlines()
    if delimiter == " ":  # Keep "# x" and "x (cm)" in one cell.
        lines = [re.sub(r"(?<=#) | (?=[(\[])", "", " ".join(line.split())) for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"it is not a CSV file: {error}") from None
    return [row for row in rows if any(row.cells)]


def _number(cell: str) -> Length | None:
    try:
        return parse_length(cell.replace(",", "."))
    except InputError:
        return None


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", cell.lower())


def _column_of(axis: str, header: _Row) -> int | None:
    return next((n for n, cell in enumerate(header.cells) if axis in _words(cell)), None)


def _is_header(row: _Row) -> bool:
    return len({_column_of("x", row), _column_of("y", row)} - {None}) == 2 and all(
        len(_words(cell)) <= 4 for cell in row.cells
    )


def _is_comment(row: _Row) -> bool:
    return row.cells[0].startswith(("#", "%", "//"))


def _named_columns(header: _Row, rows: list[_Row]) -> list[list[Length]]:
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"line {row.line} has more values than the header has names; "
                "with decimal commas, put semicolons between the columns"
            )
    columns = [n for axis in "xyz" if (n := _column_of(axis, header)) is not None]
    units = [_unit_named(header.cells[column]) for column in columns]
    return [
        [
            Length(number.value, number.unit or unit)
            for number, unit in zip(map(row.number, columns), units, strict=True)
        ]
        for row in _in_channel_order(header, rows)
    ]


def _unit_named(heading: str) -> str | None:
    """The last unit named, since in "x in cm" the "in" is not inches."""
    return next(filter(None, map(length_unit, reversed(_words(heading)))), None)


def _in_channel_order(header: _Row, rows: list[_Row]) -> list[_Row]:
    """Rows follow a column that numbers the antennas, if there is one."""
    for column, heading in enumerate(header.cells):
        labels = ["".join(row.cells[column : column + 1]) for row in rows]
        if set(_words(heading)[:1]) & _LABELS and all(map(str.isdecimal, labels)):
            return sorted(rows, key=lambda row: int(row.cells[column]))
    return rows


def _unnamed_columns(rows: list[_Row]) -> list[list[Length]]:
    """x, y; or x, y, z at one height; or a count, x, y."""
    table = [row.numbers for row in rows]
    for row, numbers in zip(rows, table, strict=True):
        if len(numbers) != len(table[0]):
            raise InputError(f"line {row.line} has {len(numbers)} numbers, not {len(table[0])}")
    if len(table[0]) == 2:
        return table
    values = np.array([[number.value for number in row] for row in table])
    counts = values[0, 0] in (0, 1) and bool((np.diff(values[:, 0]) == 1).all())
    level = np.ptp(values[:, -1]) == 0
    if len(table[0]) == 3 and counts != level:
        return [row[1:] if counts else row[:2] for row in table]
    raise InputError(f"its {len(table[0])} columns are ambiguous; add a header that names x and y")
