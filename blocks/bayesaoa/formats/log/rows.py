"""Transmissions as JSON Lines and as CSV: a line for each, which says what it is."""

from collections.abc import Sequence

import msgspec

from bayesaoa.formats.log.record import Transmission
from bayesaoa.formats.results import csv_rows

VERSION = 1
FORMAT = "bayesaoa-log"

_MARK = {"version": VERSION, "format": FORMAT}

COLUMNS: dict[str, type] = {
    field.name: csv_rows.plain_type(field.type) for field in msgspec.structs.fields(Transmission)
} | {name: type(value) for name, value in _MARK.items()}
CSV_HEADING = ",".join(COLUMNS) + "\n"


def json_line(transmission: Transmission) -> str:
    return msgspec.json.encode(msgspec.to_builtins(transmission) | _MARK).decode() + "\n"


def csv_line(transmission: Transmission) -> str:
    return csv_rows.as_lines([msgspec.structs.asdict(transmission) | _MARK], COLUMNS)


def names_of(cells: Sequence[str]) -> list[str] | None:
    """The columns of a whole row as we wrote it, for a file that has lost its heading."""
    return list(COLUMNS) if len(cells) == len(COLUMNS) and cells[-1] == FORMAT else None


def is_plainly_whole(names: Sequence[str], cells: Sequence[str], _: Sequence[str]) -> bool:
    """Of a last row with no line end. If the last column is not ours, an editor saved the file."""
    return len(cells) == len(names) and (names[-1] != "format" or cells[-1] == FORMAT)
