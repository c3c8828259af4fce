"""A list of channels to listen to, such as a study's tags: a table, or lines of FREQ:WIDTH:NAME."""

import csv
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.bearings import cells, sheets
from bayesaoa.formats.bearings.columns import HERTZ, Column, Meaning, column_of
from bayesaoa.formats.text import is_comment, read_sheet_text

NamedChannel = tuple[float, float, str | None]
"""A frequency and a width, in hertz, and a name if it has one."""

DEFAULT_WIDTH = 4e3  # A tag's crystal drifts by a kilohertz or two with the cold.

_MOST_BYTES = 2**20
_HIGHEST_BARE_MHZ, _LOWEST_BARE_HZ, _LOWEST_BARE_WIDTH = 1e4, 1e6, 1e3
_QUANTITY = re.compile(r"(.*?\d[.,]?) ?([kmg]?hz|[kg]|(?-i:M))?", re.IGNORECASE)
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")
_BEARERS = "tag transmitter tx collar channel animal"
_MEANINGS = {
    "frequency": [
        Meaning("freq|frequency|frequencies", HERTZ, f"{_BEARERS} centre center"),
        Meaning("[kmg]?hz", {}, ""),
    ],
    "width": [Meaning("width|bandwidth|bw", HERTZ, "channel filter")],
    "name": [
        Meaning("name|label", {}, _BEARERS),
        *(Meaning(f"{word}(id)?", {}, "id no nr number") for word in _BEARERS.split()),
        Meaning("id", {}, ""),
    ],
}
"""Where several columns could serve, the earliest meaning wins."""


class _Row(NamedTuple):
    line: int
    frequency: str
    width: str = ""
    name: str = ""
    fault: str = ""


class _Table(NamedTuple):
    rows: list[_Row]
    columns: dict[str, Column]
    separator: str = ""

    def scale(self, name: str) -> float | None:
        """The unit that a column's heading names, in hertz."""
        words = self.columns[name].words if name in self.columns else ()
        return next((HERTZ[word] for word in words if word in HERTZ), None)


