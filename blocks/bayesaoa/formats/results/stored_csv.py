"""Reads a results CSV of any release, even one that was cut short, sorted or saved again."""

import csv
import itertools
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.results import csv_rows, likelihood, station
from bayesaoa.formats.results.csv_rows import COLUMNS, Record, Row
from bayesaoa.formats.results.lines import Line, leave_out, read_lines
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.spreadsheets import from_text

Cells = dict[str, str]

_MOST_TITLE_LINES = 20
_NEEDED = {"index", "status", "angle_deg", "std_deg"}
_BLANKS = {"na", "n/a", "#n/a", "null", "none", "-"}


def read_csv(path: Path) -> Iterator[Record]:
    """A file in the order that it was written is streamed. Any other is held whole."""
    rows = (_row(cells, number) for number, cells in _whole_rows(path, warn=True))
    if _is_in_order(path):
        for _, neighbours in itertools.groupby(rows, csv_rows.shared_by):
            yield from _records(neighbours)
        return
    alike: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        alike.setdefault(csv_rows.shared_by(row), []).append(row)
    yield from _as_written([record for group in alike.values() for record in _records(group)])


def _is_in_order(path: Path) -> bool:
    indices = (_row({"index": c["index"]}, n).get("index", 0) for n, c in _whole_rows(path))
    return all(earlier <= later for earlier, later in itertools.pairwise(indices))


def _records(alike: Iterable[Row]) -> Iterator[Record]:
    """Rows that differ only by source are one estimate, unless runs over one input were joined."""
    estimates: list[dict[Any, Row]] = []
    for row in alike:
        source = row.get("angle_deg"), row.get("elevation_deg"), row.get("amplitude")
        if (estimate := next((e for e in estimates if source not in e), None)) is None:
            estimates.append(estimate := {})
        estimate[source] = row
    return (csv_rows.record_of(list(estimate.values())) for estimate in estimates)


def _as_written(records: list[Record]) -> list[Record]:
    """By index. Where runs were joined, indices repeat, and only dates can tell the order."""
    if len({record.get("index") for record in records}) == len(records):
        return sorted(records, key=lambda record: record.get("index", 0))
    if all(is_unix_time(record.get("time")) for record in records):
        return sorted(records, key=lambda record: (record["time"], record.get("index", 0)))
    return records


def _whole_rows(path: Path, warn: bool = False) -> Iterator[tuple[int, Cells]]:
    """Each row's line number and cells."""
    delimiter, names, lines = _heading(read_lines(path, warn))
    if warn and (unknown := [name for name in names if name and name not in COLUMNS]):
        message = f"leaving out the columns {', '.join(unknown)!r:.80}"
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    is_trimmed = False  # Some spreadsheets leave out the empty cells at a row's end.
    previous: Cells = {}
    cells: list[str] = []
    for line, following in itertools.pairwise(itertools.chain(lines, [None])):
        assert line
        above, cells = cells, _cells(line.text, delimiter)
        if "status" in line.text.lower() and set(_names(cells)) >= _NEEDED:  # Files were joined.
            names, previous = _names(cells), {}
            continue
        row = dict(zip(names, cells, strict=False))
        is_short = len(cells) < len(names)
        fits = len(cells) > max(map(names.index, _NEEDED)) and not any(cells[len(names) :])
        miscount = f"line {line.number} has {len(cells)} cells, not {len(names)}"
        if line.follows_zeros and (is_short or not _counts_on(previous, row)):
            fault = f"line {line.number} follows zeros, and may have lost its start"
        elif not (line.has_line_end or csv_rows.is_plainly_whole(names, cells, above)):
            fault = f"line {line.number}, the last of its run, has no line end and may be cut short"
        elif not following and (not fits or (is_short and not is_trimmed)):
            fault = f"{miscount}, and is the last"
        elif fits and _has_cut_likelihood(row):
            fault = f"line {line.number} has a likelihood that was cut short"
        elif not fits:
            raise InputError(miscount)
        else:
            is_trimmed, previous = is_trimmed or is_short, row
            yield line.number, row
            continue
        if warn:
            leave_out(path, fault)


def _has_cut_likelihood(row: Cells) -> bool:
    cell = row.get("likelihood", "")
    return 0 < len(cell) < likelihood.CELLS and cell.lower() not in _BLANKS


def _counts_on(previous: Cells, row: Cells) -> bool:
    """False if the index has gone back, as one does that has lost its first digits."""
    before, index = previous.get("index", "0"), row["index"]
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


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:  # Nearly every line, and much faster.
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]


def _value(cell: str, name: str, line: int) -> Any:
    kind = COLUMNS[name]
    if name == "station":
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
