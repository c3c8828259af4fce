"""The text of a table of bearings, as headings and rows of cells.

A line is passed over in silence only if it is a title, a remark, a rule or a heading.
"""

import csv
import dataclasses
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.bearings.columns import MAY_NAME_BEARING, Column, columns_of, is_for_notes
from bayesaoa.formats.text import is_comment

_SPACE, _SPACES = " ", "  "
SEPARATORS = (";", "\t", "|", ",", _SPACE, _SPACES)  # The comma may be a decimal one.
MOST_TITLE_LINES = 200
_MOST_LINES_IN_A_ROW = 20
_TRIED_LINES = 20
BLANKS = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "-", "–", "—", "?"}
_PLACE_AND_BEARING = {"latitude", "longitude", "east", "north", "bearing"}
_ONE_CELL = re.compile(r'("([^"]|"")*")?;*\n?')
_PLAIN_CHARACTERS = (
    {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
    | dict.fromkeys(map(ord, "\xa0\u2007\u2009\u202f\u3000"), ord(" "))
    | dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))
)


class Row(NamedTuple):
    line: int
    cells: dict[str, str]
    """Those that are filled in, by their columns' proper names."""
    fault: str = ""
    """Why its cells cannot be matched to the headings."""
    doubt: str = ""
    """Why they may have been matched wrongly."""


@dataclasses.dataclass
class Sheet:
    headings: list[str]
    separator: str
    columns: dict[str, Column]
    rows: list[Row] = dataclasses.field(default_factory=list)
    filled: set[int] = dataclasses.field(default_factory=set)
    """The places of the columns that hold anything."""

    def unused_headings(self) -> list[str]:
        used = {place for column in self.columns.values() for place in column.indices}
        unused = (
            heading or (f"column {n + 1}" if n else "")  # R and pandas number the rows there.
            for n, heading in enumerate(self.headings)
            if n in self.filled - used
        )
        return [heading for heading in unused if not is_for_notes(heading)]


class Record(NamedTuple):
    start: int
    end: int
    """It is lines[start:end], since a cell in quotes may hold line ends."""
    values: list[str]


def sheets_in(text: str) -> list[Sheet]:
    """One, unless tables with different headings were joined."""
    lines = lines_of(text)
    starts = range(min(len(lines), MOST_TITLE_LINES))
    if not (header := next(filter(None, (_header(lines, start) for start in starts)), None)):
        first = next((line.strip() for line in lines if line.strip()), "")
        raise InputError(
            "it is not results, a KrakenSDR log or a table of bearings. A table's header names "
            "`bearing`, and `latitude` and `longitude` or `east` and `north`; "
            f"it starts {first!r:.60}"
        )
    sheets = [header[1]]
    for record in _records(lines[: header[0].start], 0, sheets[0]):
        if _is_numeric(cells := _cells(record.values, sheets[0])) and not is_remark(record):
            sheets[0].rows.append(Row(record.start + 1, cells, "is above the headings"))
    while header:
        (_, end, _), sheet = header
        records, header = [], None
        for record in _records(lines, end, sheet):
            if not _is_numeric(_cells(record.values, sheet)):
                header = _header(lines, record.start)
            if header:
                break
            records.append(record)
        _fill(sheet, records)
        if sheet.headings == sheets[-1].headings and sheet is not sheets[-1]:
            sheets[-1].rows += sheet.rows
            sheets[-1].filled |= sheet.filled
        elif sheet is not sheets[-1]:
            sheets.append(sheet)
    return sheets


def lines_of(text: str) -> list[str]:
    """A spreadsheet that expected another separator has saved each line as one cell."""
    plain = unicodedata.normalize("NFC", text.translate(_PLAIN_CHARACTERS))
    lines = io.StringIO(plain, newline=None).readlines()
    if all(map(_ONE_CELL.fullmatch, lines)):
        return [line.rstrip(";\n")[1:-1].replace('""', '"') + "\n" for line in lines]
    return lines


def _header(lines: list[str], start: int) -> tuple[Record, Sheet] | None:
    """If one starts there. It is split in the way that fits the most lines below it."""
    is_open = lines[start].count('"') % 2
    if not (is_open or MAY_NAME_BEARING.search(lines[start])):
        return None
    own = [lines[start].lstrip("#%/ "), *lines[start + 1 : start + _MOST_LINES_IN_A_ROW]]
    headers = []
    for separator in SEPARATORS:
        _, length, headings = record_at(own, 0, separator)
        if columns := columns_of(headings):
            record = Record(start, start + length, headings)
            headers.append((record, Sheet(headings, separator, columns)))
    return max(headers, key=lambda header: _rows_that_fit(lines, *header), default=None)


def _rows_that_fit(lines: list[str], header: Record, sheet: Sheet) -> int:
    below = list(itertools.islice(_records(lines, header.end, sheet), _TRIED_LINES))
    return sum(
        len(values) == len(sheet.headings) and _is_numeric(_cells(values, sheet))
        for _, _, values in _without_row_numbers(below, sheet)
    )


