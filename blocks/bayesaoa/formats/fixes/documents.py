"""The formats in which a set of fixes is stored, and which a file's name asks for."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

from bayesaoa.errors import InputError
from bayesaoa.formats.fixes import geojson, kml, rows, table
from bayesaoa.formats.fixes.record import Record

Format = Literal["geojson", "kml", "jsonl", "csv", "table"]

WRITERS: dict[Format, Callable[[Sequence[Record]], str]] = {
    "geojson": geojson.document,
    "kml": kml.document,
    "jsonl": lambda records: "".join(map(rows.json_line, records)),
    "csv": lambda records: rows.CSV_HEADING + "".join(map(rows.csv_line, records)),
    "table": table.document,
}
IN_DEGREES = ("geojson", "kml")
"""These have no way to say that coordinates are metres, so such a fix gets no geometry."""

_SUFFIXES: dict[str, Format] = {
    ".geojson": "geojson",
    ".kml": "kml",
    **dict.fromkeys((".jsonl", ".ndjson", ".json"), "jsonl"),
    ".csv": "csv",
    **dict.fromkeys((".txt", ".log", ".out", ""), "table"),
}


def format_of(path: str) -> Format:
    if found := _SUFFIXES.get(Path(path).suffix.lower()):
        return found
    raise InputError(
        f"cannot tell a format of fixes from the name {path}: "
        "end it in .geojson, .kml, .jsonl, .csv or .txt"
    )
