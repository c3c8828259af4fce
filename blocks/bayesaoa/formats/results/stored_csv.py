"""Reads a results CSV of any release, even one that was cut short, sorted or saved again."""

import itertools
import marshal
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bayesaoa.formats.results import csv_rows
from bayesaoa.formats.results.csv_rows import COLUMNS, Record, Row
from bayesaoa.formats.results.csv_table import Columns, Schema, heading_of, whole_rows
from bayesaoa.formats.results.lines import read_lines
from bayesaoa.formats.results.table import is_unix_time

_COUNT = re.compile("0|[1-9][0-9]*")
_NEEDED = frozenset({"index", "status", "angle_deg", "std_deg"})
SCHEMA = Schema(COLUMNS, _NEEDED, csv_rows.names_of, csv_rows.is_plainly_whole)


def read_csv(path: Path) -> Iterator[Record]:
    """A file in the order that it was written is streamed. Any other is held whole."""
    if _is_in_order(path):
        yield from read_csv_as_stored(path)
    else:
        yield from _as_written(list(_gathered(_rows(path))))


def read_csv_in_any_order(path: Path) -> Iterator[Record]:
    """The same records. A row is held only until the last of its index and time has come."""
    if _plainly_counts_up(path) or _is_in_order(path):
        yield from read_csv_as_stored(path)
        return
    keys = np.fromiter((_key(*stored) for stored in whole_rows(path, SCHEMA)), np.int64)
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


def _key(layout: Columns, cells: list[str], line: int) -> int:
    """The same for all the rows of one estimate, and for few others."""
    return hash(repr(layout.part(cells, ("index", "time"), line)))


def _is_in_order(path: Path) -> bool:
    rows = whole_rows(path, SCHEMA)
    indices = (layout.part(cells, ["index"], line).get("index", 0) for layout, cells, line in rows)
    return all(earlier <= later for earlier, later in itertools.pairwise(indices))


def _plainly_counts_up(path: Path) -> bool:
    """A quick proof of order, for a file as we wrote it."""
    delimiter, names, lines = heading_of(read_lines(path, warn=False), SCHEMA)
    if names[0] != "index" or names.count("index") > 1:
        return False
    previous = (0, "")
    for line in lines:
        index = line.text.partition(delimiter)[0]
        if not _COUNT.fullmatch(index) or previous > (previous := (len(index), index)):
            return False
    return True


def _rows(path: Path) -> Iterator[Row]:
    return (layout.row(cells, line) for layout, cells, line in whole_rows(path, SCHEMA, warn=True))


def read_csv_as_stored(path: Path) -> Iterator[Record]:
    """Row by row. An estimate whose rows have been parted comes as several."""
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
