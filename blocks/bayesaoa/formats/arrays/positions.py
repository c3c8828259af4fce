"""Antenna positions from a CSV file, as a person or a spreadsheet saves one."""

import re
import string
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.arrays import headings
from bayesaoa.formats.arrays.sheet import Row, number_in, parse_sheet
from bayesaoa.formats.recordings.segment import Points, naming
from bayesaoa.formats.text import read_text
from bayesaoa.formats.units import METRES, Length, length_unit

MAX_POSITIONS_BYTES = 4 * 2**20

_Say = Callable[[str], None]


class Positions(NamedTuple):
    points: Points
    """Each antenna's (x, y, z), or (x, y) if they are all at one height."""
    unit: str | None
    """"m", "wavelengths", or None if nothing says."""


def read_positions(path: Path, unit: str | None = None, say: _Say = lambda _: None) -> Positions:
    """One row for each antenna. `unit` serves for numbers whose unit the file does not give.

    `say` is told of each choice that the file left open.
    """
    with naming(path):
        header, rows, remarks = parse_sheet(read_text(path, MAX_POSITIONS_BYTES))
        for row in rows:
            if label := next(filter(headings.is_total, row.cells), None):
                raise InputError(f"line {row.line}, {label!r:.40}, is no antenna; remove it")
        table = _named_columns(header, rows, unit, say) if header else _unnamed_columns(rows, say)
        if not unit and not all(n.unit for row in table for n in row if n.value):
            unit = headings.unit_remarked(remarks)
            if unit:
                say(f"its positions are read in {unit}, as a remark in it says")
        units = {length.unit or unit for row in table for length in row if length.value}
        if len(units) > 1 and not units <= METRES.keys():
            raise InputError("its positions mix units, or only some have one; give --unit")
    values = [[n.value * METRES.get(n.unit or unit or "", 1) for n in row] for row in table]
    found = units.pop() if units else None
    return Positions(levelled(values), "m" if found in METRES else found)


def levelled(points: Sequence[Sequence[float]]) -> Points:
    """The points without their heights, if those are all the same and so change no angle."""
    columns = 3 if len({tuple(point[2:]) for point in points}) > 1 else 2
    return tuple((*point, 0.0)[:columns] for point in points)


def _named_columns(header: Row, rows: list[Row], unit: str | None, say: _Say) -> list[list[Length]]:
    for row in rows:
        if any(row.cells[len(header.cells) :]):
            raise InputError(
                f"line {row.line} has more values than the header has names; "
                "with decimal commas, put semicolons between the columns"
            )
    axes = [headings.axis_of(heading) for heading in header.cells]
    columns = [_column_of(axis, header) for axis in "xyz" if axis in axes]
    columns = [n for n in columns if axes[n] != "z" or any(row.cell(n) for row in rows)]
    _require_one_decimal_mark([row.cell(n) for row in rows for n in columns])
    units = [headings.unit_of_column(header.cells[column], unit) for column in columns]
    others = [n for n in range(len(axes)) if n not in columns and any(r.cell(n) for r in rows)]
    of_units = [n for n in others if headings.words(header.cells[n]) in (["unit"], ["units"])]
    rows, label = _in_channel_order(rows, header, others, say)
    if unused := [header.cells[n] for n in others if n != label and n not in of_units]:
        say(f"its columns {', '.join(map(repr, unused)):.200} are not used")

    def length(row: Row, column: int, of_column: str | None) -> Length:
        of_row = row.cell(of_units[0]) if of_units else ""
        if of_row and not length_unit(of_row):
            raise InputError(f"line {row.line}: the unit {of_row!r:.40} is not understood")
        value, of_cell = row.number(column)
        return Length(value, of_cell or length_unit(of_row) or of_column)

    return [[length(row, *each) for each in zip(columns, units, strict=True)] for row in rows]


def _column_of(axis: str, header: Row) -> int:
    """Of "x error (mm)" and "x (mm)", the one with the fewest other words."""
    lengths = {
        n: sum(not length_unit(word) for word in headings.words(heading))
        for n, heading in enumerate(header.cells)
        if headings.axis_of(heading) == axis
    }
    best = [n for n in lengths if lengths[n] == min(lengths.values())]
    if len({headings.unit_named(header.cells[n]) for n in best}) < len(best):
        names = " or ".join(repr(header.cells[n]) for n in best)
        raise InputError(f"{axis} could be its column {names:.100}; keep one of them")
    return best[0]


