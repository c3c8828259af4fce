"""Reads a log back, from JSON Lines or CSV, however it was saved since."""

import math
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.log import rows
from bayesaoa.formats.log.record import MOST_LATE, Transmission
from bayesaoa.formats.results import csv_table
from bayesaoa.formats.results.csv_rows import Record
from bayesaoa.formats.results.likelihood import Text
from bayesaoa.formats.results.marks import Result
from bayesaoa.formats.results.stored import StoredAngle, check_version, is_json, read_json
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.units import Hertz

_OWN_COLUMNS = frozenset({"start", "angle_deg"})
"""No other file has both, so a log is known even without its `format`."""
_SCHEMA = csv_table.Schema(rows.COLUMNS, _OWN_COLUMNS, rows.names_of, rows.is_plainly_whole)
_MOST_LATE_END = 1.0  # Seconds. The news of one end may overtake that of another.

_OF_SOURCE = {
    "angle_deg": "angles_deg",
    "std_deg": "std_deg",
    "noise_std_deg": "noise_std_deg",
    "elevation_deg": "elevations_deg",
    "elevation_std_deg": "elevation_std_deg",
    "bearing_deg": "bearings_deg",
    "bearing_std_deg": "bearing_std_deg",
    "transmission": "transmissions",
    "transmitter": "transmitters",
}
"""The fields of which an estimate has one for each source, and what it calls them."""

_Number = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class _Limits(msgspec.Struct, gc=False):
    """What a stored row must keep to, since anything may have edited it."""

    transmission: _Number
    transmitter: _Number
    start: Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]
    duration: Annotated[float, msgspec.Meta(ge=0, le=1e12)]
    frequency: Hertz
    bandwidth: Hertz
    angle_deg: StoredAngle
    likelihood: Text | None = None


def is_log(path: Path) -> bool:
    if not is_json(path):
        return csv_table.has_heading(path, _SCHEMA)
    try:
        first = next(read_json(path, warn=False), None)
    except InputError:  # A table's title may start with a bracket too.
        return False
    return isinstance(first, dict) and (
        first.get("format") == rows.FORMAT or first.keys() >= _OWN_COLUMNS
    )


def read_log(path: Path, in_order: bool = True) -> Iterator[Transmission]:
    """A CSV that was sorted since is held whole, if it must come `in_order` of their ends."""
    if is_json(path):
        for count, row in enumerate(read_json(path), 1):
            yield _transmission(row, f"row {count}")
    elif not in_order or _is_as_written(_read_csv(path, warn=False)):
        yield from _read_csv(path, warn=True)
    else:
        yield from sorted(_read_csv(path, warn=True), key=attrgetter("end", "transmission"))


def read_log_by_runs(path: Path) -> list[Transmission]:
    """Each run's rows in order of their ends, however the file was sorted since."""
    sent = list(read_log(path, in_order=False))
    numbers, starts = np.array([(each.transmission, each.start) for each in sent]).reshape(-1, 2).T
    if len(set(numbers.tolist())) < len(sent):  # Logs were joined, so their order is all there is.
        return sent
    # A run that was added has higher numbers than all before it, though its times start again.
    order = numbers.argsort()
    runs = np.cumsum(np.diff(starts[order], prepend=-math.inf) < -MOST_LATE)
    ends = [sent[n].end for n in order.tolist()]
    return [sent[n] for n in order[np.lexsort((ends, runs))].tolist()]


def as_estimate(transmission: Transmission) -> Record:
    """As one estimate of that duration, with the JSON output's keys. A transmitter is a signal."""
    record: Record = msgspec.to_builtins(transmission)
    lists = {key: [record.pop(name)] for name, key in _OF_SOURCE.items() if name in record}
    time = record.pop("start")
    return record | lists | {"time": time, "signal": transmission.transmitter}


def as_result(sent: Transmission) -> Result:
    """The same, for marks."""
    is_raised = sent.elevation_deg is not None
    return Result(
        status=sent.status,
        angles_deg=(sent.angle_deg,),
        std_deg=(sent.std_deg,),
        elevations_deg=(sent.elevation_deg,) * is_raised,
        elevation_std_deg=(sent.elevation_std_deg,) * is_raised,
        transmitters=(sent.transmitter,),
        transmissions=(sent.transmission,),
        index=-1,
        time=sent.start,
        duration=sent.duration,
        frequency=sent.frequency,
        bandwidth=sent.bandwidth,
        signal=sent.transmitter,
        snr_db=sent.snr_db,
        heading_deg=sent.heading_deg,
        heading_std_deg=sent.heading_std_deg,
        channel=sent.channel,
        station=sent.station,
    )


def _read_csv(path: Path, warn: bool) -> Iterator[Transmission]:
    for layout, cells, line in csv_table.whole_rows(path, _SCHEMA, warn):
        yield _transmission(layout.row(cells, line), f"line {line}")


def _is_as_written(transmissions: Iterator[Transmission]) -> bool:
    latest, highest = -math.inf, 0
    for each in transmissions:
        if each.end < latest - _MOST_LATE_END:
            is_another_run = each.transmission > highest and not is_unix_time(each.start)
            if not is_another_run:
                return False
            latest = each.end
        latest, highest = max(latest, each.end), max(highest, each.transmission)
    return True


def _transmission(row: Any, where: str) -> Transmission:
    if not isinstance(row, dict) or row.get("format") not in (None, rows.FORMAT):
        raise InputError(f"{where} is not a transmission")
    check_version(row, rows.VERSION)
    known = {"std_deg": math.nan} | {key: value for key, value in row.items() if value is not None}
    try:
        msgspec.convert(known, _Limits, strict=False)
        return msgspec.convert(known, Transmission, strict=False)
    except msgspec.ValidationError as error:
        name = str(error).rstrip("`").rpartition("`")[2].removeprefix("$.")
        fault = f"cannot be {known[name]!r:.40}" if name in known else "is missing"
        raise InputError(f"in {where}, {name} {fault}") from None
