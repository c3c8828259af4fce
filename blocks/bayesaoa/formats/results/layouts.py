"""What adding to a results file takes: to know its format, and to read its first and last rows."""

import csv
import io
import json
from contextlib import suppress
from typing import ClassVar, NamedTuple

from bayesaoa.formats.results import csv_rows, json_lines

_OLDER_WIDTHS = (29, 32)  # Of the releases that could append: a service outlives an upgrade.


class RowKey(NamedTuple):
    number: int
    """The estimate's `index`."""
    time: float | None


class Layout:
    name: ClassVar[str]
    opening: ClassVar[str] = ""
    """How every file of this format starts."""

    def admits(self, first_line: str) -> bool:
        """Whether more rows can follow in a file that starts so."""
        raise NotImplementedError

    def key(self, line: str) -> RowKey | None:
        """None unless the line is a whole row with an index. It need not have a line end."""
        return None


class TableLayout(Layout):
    name = "a table"

    def admits(self, first_line: str) -> bool:
        return "status" in first_line.split() and "±95%" in first_line


class JsonLinesLayout(Layout):
    name = f"JSON Lines of version {json_lines.VERSION}"
    opening = '{"index":'

    def admits(self, first_line: str) -> bool:
        return self.key(first_line) is not None

    def key(self, line: str) -> RowKey | None:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            record = json.loads(line)
            if "angles_deg" in record and record["version"] == json_lines.VERSION:
                return _key(record["index"], record.get("time"))
        return None


class CsvLayout(Layout):
    name = "CSV with this release's columns"
    opening = csv_rows.heading()

    def admits(self, first_line: str) -> bool:
        is_heading = cells_of(first_line) == list(csv_rows.COLUMNS)
        # Emptied under an earlier release, a file has rows and no heading.
        return is_heading or bool(lacking_columns(first_line) or self.key(first_line))

    def key(self, line: str) -> RowKey | None:
        """With no line end, only the row above can show that one is whole: see `is_whole_row`."""
        cells = cells_of(line)
        with suppress(ValueError):
            if line.endswith("\n") and len(cells) >= _OLDER_WIDTHS[0] and csv_rows.names_of(cells):
                return _key(cells[0], cells[1] or None)
        return None


def is_whole_row(unended: str, above: str) -> bool:
    """Whether a CSV's last line, which has no line end, was saved so and not cut short."""
    cells, before = cells_of(unended), cells_of(above)
    names = csv_rows.names_of(cells) if len(cells) == len(before) else None
    return bool(names and csv_rows.is_plainly_whole(names, cells, before))


def lacking_columns(first_line: str) -> list[str]:
    """Our last columns, if the file is an earlier release's CSV that can go on without them."""
    cells, names = cells_of(first_line), list(csv_rows.COLUMNS)
    width = len(cells)
    is_older = width in _OLDER_WIDTHS and names[:width] in (cells, csv_rows.names_of(cells))
    return names[width:] if is_older and first_line.endswith("\n") else []


def without_last(columns: int, rows: str) -> str:
    shortened = (cells[:-columns] for cells in csv.reader(io.StringIO(rows)))
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(shortened)
    return text.getvalue()


def cells_of(line: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line]), [])
    return []


def _key(index: str | int, time: str | float | None) -> RowKey:
    return RowKey(int(index), None if time is None else float(time))
