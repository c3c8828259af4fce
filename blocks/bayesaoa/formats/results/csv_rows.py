"""Estimates as rows, one for each source. An estimate is plain data here, as in JSON."""

import csv
import io
import marshal
import math
from collections.abc import Collection, Iterable, Sequence
from typing import Any, get_origin

from bayesaoa.formats.results import likelihood, station
from bayesaoa.formats.results.fields import DERIVED, FIELDS, Field
from bayesaoa.formats.spreadsheets import as_text

Record = dict[str, Any]
Row = dict[str, Any]

VERSION = 1


def _cell_type(field: Field) -> type:
    if field.per_source:
        return float if field.codec else int
    if field.codec:
        return str
    if get_origin(field.kind) is tuple:
        return list
    return plain_type(field.kind)


def plain_type(hint: Any) -> type:
    return next((kind for kind in (int, float) if hint in (kind, kind | None)), str)


_PLACED = {f.column: (f.heading, _cell_type(f)) for f in FIELDS + DERIVED if f.column is not None}
_PLACED |= {13: ("version", int), 16: ("track", int)}
COLUMNS: dict[str, type] = dict(_PLACED[place] for place in range(len(_PLACED)))
NAMING_COLUMNS = ("station", "channel")
"""Those that hold a name which the user chose."""
_RELEASED_WIDTHS = (14, 27, 29, 32, len(COLUMNS))
_OF_SOURCE = {f.heading: f.key for f in FIELDS + DERIVED if f.per_source}
"""The columns that differ between an estimate's rows, and the lists that they come from."""
_OF_ESTIMATE = [name for name in COLUMNS if name not in _OF_SOURCE and name != "track"]


def rows_of(record: Record) -> list[Row]:
    """One at least. A row has only the columns that the estimate has."""
    shared = {name: record[name] for name in _OF_ESTIMATE if record.get(name) is not None}
    rows = [shared.copy() for _ in record["angles_deg"] or [None]]
    for column, name in _OF_SOURCE.items():
        for row, value in zip(rows, record.get(name, ()), strict=False):
            row[column] = value
    for track in record.get("tracks", ()):
        if track.get("source") is not None:
            rows[track["source"]]["track"] = track["id"]
    return rows


def shared_by(row: Row) -> bytes:
    """What all the rows of one estimate have in common, in a form that can be compared."""
    # Unlike a tuple, it finds NaN equal to NaN. Later versions depend on which values are shared.
    return marshal.dumps(list(map(row.get, _OF_ESTIMATE)), 2)


def record_of(rows: Sequence[Row]) -> Record:
    """The reverse of `rows_of`. Of a track, rows hold only the identity."""
    if len(rows) == 1 and "angle_deg" in (row := rows[0]) and "track" not in row:  # Most, and fast.
        record = {name: row[name] for name in _OF_ESTIMATE if name in row}
        lists = {name: [row[column]] for column, name in _OF_SOURCE.items() if column in row}
        return {"angles_deg": [], **record, **lists}
    sources = sorted((row for row in rows if "angle_deg" in row), key=lambda row: row["angle_deg"])
    record = {name: rows[0][name] for name in _OF_ESTIMATE if name in rows[0]}
    for column, name in _OF_SOURCE.items():
        if any(column in row for row in sources):
            record[name] = [row.get(column) for row in sources]
    tracks = [
        {"id": row["track"], "angle_deg": row["angle_deg"], "source": source}
        for source, row in enumerate(sources)
        if "track" in row
    ]
    return {"angles_deg": []} | record | ({"tracks": tracks} if tracks else {})


def names_of(cells: Sequence[str]) -> list[str] | None:
    """The columns of a row as some release wrote it, for a file that has lost its heading."""
    names = list(COLUMNS)[: len(cells)]
    row = dict(zip(names, cells, strict=False))
    is_ours = len(cells) in _RELEASED_WIDTHS and row["index"].isdecimal()
    return names if is_ours and row["version"] == str(VERSION) else None


def is_plainly_whole(names: Sequence[str], cells: Sequence[str], before: Sequence[str]) -> bool:
    """Whether a last row with no line end was saved so by an editor, and not cut short.

    Any part of a number is a number, so only some last cells can show it. A station's name is
    whole if the row above, `before`, has it too, and so is a channel's if they share a signal.
    """
    if len(cells) != len(names):
        return False
    row, last = dict(zip(names, cells, strict=True)), names[-1]
    has_row_above = len(before) == len(cells) and before[0].isdecimal()
    above = dict(zip(names, before, strict=True)) if has_row_above else {}
    if last == "channel":
        if not row[last]:
            return not row.get("signal") or above.get(last) == ""
        return all(row.get(name) == above.get(name) for name in ("signal", last))
    if last == "station":
        return row[last] == above.get(last, "")
    if last == "likelihood":
        # An estimator that gives no `noise_std_deg` gives no likelihood either.
        has_none = row.get("status") == "ok" and not (row[last] or row.get("noise_std_deg"))
        return has_none or len(row[last]) == likelihood.CELLS
    if last == "hint":
        return row["status"] == "ok" and not (row["hint"] or row.get("excluded_channels"))
    return last == "version" and bool(row[last])


def heading() -> str:
    return ",".join(COLUMNS) + "\n"


def lines(record: Record) -> str:
    return as_lines(rows_of(record | {"version": VERSION}), COLUMNS)


def as_lines(rows: Iterable[Row], columns: Collection[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [_cell(name, row.get(name)) for name in columns] for row in rows
    )
    return text.getvalue()


def _cell(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return station.as_cell(value) if name in NAMING_COLUMNS else as_text(value)
    if isinstance(value, list | tuple):
        return " ".join(map(str, value))
    # Programs expect a number in `std_deg` wherever there is an angle.
    return None if isinstance(value, float) and math.isnan(value) and name != "std_deg" else value
