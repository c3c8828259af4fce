"""A log's formats, and the highest numbers that one already holds."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writing
from bayesaoa.formats.log import rows
from bayesaoa.formats.log.record import Transmission
from bayesaoa.formats.results.growing_file import rotated_files
from bayesaoa.formats.results.layouts import Layout, RowKey, cells_of

_CHUNK = 2**20
_NUMBER = r'"?(\d{1,18})'


class Numbers(NamedTuple):
    transmission: int = 0
    transmitter: int = 0


class LogLayout(Layout):
    heading: ClassVar[str] = ""

    def line(self, transmission: Transmission) -> str:
        raise NotImplementedError

    def admits(self, first_line: str) -> bool:
        return self.key(first_line) is not None

    def key(self, line: str) -> RowKey | None:
        """A row's time is its end, since that is the order in which they come."""
        with suppress(ValueError, TypeError, KeyError, OverflowError, RecursionError):
            row = self._row(line)
            if (row["format"], str(row["version"])) == (rows.FORMAT, str(rows.VERSION)):
                end = float(row["start"]) + float(row["duration"])
                return RowKey(int(row["transmission"]), end)
        return None

    def _row(self, line: str) -> Any:
        raise NotImplementedError

    def before(self, name: str) -> str:
        """A pattern for what comes before this field's value."""
        raise NotImplementedError


class _JsonLinesLayout(LogLayout):
    name = f"a log as JSON Lines of version {rows.VERSION}"
    opening = '{"transmission":'

    def line(self, transmission: Transmission) -> str:
        return rows.json_line(transmission)

    def _row(self, line: str) -> Any:
        return json.loads(line)

    def before(self, name: str) -> str:
        return f'"{name}" *: *'


class _CsvLayout(LogLayout):
    name = "a log as CSV with this release's columns"
    opening = heading = rows.CSV_HEADING

    def line(self, transmission: Transmission) -> str:
        return rows.csv_line(transmission)

    def admits(self, first_line: str) -> bool:
        return cells_of(first_line) == list(rows.COLUMNS) or super().admits(first_line)

    def _row(self, line: str) -> Any:
        return dict(zip(rows.COLUMNS, cells_of(line), strict=True))

    def before(self, name: str) -> str:
        return r"\n\0*" + r"[^,\n]*," * list(rows.COLUMNS).index(name)


def layout_for(name: str) -> LogLayout:
    suffix = Path(name).suffix.lower()
    if suffix == ".csv":
        return _CsvLayout()
    if suffix in (".jsonl", ".ndjson", ".json", ".log", ""):
        return _JsonLinesLayout()
    raise InputError(f"cannot write a log as {suffix}: end the name in .jsonl or .csv")


def highest_numbers(name: str) -> Numbers:
    """No row of this log has higher ones, nor has any row that was rotated out of it."""
    path, layout = Path(name).expanduser(), layout_for(name)
    with writing(path):
        highest = _highest_in(path, layout)
        if earlier := rotated_files(path):
            # The last new transmitter may be many files back, and to read them all could take
            # hours. But there are never more transmitters than transmissions.
            most = max(*highest, *_highest_in(earlier[-1], layout))
            return Numbers(most, most)
    return highest


def _highest_in(path: Path, layout: LogLayout) -> Numbers:
    """By search, which is many times as fast as reading the rows."""
    patterns = {name: (layout.before(name) + _NUMBER).encode() for name in Numbers._fields}
    highest = Numbers()._asdict()
    if path.is_file():
        with path.open("rb") as file:
            while lines := file.readlines(_CHUNK):
                text = b"\n" + b"".join(lines)
                for name, pattern in patterns.items():
                    highest[name] = max([highest[name], *map(int, re.findall(pattern, text))])
    return Numbers(**highest)