def _records(lines: list[str], start: int, sheet: Sheet) -> Iterator[Record]:
    """Those that hold a letter or a digit."""
    while start < len(lines):
        record = record_at(lines, start, sheet.separator)
        spanning = (value for value in record.values if "\n" in value)
        if any(value.count(sheet.separator) > 1 and re.search(r"\d", value) for value in spanning):
            record = record_at([lines[start]], 0, sheet.separator)  # A stray quote took in a row.
            record = record._replace(start=start, end=start + 1)
        if re.search(r"[^\W_]", "".join(record.values)):
            yield record
        start = record.end


def record_at(lines: list[str], start: int, separator: str) -> Record:
    own = lines[start : start + _MOST_LINES_IN_A_ROW]
    if separator == _SPACES:
        own, separator = [re.sub(r"\s{2,}|\t", "\t", own[0].strip())], "\t"
    elif separator == _SPACE:  # Keep "east (m)" in one cell.
        own = [re.sub(r" (?=[(\[])", "", " ".join(own[0].split()))]
    reader = csv.reader(own, delimiter=separator, skipinitialspace=True)
    values = [value.strip(" \t") for value in next(reader, [])]
    return Record(start, start + max(reader.line_num, 1), values)


def _fill(sheet: Sheet, records: list[Record]) -> None:
    records = _without_row_numbers([each for each in records if not is_remark(each)], sheet)
    if records and _take_units(sheet, records[0].values):
        records = records[1:]
    widths = Counter(len(record.values) for record in records)
    for start, _, values in records:
        sheet.filled.update(n for n, value in enumerate(values) if value.lower() not in BLANKS)
        is_usual = 2 * widths[len(values)] > len(records)
        sheet.rows.append(Row(start + 1, _cells(values, sheet), *_misfit(values, sheet, is_usual)))


def is_remark(record: Record) -> bool:
    """A label such as #3 or #B starts none."""
    first = record.values[0]
    is_label = re.fullmatch(r"#\w+", first) and len(record.values) > 3
    return is_comment(first) and not is_label


def _without_row_numbers(records: list[Record], sheet: Sheet) -> list[Record]:
    """R and pandas may number the rows, in a column that has no heading."""
    counts = [str(n) for n in range(len(records) + 1)]
    is_numbered = (
        all(len(each.values) == len(sheet.headings) + 1 for each in records)
        and any(each.values[-1] for each in records)
        and [each.values[0] for each in records] in (counts[1:], counts[:-1])
    )
    return [each._replace(values=each.values[1:]) for each in records] if is_numbered else records


def _take_units(sheet: Sheet, values: list[str]) -> bool:
    """Whether this is a row of units, which then count as part of the headings."""
    if any(re.search(r"\d", value) for value in values) or len(values) > len(sheet.headings):
        return False
    pairs = itertools.zip_longest(sheet.headings, values, fillvalue="")
    columns = columns_of([f"{heading} ({unit})" for heading, unit in pairs])
    if not any(column.scale or column.is_magnetic for column in columns.values()):
        return False
    sheet.columns = columns
    return True


def _misfit(values: list[str], sheet: Sheet, is_usual: bool) -> tuple[str, str]:
    """A fault and a doubt. A cell too many or too few may have moved the others."""
    width, separator = len(sheet.headings), sheet.separator
    count = f"has {len(values)} cell{'s' * (len(values) > 1)} under {width} headings"
    if len(values) < width:
        if all(map(is_for_notes, sheet.headings[len(values) :])):
            return "", ""
        if values[-1].endswith("\n"):
            return "has a quote that is not closed", ""
        is_whole = _cells(values, sheet).keys() >= sheet.columns.keys() & _PLACE_AND_BEARING
        return ("", count) if is_whole and separator not in (_SPACE, _SPACES) else (count, "")
    if not any(values[width:]):
        return "", count if len(values) > width and separator == "," and not is_usual else ""
    if is_for_notes(sheet.headings[-1]) and re.match(r"[^\W\d]{2}", values[width - 1]):
        has_labels = sheet.columns.keys() & {"station", "transmitter"}
        return "", count if has_labels else ""  # Else only the note can have been split.
    return f"{count} (put quotes round a value that holds {separator!r})", ""


def _cells(values: list[str], sheet: Sheet) -> dict[str, str]:
    cells = (
        (name, " ".join(" ".join(values[n] for n in column.indices if n < len(values)).split()))
        for name, column in sheet.columns.items()
    )
    return {name: cell for name, cell in cells if cell.lower() not in BLANKS}


def _is_numeric(cells: dict[str, str]) -> bool:
    return sum(bool(re.search(r"\d", cells.get(name, ""))) for name in _PLACE_AND_BEARING) == 3
