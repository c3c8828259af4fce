"""A source that plays stored results."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.log.stored import as_estimate, is_log, read_log
from bayesaoa.formats.results.csv_rows import Record
from bayesaoa.formats.results.fields import DERIVED, FIELDS, PER_SOURCE, Status
from bayesaoa.formats.results.stored import StoredAngle, distinct_paths, is_json, read_results
from bayesaoa.formats.results.stored_csv import read_csv_as_stored
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.records.estimate import POSE, Estimate
from bayesaoa.records.transmission import Transmission, with_ended
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPathOrArray, param

# A longer CSV is taken to start with its earliest row, since finding out means reading it all.
_LONGEST_SORTED_BYTES = 2**23
_OF_FRAME = ("time", "frequency", "signal", "bandwidth")
_NOT_DETAILS = {"version", *Estimate.__struct_fields__, *(f.key for f in FIELDS + DERIVED)}


class _Stored(NamedTuple):
    estimate: Estimate
    ended: Transmission | None = None
    """The row that it stands for, in a log."""

    @property
    def place(self) -> tuple[float | None, int]:
        """In the order of writing."""
        return self.ended.end if self.ended else self.estimate.time, self.estimate.index


class ResultsSource(Source):
    """Plays the estimates that a JsonLinesSink or a CsvSink of any release wrote.

    Each row of a log plays as one estimate, and as the end of its transmission.

    Usage: `graph.connect(ResultsSource("results.jsonl"), PlotSink("run.png"))`
    """

    path: OrPathOrArray[str | list[str]] = param(
        "JSON Lines or CSV; or a list of such files, played by date if all have one.",
        fixed=True,
        kw_only=False,
    )

    gives: ClassVar[str] = "estimates"

    def generate(self) -> Iterator[Frame]:
        names = [self.path] if isinstance(self.path, str) else self.path
        for estimate, ended in _read_all(names):
            frame = frame_of(estimate)
            yield with_ended(frame, [ended]) if ended else frame


def frame_of(estimate: Estimate) -> Frame:
    origin = {name: getattr(estimate, name) for name in _OF_FRAME}
    return estimate.to_frame(Frame(np.empty(0), truth=estimate.truth_deg, **origin))


def read_estimates(*names: str | os.PathLike[str]) -> Iterator[Estimate]:
    """A file named twice is read once. Files go by date, or as given if any has none."""
    return (stored.estimate for stored in _read_all(names))


def _read_all(names: Iterable[str | os.PathLike[str]]) -> Iterator[_Stored]:
    for path in in_playing_order(names):
        yield from _read(path)


def in_playing_order(names: Iterable[str | os.PathLike[str]]) -> list[Path]:
    paths = distinct_paths(names)
    if len(paths) > 1:
        starts = {path: place for path in paths if (place := first_place(path))}
        if all(is_unix_time(time) for time, _ in starts.values()):
            paths.sort(key=lambda path: starts.get(path, (math.inf, 0)))
    return paths


def first_place(path: Path) -> tuple[float | None, int] | None:
    """The time and index of its first estimate, if it has one."""
    with warnings.catch_warnings(action="ignore"):
        with reading(path):
            if not (is_json(path) or is_log(path)) and path.stat().st_size > _LONGEST_SORTED_BYTES:
                row = next(read_csv_as_stored(path), {})
                return row.get("time"), row.get("index", 0)
        first = next(_read(path), None)
    return first.place if first else None


def _read(path: Path) -> Iterator[_Stored]:
    count = 0
    with reading(path):
        try:
            if is_log(path):
                for count, ended in enumerate(read_log(path)):
                    yield _Stored(estimate_of(as_estimate(ended) | {"index": count}), ended)
                return
            for record in read_results(path):
                yield _Stored(estimate_of(record))
                count += 1
        except msgspec.ValidationError as error:
            raise InputError(f"in estimate {count}, {error}") from None


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Names the file in any error."""
    try:
        yield
    except (InputError, OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def estimate_of(record: Record) -> Estimate:
    """Checked, since anything may have edited the file. JSON's null is None or NaN."""
    angles_deg = _checked(record, "angles_deg", list[StoredAngle])
    fields: dict[str, Any] = {"antennas": 0, "snapshots": 0}
    fields["status"] = _checked(record, "status", Status)
    for field in FIELDS:
        name, key, codec = field.name, field.key, field.codec
        if codec is PER_SOURCE:
            # A frame's data has both of the elevation's rows, or neither.
            shown_by = "elevations_deg" if field.place == "data" else key
            if field.optional and not record.get(shown_by):
                continue
            values = _checked(record, key, codec.stored_as | None)
            _check_count(key, values, angles_deg)
            fields[name] = codec.decode(values or [None] * len(angles_deg))
        elif record.get(key) is not None:
            value = _checked(record, key, codec.stored_as if codec else field.kind)
            if field.per_source:
                _check_count(key, value, angles_deg)
            fields[name] = codec.decode(value) if codec else value
        elif key in record and name in POSE:
            fields[name] = math.nan
    details = {k: _without_nulls(v) for k, v in record.items() if k not in _NOT_DETAILS}
    estimate = Estimate(details=details, **fields)
    if any(track.source not in (None, *range(len(angles_deg))) for track in estimate.tracks):
        raise msgspec.ValidationError("a track's source is not among the angles")
    return estimate


def _check_count(key: str, values: Sequence[Any] | None, angles_deg: list[float]) -> None:
    if values and len(values) != len(angles_deg):
        raise msgspec.ValidationError(f"{key} does not have one value for each angle")


def _checked(record: Record, name: str, kind: Any) -> Any:
    try:
        return msgspec.convert(record.get(name), kind, strict=False)
    except msgspec.ValidationError:
        fault = f"cannot be {record[name]!r:.40}" if name in record else "is missing"
        raise msgspec.ValidationError(f"{name} {fault}") from None


def _without_nulls(value: Any) -> Any:
    """So that a track's defaults, NaN and None, come back."""
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    if isinstance(value, dict):
        return {key: item for key, item in value.items() if item is not None}
    return value
