"""What adding to a results file takes: to know its format, and to read its first and last rows."""

import csv
import json
from contextlib import suppress
from typing import ClassVar, NamedTuple

from bayesaoa.formats.results import csv_rows, json_lines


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
        # Emptied under an earlier release, a file has rows and no heading.
        return _cells(first_line) == list(csv_rows.COLUMNS) or self.key(first_line) is not None

    def key(self, line: str) -> RowKey | None:
        names, cells = list(csv_rows.COLUMNS), _cells(line)
        is_whole = line.endswith("\n") or csv_rows.is_plainly_whole(names, cells)
        with suppress(ValueError):
            if is_whole and csv_rows.names_of(cells) == names:
                return _key(cells[0], cells[1] or None)
        return None


def _cells(line: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line]), [])
    return []


def _key(index: str | int, time: str | float | None) -> RowKey:
    return RowKey(int(index), None if time is None else float(time))
