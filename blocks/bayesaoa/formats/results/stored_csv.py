"""Reads a results CSV of any release, even one that was cut short, sorted or saved again."""

import csv
import functools
import itertools
import marshal
import re
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.results import csv_rows, likelihood, station
from bayesaoa.formats.results.csv_rows import COLUMNS, NAMING_COLUMNS, Record, Row
from bayesaoa.formats.results.lines import Line, leave_out, read_lines
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.spreadsheets import from_text

Cells = dict[str, str]

_MOST_TITLE_LINES = 20
_COUNT = re.compile("0|[1-9][0-9]*")
_NEEDED = {"index", "status", "angle_deg", "std_deg"}
_BLANKS = {"na", "n/a", "#n/a", "null", "none", "-"}


class _Layout:
    """What a heading says, worked out once for all the rows below it."""

    def __init__(self, names: list[str]) -> None:
        self.names = names
        self.places = {name: place for place, name in enumerate(names)}
        self.least_cells = max(map(names.index, _NEEDED)) + 1
        self._readers = [_quick_reader(name) for name in names]
        self._is_plain = len(self.places) == len(names) and self.places.keys() <= COLUMNS.keys()

    def cell(self, cells: list[str], name: str) -> str:
        if len(cells) < len(self.names):
            return dict(zip(self.names, cells, strict=False)).get(name, "")
        return cells[self.places[name]] if name in self.places else ""

    def row(self, cells: list[str], line: int) -> Row:
        if self._is_plain:
            columns = zip(self.names, self._readers, cells, strict=False)
            try:
                return {name: read(cell) for name, read, cell in columns if cell}
            except ValueError:
                pass
        return _row(dict(zip(self.names, cells, strict=False)), line)

    def index(self, cells: list[str], line: int) -> Any:
        return _row({"index": self.cell(cells, "index")}, line).get("index", 0)


def read_csv(path: Path) -> Iterator[Record]:
    """A file in the order that it was written is streamed. Any other is held whole."""
    if _is_in_order(path):
        yield from _streamed(path)
    else:
        yield from _as_written(list(_gathered(_rows(path))))


def read_csv_in_any_order(path: Path) -> Iterator[Record]:
    """The same records. A row is held only until the last of its index and time has come."""
    if _plainly_counts_up(path) or _is_in_order(path):
        yield from _streamed(path)
        return
    keys = np.fromiter((_key(*stored) for stored in _whole_rows(path)), np.int64)
    is_last = np.zeros(len(keys), bool)
    is_last[len(keys) - 1 - np.unique(keys[::-1], return_index=True)[1]] = True
    held: dict[int, list[bytes]] = {}  # Packed, since half the file may wait here.
    for row, key, ends in zip(_rows(path), map(int, keys), is_last, strict=False):
        if not ends:
            held.setdefault(key, []).append(marshal.dumps(row))
        elif key in held:
            yield from _gathered([*map(marshal.loads, held.pop(key)), row])
        else:
            yield csv_rows.record_of([row])


def _key(layout: _Layout, cells: list[str], line: int) -> int:
    """The same for all the rows of one estimate, and for few others."""
    row = _row({name: layout.cell(cells, name) for name in ("index", "time")}, line)
    return hash(repr(row))


def _is_in_order(path: Path) -> bool:
    indices = (layout.index(cells, line) for layout, cells, line in _whole_rows(path))
    return all(earlier <= later for earlier, later in itertools.pairwise(indices))


def _plainly_counts_up(path: Path) -> bool:
    """A quick proof of order, for a file as we wrote it."""
    delimiter, names, lines = _heading(read_lines(path, warn=False))
    if names[0] != "index" or names.count("index") > 1:
        return False
    previous = (0, "")
    for line in lines:
        index = line.text.partition(delimiter)[0]
        if not _COUNT.fullmatch(index) or previous > (previous := (len(index), index)):
            return False
    return True


def _rows(path: Path) -> Iterator[Row]:
    return (layout.row(cells, line) for layout, cells, line in _whole_rows(path, warn=True))


def _streamed(path: Path) -> Iterator[Record]:
    for _, neighbours in itertools.groupby(_rows(path), csv_rows.shared_by):
        yield from _records(list(neighbours))


def _gathered(rows: Iterable[Row]) -> Iterator[Record]:
    alike: dict[bytes, list[Row]] = {}
    for row in rows:
        alike.setdefault(csv_rows.shared_by(row), []).append(row)
    return (record for group in alike.values() for record in _records(group))


def _records(alike: list[Row]) -> list[Record]:
    """Rows that differ only by source are one estimate, unless runs over one input were joined."""
    if len(alike) == 1:
        return [csv_rows.record_of(alike)]
    estimates: list[dict[Any, Row]] = []
    for row in alike:
        source = row.get("angle_deg"), row.get("elevation_deg"), row.get("amplitude")
        if (estimate := next((e for e in estimates if source not in e), None)) is None:
            estimates.append(estimate := {})
        estimate[source] = row
    return [csv_rows.record_of(list(estimate.values())) for estimate in estimates]