def read_channels(path: str | os.PathLike[str]) -> list[NamedChannel]:
    """In the file's order. A bare frequency is in MHz if it is under 10,000."""
    try:
        lines = sheets.lines_of(read_sheet_text(Path(path).expanduser(), _MOST_BYTES))
        if not (channels := _channels(_headed_table(lines) or _plain_table(lines))):
            raise InputError(
                "it lists no channels: give a table with the headings `name` and `frequency`, "
                "or lines such as 150.123MHz:4kHz:fox"
            )
    except (InputError, OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    return channels


def _headed_table(lines: list[str]) -> _Table | None:
    """Of the lines that could be its heading, and the ways to split them, the one that fits."""
    tables = [
        table
        for start, line in enumerate(lines[: sheets.MOST_TITLE_LINES])
        if re.search("freq|hz", line, re.IGNORECASE)
        for separator in sheets.SEPARATORS
        if (table := _table_under(lines, start, separator))
    ]

    def fit(table: _Table) -> tuple[int, int]:
        sound = [row for row in table.rows if not row.fault and _QUANTITY.fullmatch(row.frequency)]
        return len(table.columns) * bool(sound), len(sound)

    best = max(tables, key=fit, default=None)
    is_title = best and not any(fit(best)) and any(":" in row.frequency for row in best.rows)
    return None if is_title else best


def _table_under(lines: list[str], start: int, separator: str) -> _Table | None:
    headings = sheets.record_at([lines[start].lstrip("#%/ ")], 0, separator).values
    if "frequency" not in (columns := _columns(headings)) or any(map(_is_number, headings)):
        return None
    if separator == " " and len(columns) == 1:  # A title, such as "Our frequencies".
        return None
    rows, at = [], 0
    while at < len(lines):
        first, at, values = record = sheets.record_at(lines, at, separator)
        if first == start or not any(values) or values == headings or sheets.is_remark(record):
            continue
        row = _row(first + 1, values, columns)
        if first < start:
            if len(values) == len(headings) and re.fullmatch(r"\d+[.,]\d+", row.frequency):
                rows.append(row._replace(fault="it is above the headings"))
        elif not rows and row.frequency.strip("()[]").lower() in HERTZ:  # A row of units.
            units = itertools.zip_longest(headings, values, fillvalue="")
            columns = _columns([f"{heading} ({unit})" for heading, unit in units])
        elif any(values[len(headings) :]):
            count = f"it has {len(values)} cells under {len(headings)} headings"
            rows.append(row._replace(fault=f"{count}: put quotes round a {separator!r} in a value"))
        elif re.search(r"[^\W_]", "".join(values)) and row.name.lower().rstrip(":") != "total":
            rows.append(row)
    return _Table(rows, columns, separator)


def _columns(headings: list[str]) -> dict[str, Column]:
    columns = {}
    for name, meanings in _MEANINGS.items():
        found = (column_of(*each, meaning) for meaning in meanings for each in enumerate(headings))
        if column := next(filter(None, found), None):
            columns[name] = column
    return columns


def _is_number(cell: str) -> bool:
    return bool((match := _QUANTITY.fullmatch(cell)) and cells.is_number(match[1]))


def _row(line: int, values: list[str], columns: dict[str, Column]) -> _Row:
    texts = {name: "".join(values[column.indices[0] :][:1]) for name, column in columns.items()}
    filled = {name: "" if text.lower() in sheets.BLANKS else text for name, text in texts.items()}
    return _Row(line, **filled)


def _plain_table(lines: list[str]) -> _Table:
    """Lines above the first that has a digit are titles."""
    texts = ((number, line.strip().rstrip(",;\t ")) for number, line in enumerate(lines, 1))
    said = ((number, text) for number, text in texts if text and not is_comment(text))
    body = itertools.dropwhile(lambda line: not re.search(r"\d", line[1]), said)
    return _Table([_Row(number, *map(str.strip, text.split(":", 2))) for number, text in body], {})


def _channels(table: _Table) -> list[NamedChannel]:
    channels: list[NamedChannel] = []
    first_lines: dict[float | str, int] = {}
    for line, (frequency, width, name) in _parsed(table):
        for value, what in ((frequency, "frequency"), (name, f"name, {name!r:.40}")):
            if value and (first := first_lines.setdefault(value, line)) != line:
                raise InputError(f"line {line} has line {first}'s {what}")
        channels.append((frequency, width, name))
    return channels


def _parsed(table: _Table) -> Iterator[tuple[int, NamedChannel]]:
    scale, width_scale = table.scale("frequency"), table.scale("width")
    decimal_comma = _has_decimal_commas(table)
    for row in table.rows:
        try:
            if row.fault or not row.frequency:
                raise InputError(row.fault or "it has no frequency")
            frequency = _frequency(row.frequency, scale, decimal_comma)
            width = _width(row.width, width_scale, decimal_comma) if row.width else DEFAULT_WIDTH
            name = " ".join(cells.label_in(row.name).split())
            if _CONTROL.search(name):
                raise InputError(f"a name is plain text, not {name!r:.40}")
        except InputError as error:
            raise InputError(f"line {row.line}: {error}") from None
        yield row.line, (frequency, width, name or None)


def _has_decimal_commas(table: _Table) -> bool:
    """Megahertz have no thousands, so any mark in them tells."""
    frequencies, widths = [row.frequency for row in table.rows], [row.width for row in table.rows]
    if table.scale("frequency") in (1, 1e3):
        shown = cells.has_decimal_commas(frequencies + widths, [])
    else:
        shown = cells.has_decimal_commas(widths, frequencies)
    return table.separator == ";" if shown is None else shown


def _frequency(cell: str, scale: float | None, decimal_comma: bool) -> float:
    value, unit = _quantity(cell, scale, decimal_comma, "frequency", "150.123 MHz")
    if not unit and _HIGHEST_BARE_MHZ <= value < _LOWEST_BARE_HZ:
        raise InputError(f"{cell!r:.40} could be in Hz or kHz: give the frequency's unit")
    return round(value * (unit or (1e6 if value < _HIGHEST_BARE_MHZ else 1)), 3)


def _width(cell: str, scale: float | None, decimal_comma: bool) -> float:
    value, unit = _quantity(cell, scale, decimal_comma, "width", "4 kHz")
    if not unit and value < _LOWEST_BARE_WIDTH:
        raise InputError(f"{cell!r:.40} could be in Hz or kHz: give the width's unit")
    return round(value * (unit or 1), 3)


def _quantity(
    cell: str, scale: float | None, decimal_comma: bool, what: str, example: str
) -> tuple[float, float | None]:
    """The number, and its unit in hertz: the cell's own, or else its heading's."""
    try:
        if match := _QUANTITY.fullmatch(cell):
            unit = HERTZ[match[2].lower().removesuffix("hz") + "hz"] if match[2] else scale
            may_have_thousands = unit in (1, 1e3)
            value = cells.number_in(match[1], decimal_comma if may_have_thousands else "," in cell)
            if 0 < value < 1e15:
                return value, unit
    except ValueError:
        pass
    advice = "; a table needs headings, such as `name,frequency`" * bool(re.search("[,;\t]", cell))
    raise InputError(f"expected a {what} such as {example}, not {cell!r:.40}{advice}")