def _in_channel_order(
    rows: list[Row], header: Row, columns: list[int], say: _Say
) -> tuple[list[Row], int | None]:
    """The rows in the order of the column that numbers the antennas, and that column."""
    ranks = {column: headings.label_rank(header.cell(column)) for column in columns}
    for column in sorted(columns, key=lambda column: -ranks[column]):
        heading, numbers = header.cell(column), [_label_number(row.cell(column)) for row in rows]
        letters = [row.cell(column).upper() for row in rows]
        if ranks[column] and sorted(letters) == list(string.ascii_uppercase[: len(rows)]):
            numbers = [ord(letter) for letter in letters]
        known = [number for number in numbers if number is not None]
        if not ranks[column]:
            if len(known) == len(rows) and _counts(known) and known != sorted(known):
                raise InputError(
                    f"its column {heading!r:.40} may give the antennas' order; "
                    "call it 'channel' if it does, and otherwise remove it"
                )
            continue
        if 2 * len(known) <= len(rows):  # Names, such as north and south.
            continue
        for n, (row, number) in enumerate(zip(rows, numbers, strict=True)):
            if number is None or number in numbers[:n]:
                if number is not None and ranks[column] < 2 and not number_in(row.cell(column)):
                    return rows, None  # Places in a grid, such as A1 and B1.
                fault = "has no channel number" if number is None else "repeats a channel number"
                raise InputError(f"line {row.line}, {row.cell(column)!r:.40}, {fault}")
        if known != sorted(known):
            say(f"its rows are put in the order of {heading or 'their labels':.40}")
        return [rows[n] for n in np.argsort(known)], column
    return rows, None


def _label_number(label: str) -> int | None:
    """The 2 of 2, 2.0e+00, CH2 or "Ant 2 (north)"."""
    if (number := number_in(label)) and not number.unit:
        return int(number.value) if number.value.is_integer() else None
    digits = re.findall(r"\d{1,9}", label)
    return int(digits[0]) if len(digits) == 1 else None


def _counts(values: Sequence[float]) -> bool:
    """Whether they are 0, 1, 2... or 1, 2, 3..., in any order."""
    return sorted(values) in ([*range(len(values))], [*range(1, len(values) + 1)])


def _unnamed_columns(rows: list[Row], say: _Say) -> list[list[Length]]:
    """x, y; or x, y, z; or a count, x, y. Each may have a label."""
    _require_one_decimal_mark([cell for row in rows for cell in row.cells])
    width = len(rows[0].numbers)
    for row in rows:
        if len(row.numbers) != width:
            raise InputError(f"line {row.line} has {len(row.numbers)} numbers, not {width}")
    if not any(number_in(row.cell(0)) for row in rows):
        if headings.axis_of(rows[0].cell(0)) == "x":
            raise InputError("x and y are its rows; give a row to each antenna")
        rows, _ = _in_channel_order(rows, Row(0, []), [0], say)
    table = [row.numbers for row in rows]
    first, *_, last = np.array([[number.value for number in row] for row in table]).T
    counts, level = _counts(first.tolist()), np.ptp(last) == 0
    may_count = counts or (
        len(set(first)) == len(first) and set(first) <= set(range(2 * len(first)))
    )
    along_line = (
        counts and len(rows) > 2 and abs(np.sign(np.diff(last[np.argsort(first)])).mean()) == 1
    )
    if width == 2 and not along_line:
        return table
    if width == 3 and counts and not level:
        say("it has no header, so its columns are read as channel, x, y")
        return [table[n][1:] for n in np.argsort(first)]
    if width == 3 and not may_count:
        say("it has no header, so its columns are read as x, y, z")
        return table
    raise InputError(
        f"its {width} columns are ambiguous: the first may be a position or may number the "
        "elements; add a header that names x and y"
    )


def _require_one_decimal_mark(cells: list[str]) -> None:
    numerals = "".join(filter(number_in, cells))
    if "," in numerals and "." in numerals:
        raise InputError("its numbers hold both commas and points; use one decimal mark only")
