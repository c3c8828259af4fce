"""A source that plays stored results."""

import math
import os
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, ClassVar

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate, Status
from bayesaoa.formats.results.csv_rows import Record
from bayesaoa.formats.results.stored import read_results
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

_LONGEST_SLEEP_SECONDS = 0.1


class ResultsSource(Source):
    """Plays the estimates that a JsonLinesSink or a CsvSink of any release wrote.

    Usage: `graph.connect(ResultsSource("results.jsonl"), PlotSink("run.png"))`
    """

    path: OrPath[str] = param("JSON Lines or CSV.", fixed=True, kw_only=False)
    rate: float | None = param(
        "Estimates a second. By default, at full speed.", default=None, above=0
    )

    gives: ClassVar[str] = "estimates"

    def generate(self) -> Iterator[Frame | None]:
        due = time.monotonic()
        for estimate in read_estimates(self.path):
            while (wait := due - time.monotonic()) > 0:
                time.sleep(min(wait, _LONGEST_SLEEP_SECONDS))
                yield None
            due += 1 / self.rate if self.rate else 0
            origin = {name: getattr(estimate, name) for name in _OF_FRAME}
            yield estimate.to_frame(Frame(np.empty(0), truth=estimate.truth_deg, **origin))


def read_estimates(name: str | os.PathLike[str]) -> Iterator[Estimate]:
    path, count = Path(name).expanduser(), 0
    try:
        for record in read_results(path):
            yield _estimate(record)
            count += 1
    except msgspec.ValidationError as error:
        raise InputError(f"cannot read {path}: in estimate {count}, {error}") from None
    except (InputError, OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


_OF_FRAME = ("time", "frequency", "signal", "bandwidth")
_OF_SOURCES = ("angles_deg", "std_deg", "amplitudes")
_ELEVATIONS = ("elevations_deg", "elevation_std_deg")
_DERIVED = {"powers_db", "bearings_deg", "version", "spectrum", "details"}
_TYPES = {field.name: field.type for field in msgspec.structs.fields(Estimate)}


def _estimate(record: Record) -> Estimate:
    """Checked, since anything may have edited the file. JSON's null is None or NaN."""
    count = len(msgspec.convert(record["angles_deg"], list[float], strict=False))
    fields: dict[str, Any] = {"antennas": 0, "snapshots": 0}
    fields["status"] = msgspec.convert(record.get("status"), Status)
    for name in _OF_SOURCES + _ELEVATIONS * bool(record.get("elevations_deg")):
        values = msgspec.convert(record.get(name), list[float | None] | None, strict=False)
        fields[name] = np.array(values or [None] * count, dtype=float)
        if len(fields[name]) != count:
            raise msgspec.ValidationError(f"{name} does not have one value for each angle")
    details = {}
    for name, value in record.items():
        if name in _DERIVED or name in _OF_SOURCES + _ELEVATIONS:
            continue
        if name not in _TYPES:
            details[name] = _without_nulls(value)
        elif value is not None:
            try:
                fields[name] = msgspec.convert(value, _TYPES[name], strict=False)
            except msgspec.ValidationError:
                raise msgspec.ValidationError(f"{name} cannot be {value!r:.40}") from None
        elif name in ("latitude_deg", "longitude_deg", "heading_deg"):
            fields[name] = math.nan
    estimate = Estimate(details=details, **fields)
    if any(track.source not in (None, *range(count)) for track in estimate.tracks):
        raise msgspec.ValidationError("a track's source is not among the angles")
    return estimate


def _without_nulls(value: Any) -> Any:
    """So that a track's defaults, NaN and None, come back."""
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    if isinstance(value, dict):
        return {key: item for key, item in value.items() if item is not None}
    return value
