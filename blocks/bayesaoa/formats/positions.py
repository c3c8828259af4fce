"""Antenna positions from a CSV file, as a person or a spreadsheet saves one."""

import csv
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.segment import Points, naming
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
        header, rows = _table(read_text(path).splitlines())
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


def _table(lines: list[str]) -> tuple[_Row | None, list[_Row]]:
    """The header, if there is one, and the rows from the first of numbers to the last."""
    for delimiter in _DELIMITERS:
        rows = [
            _Row(number, cells)
            for number, line in enumerate(lines, 1)
            if any(cells := _cells(line, delimiter))
        ]
        numeric = [
            n for n, row in enumerate(rows) if len(row.numbers) >= 2 and not _is_comment(row)
        ]
        if len(numeric) < 2 or any(map(_SPLIT_IN_NUMBERS.fullmatch, rows[numeric[0]].cells)):
            continue
        headers = [n for n, row in enumerate(rows[: numeric[-1]]) if _is_header(row)]
        first = headers[0] + 1 if headers else numeric[0]
        body = [
            row
            for n, row in enumerate(rows[first:], first)
            if (n <= numeric[-1] or row.numbers) and not _is_comment(row) and not _is_header(row)
        ]
        return rows[headers[0]] if headers else None, body
    raise InputError("expected two or more rows, each with an antenna's x and y")


def _cells(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"[^\S\t]", " ", line).replace("\u200b", "")
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])|^\s*#\s*", lambda m: "#" * ("#" in m[0]), line.strip())
        line = line.replace("\t", " ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"it is not a CSV file: {error}") from None
    return [cell.strip() for cell in cells]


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
