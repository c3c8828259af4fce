"""A fix as plain data, from which every format is written."""

import math
from typing import Any, get_args, get_type_hints

import msgspec

from bayesaoa.formats.fixes.fields import FixFields

Record = dict[str, Any]

VERSION = 1
"""Of every stored format. A new field needs no new version; its column must follow `version`."""


def _cell_type(kind: Any) -> type:
    return next((cell for cell in (bool, int, float) if cell in (kind, *get_args(kind))), str)


_KINDS = {name: _cell_type(kind) for name, kind in get_type_hints(FixFields).items()}
COLUMNS = {name: _KINDS[name] for name in FixFields.__struct_fields__} | {"version": int}


def record_of(fix: FixFields) -> Record:
    """Every field. What is not known is None, and never NaN."""
    record = msgspec.structs.asdict(fix) | {"stations": list(fix.stations)}
    for name, value in record.items():
        if isinstance(value, float):
            record[name] = float(value) if math.isfinite(value) else None
    return record


def row_of(record: Record) -> Record:
    """With one value for each of COLUMNS."""
    return record | {"stations": "; ".join(record["stations"]), "version": VERSION}


def is_on_earth(record: Record) -> bool:
    return record["latitude_deg"] is not None and record["longitude_deg"] is not None


def is_in_metres(record: Record) -> bool:
    return record["east_m"] is not None and record["north_m"] is not None
