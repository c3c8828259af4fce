"""What adding to a file of fixes takes. A fix has no index, so every row's number is 0."""

import csv
import json
from contextlib import suppress

from bayesaoa.formats.fixes.record import COLUMNS, VERSION
from bayesaoa.formats.fixes.rows import CSV_HEADING
from bayesaoa.formats.results.layouts import Layout, RowKey


class FixTableLayout(Layout):
    name = "a table of fixes"

    def admits(self, first_line: str) -> bool:
        return {"fix", "status", "looks"} <= set(first_line.split())


class FixJsonLinesLayout(Layout):
    name = f"fixes as JSON Lines of version {VERSION}"
    opening = '{"transmitter":'

    def admits(self, first_line: str) -> bool:
        return self.key(first_line) is not None

    def key(self, line: str) -> RowKey | None:
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            record = json.loads(line)
            if "major_m" in record and record["version"] == VERSION:
                return RowKey(0, None if record["time"] is None else float(record["time"]))
        return None


class FixCsvLayout(Layout):
    name = "fixes as CSV with this release's columns"
    opening = CSV_HEADING

    def admits(self, first_line: str) -> bool:
        return first_line.strip() == CSV_HEADING.strip()

    def key(self, line: str) -> RowKey | None:
        with suppress(ValueError, csv.Error):
            row = dict(zip(COLUMNS, next(csv.reader([line]), []), strict=True))
            if row["version"] == str(VERSION):
                return RowKey(0, float(row["time"]) if row["time"] else None)
        return None


class EitherLayout(Layout):
    """For a file that may hold estimates or fixes, until the first result settles which."""

    def __init__(self, *layouts: Layout) -> None:
        self._take_after(*layouts)

    def settle(self, layout: Layout) -> bool:
        """False if it was settled otherwise."""
        if len(self._layouts) > 1:
            self._take_after(layout)
        return layout is self._layouts[0]

    def admits(self, first_line: str) -> bool:
        return any(layout.admits(first_line) for layout in self._layouts)

    def key(self, line: str) -> RowKey | None:
        return next(filter(None, (layout.key(line) for layout in self._layouts)), None)

    def _take_after(self, *layouts: Layout) -> None:
        self._layouts = layouts
        vars(self).update(name=layouts[0].name, opening=layouts[0].opening)
