"""A table of bearings, as a person typed it or a spreadsheet saved it."""

import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.bearings import cells
from bayesaoa.formats.bearings.columns import Column, columns_of, is_enough
from bayesaoa.formats.bearings.look import Look
from bayesaoa.formats.declination import declination_deg
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.spreadsheets import from_text
from bayesaoa.formats.text import is_comment
from bayesaoa.formats.units import parse_hertz

_SEPARATORS = (";", "\t", "|", ",", " ")  # The comma comes late, since it may be a decimal one.
_MOST_TITLE_LINES = 50
_MOST_NAMED = 5
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"}
_HIGHEST_BARE_MHZ = 1e5  # Nobody takes bearings below 100 kHz, or above 100 GHz.


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """Those that are filled in, by their columns' proper names."""


def read_table(text: str, name: str) -> list[Look]:
    """`name` is the station's, where a row has none. A row that cannot be read is named."""
    columns, rows = _columns_and_rows(unicodedata.normalize("NFKC", text).replace("\u200b", ""))
    reader, looks, faults = _Reader(columns, rows, name), [], []
    for row in rows:
        try:
            looks.append(reader.look(row))
        except InputError as error:
            faults.append(f"line {row.line} {error}")
    more = f"; and {len(faults) - _MOST_NAMED} more" if len(faults) > _MOST_NAMED else ""
    named = "; ".join(faults[:_MOST_NAMED]) + more
    if not looks:
        raise InputError(f"none of its rows can be used: {named}" if faults else "it has no rows")
    if faults:
        _warn(f"{name}: these rows are not used: {named}")
    return looks


def _columns_and_rows(text: str) -> tuple[dict[str, Column], list[_Row]]:
    lines = text.splitlines(keepends=True)
    start, separator, headings = _header(lines)
    columns, rows, end = columns_of(headings), [], start + 1
    reader = _split(lines[end:], separator)
    for values in reader:
        line, end = end + 1, start + 1 + reader.line_num  # type: ignore[attr-defined]
        values = [value.strip() for value in values]
        filled = {name: values[c.place] for name, c in columns.items() if c.place < len(values)}
        filled = {name: value for name, value in filled.items() if value.lower() not in _BLANKS}
        numbers = sum(name in filled and bool(re.search(r"\d", filled[name])) for name in _NEEDED)
        is_remark = values and is_comment(values[0]) and 0 not in _label_places(columns)
        if is_remark or numbers < 2:  # Or a heading again, a row of units, or a footer.
            continue
        if any(values[len(headings) :]):
            raise InputError(
                f"line {line} has {len(values)} cells under {len(headings)} headings: "
                f"put quotes round a value that holds {separator!r}"
            )
        rows.append(_Row(line, filled))
    return columns, rows


_NEEDED = ("latitude", "longitude", "east", "north", "bearing")