def _as_written(records: list[Record]) -> list[Record]:
    """By index. Where runs were joined, indices repeat, and only dates can tell the order."""
    if len({record.get("index") for record in records}) == len(records):
        return sorted(records, key=lambda record: record.get("index", 0))
    if all(is_unix_time(record.get("time")) for record in records):
        return sorted(records, key=lambda record: (record["time"], record.get("index", 0)))
    return records


def _whole_rows(path: Path, warn: bool = False) -> Iterator[tuple[_Layout, list[str], int]]:
    """Each row's cells, with their layout and their line's number."""
    delimiter, names, lines = _heading(read_lines(path, warn))
    if warn and (unknown := [name for name in names if name and name not in COLUMNS]):
        message = f"leaving out the columns {', '.join(unknown)!r:.80}"
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    is_trimmed = False  # Some spreadsheets leave out the empty cells at a row's end.
    layout, previous_index = _Layout(names), "0"
    cells: list[str] = []
    for line, following in itertools.pairwise(itertools.chain(lines, [None])):
        assert line
        above, cells = cells, _cells(line.text, delimiter)
        if "status" in line.text.lower() and set(_names(cells)) >= _NEEDED:  # Files were joined.
            names = _names(cells)
            layout, previous_index = _Layout(names), "0"
            continue
        index = layout.cell(cells, "index")
        is_short = len(cells) < len(names)
        fits = len(cells) >= layout.least_cells and not any(cells[len(names) :])
        if line.follows_zeros and (is_short or not _counts_on(previous_index, index)):
            fault = f"line {line.number} follows zeros, and may have lost its start"
        elif not (line.has_line_end or csv_rows.is_plainly_whole(names, cells, above)):
            fault = f"line {line.number}, the last of its run, has no line end and may be cut short"
        elif not following and (not fits or (is_short and not is_trimmed)):
            fault = f"{_miscount(line, cells, names)}, and is the last"
        elif fits and _is_cut_likelihood(layout.cell(cells, "likelihood")):
            fault = f"line {line.number} has a likelihood that was cut short"
        elif not fits:
            raise InputError(_miscount(line, cells, names))
        else:
            is_trimmed, previous_index = is_trimmed or is_short, index
            yield layout, cells, line.number
            continue
        if warn:
            leave_out(path, fault)


def _miscount(line: Line, cells: list[str], names: list[str]) -> str:
    return f"line {line.number} has {len(cells)} cells, not {len(names)}"


def _is_cut_likelihood(cell: str) -> bool:
    return 0 < len(cell) < likelihood.CELLS and cell.lower() not in _BLANKS


def _counts_on(before: str, index: str) -> bool:
    """False if the index has gone back, as one does that has lost its first digits."""
    return index.isdecimal() and (len(index), index) >= (len(before), before)


def _heading(lines: Iterator[Line]) -> tuple[str, list[str], Iterator[Line]]:
    """The delimiter, the columns, and the lines that hold rows."""
    for line in itertools.islice(lines, _MOST_TITLE_LINES):
        if written := csv_rows.names_of(_cells(line.text, ",")):
            return ",", written, itertools.chain([line], lines)
        for delimiter in ",;\t|":
            if set(names := _names(_cells(line.text, delimiter))) >= _NEEDED:
                return delimiter, names, lines
    raise InputError(
        f"it is neither JSON Lines nor a CSV file with the columns {', '.join(sorted(_NEEDED))}; "
        "save results with `-o results.jsonl`"
    )


def _row(cells: Cells, line: int) -> Row:
    return {
        name: _value(cell, name, line)
        for name, cell in cells.items()
        if cell and name in COLUMNS and cell.lower() not in _BLANKS
    }


def _quick_reader(name: str) -> Callable[[str], Any]:
    """It gives what `_row` would, or raises ValueError."""
    if (kind := COLUMNS.get(name)) in (int, float):
        return kind

    def read(cell: str) -> Any:
        if cell.lower() in _BLANKS:
            raise ValueError
        return _value(cell, name, 0)

    return functools.lru_cache(256)(read) if name in ("status", "hint", *NAMING_COLUMNS) else read


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:  # Nearly every line, and much faster.
        return list(map(str.strip, line.split(delimiter)))
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]


def _value(cell: str, name: str, line: int) -> Any:
    kind = COLUMNS[name]
    if name in NAMING_COLUMNS:
        return station.from_cell(cell)
    if kind is str:
        return cell.lower() if name == "status" else from_text(cell)
    if kind is not list:
        try:
            return kind(cell)  # As we wrote it. The rest is for spreadsheets, and much slower.
        except ValueError:
            pass
    try:
        numbers = [float(word.replace(",", ".").replace("−", "-")) for word in cell.split()]
        if kind is list or (len(numbers) == 1 and (kind is float or numbers[0].is_integer())):
            return numbers if kind is list else kind(numbers[0])
    except ValueError:
        pass
    raise InputError(f"line {line}: {name} must be a plain number, not {cell!r:.40}")