def _label_places(columns: dict[str, Column]) -> list[int]:
    """A label such as #3 starts no remark."""
    return [columns[name].place for name in ("station", "transmitter") if name in columns]


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    """Its place among the lines, the separator, and the headings."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for separator in _SEPARATORS:
            headings = next(_split([line.lstrip("#%/ ")], separator), [])
            if is_enough(columns_of(headings)):
                return number, separator, headings
    first = next((line.strip() for line in lines if line.strip()), "")
    raise InputError(
        "it is not results, a KrakenSDR log or a table of bearings. A table's header names "
        f"`bearing`, and `latitude` and `longitude` or `east` and `north`; it starts {first!r:.60}"
    )


def _split(lines: list[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":  # Keep "east (m)" in one cell.
        lines = [re.sub(r" (?=[(\[])", "", " ".join(line.split())) for line in lines]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


class _Reader:
    """Knows what only the whole table tells: its decimal mark, and the order of its dates."""

    def __init__(self, columns: dict[str, Column], rows: list[_Row], name: str) -> None:
        self._columns, self._name = columns, name
        self._in_metres = not columns.keys() >= {"latitude", "longitude"}
        numbers = (*_NEEDED, "up", "std", "elevation")
        self._decimal_comma = cells.has_decimal_commas(
            row.cells[name] for row in rows for name in numbers if name in row.cells
        )
        self._day_first = cells.is_day_first(map(_moment, rows))
        if self._day_first is None:
            _warn(f"{name}: its dates could be day or month first, so its times are not used; "
                  "write them as 2024-02-01")  # fmt: skip
        if "elevation" in columns and "up" not in columns:
            _warn(f"{name}: `elevation` is not used, since no column `up` gives the heights")
        if columns["bearing"].is_magnetic and self._in_metres:
            raise InputError("magnetic bearings need latitudes and longitudes, for the declination")

    def look(self, row: _Row) -> Look:
        if self._in_metres:
            x, y = (self._value(row, name, self._metres) for name in ("east", "north"))
        else:
            x = self._value(row, "longitude", lambda cell: cells.degrees_in(cell, "EW"))
            y = self._value(row, "latitude", lambda cell: cells.degrees_in(cell, "NS"))
        bearing, time = self._value(row, "bearing", cells.degrees_in), self._time(row)
        if abs(bearing) > 360:
            raise InputError(f"has a bearing of {bearing:g}°, which is off the compass")
        if self._columns["bearing"].is_magnetic and abs(y) <= 90:
            bearing += declination_deg(y, x, time if is_unix_time(time) else None)
        std = [self._value(row, "std", cells.degrees_in)] if "std" in row.cells else []
        is_raised = row.cells.keys() >= {"up", "elevation"}
        return Look(
            station=from_text(row.cells.get("station", self._name)),
            origin=f"line {row.line} of {self._name}",
            x=x,
            y=y,
            in_metres=self._in_metres,
            up_m=self._value(row, "up", self._metres) if is_raised else 0.0,
            angles_deg=[-bearing],
            std_deg=[abs(each) for each in std],
            elevations_deg=[self._value(row, "elevation", cells.degrees_in)] if is_raised else (),
            elevation_std_deg=[abs(each) for each in std],
            time=time,
            frequency=self._value(row, "frequency", self._hertz)
            if "frequency" in row.cells
            else None,
            transmitter=from_text(row.cells["transmitter"]) if "transmitter" in row.cells else None,
        )

    def _value(self, row: _Row, name: str, read: Callable[[str], float]) -> float:
        if name not in row.cells:
            raise InputError(f"has no {name}")
        try:
            if math.isfinite(value := read(row.cells[name])):
                return value * (self._columns[name].scale or 1)
        except ValueError:
            pass
        raise InputError(f"has {row.cells[name]!r:.40} for its {name}")

    def _metres(self, cell: str) -> float:
        return cells.number_in(cell.removesuffix("m").strip(), self._decimal_comma)

    def _hertz(self, cell: str) -> float:
        """In the heading's unit, if it has one."""
        if cell[-1].isalpha():
            return parse_hertz(cell.replace(",", ".")) / (self._columns["frequency"].scale or 1)
        is_plain = sum(map(cell.count, ".,")) == 1 and not self._columns["frequency"].scale
        value = cells.number_in(cell, "," in cell if is_plain else self._decimal_comma)
        is_bare_mhz = not self._columns["frequency"].scale and value < _HIGHEST_BARE_MHZ
        return round(value * 1e6, 3) if is_bare_mhz else value

    def _time(self, row: _Row) -> float | None:
        if not (text := _moment(row)) or self._day_first is None:
            return None
        is_utc = "time" in self._columns and "utc" in self._columns["time"].words
        try:
            zone = (
                " UTC" if is_utc and re.search(r":\d\d(\.\d+)?$", text) and "+" not in text else ""
            )
            return cells.seconds_in(text + zone, self._day_first)
        except ValueError:
            raise InputError(f"has {text!r:.40} for its time") from None


def _moment(row: _Row) -> str:
    return f"{cells.date_in(row.cells.get('date', ''))} {row.cells.get('time', '')}".strip()


def _warn(message: str) -> None:
    warnings.warn(message, BayesAoAWarning, stacklevel=1)
