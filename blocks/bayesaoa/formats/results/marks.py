"""Many estimates as one table, with a mark for each bearing: the form that the view works on."""

from collections.abc import Sequence
from itertools import chain
from operator import attrgetter
from typing import Any, Literal, NamedTuple

import msgspec
import numpy as np

from bayesaoa.formats.results.fields import Status
from bayesaoa.formats.results.stored import StoredAngle

MOST_ALTERNATIVES = 4

MARK = np.dtype(
    [
        *((name, "f8") for name in ("time", "end", "began", "frequency")),
        *((name, "i8") for name in ("index", "signal", "transmitter", "transmission")),
        *((name, "i4") for name in ("sender", "labels", "track", "snapshots", "evaluations")),
        *((name, "f4") for name in ("angle_deg", "std_deg", "elevation_deg", "elevation_std_deg")),
        *((name, "f4") for name in ("heading_deg", "heading_std_deg", "bandwidth", "snr_db")),
        *((name, "f4") for name in ("amplitude", "confidence")),
        ("source", "i4"),
        ("alternatives_deg", "f4", MOST_ALTERNATIVES),
    ]
)
"""An estimate with no bearing has one mark, whose angle is NaN, as is anything else unknown.
An unknown identity is -1. The view fills in `sender`, when its transmission `began`, and `source`:
its place among that sender's bearings in the estimate."""

OF_ESTIMATE = (
    *("index", "time", "frequency", "bandwidth", "signal", "snr_db", "confidence"),
    *("heading_deg", "heading_std_deg", "snapshots", "evaluations"),
)
OF_SOURCE = {
    "angle_deg": "angles_deg",
    "std_deg": "std_deg",
    "amplitude": "amplitudes",
    "elevation_deg": "elevations_deg",
    "elevation_std_deg": "elevation_std_deg",
    "transmitter": "transmitters",
    "transmission": "transmissions",
}


class Labels(NamedTuple):
    """What many estimates have in common."""

    status: str
    hint: str = ""
    method: str = ""
    antennas: int = 0
    excluded_channels: tuple[int, ...] = ()
    channel: str | None = None
    station: str | None = None


class Batch(NamedTuple):
    marks: np.ndarray
    labels: list[Labels]
    """A mark's `labels` is its place here."""
    details: dict[int, dict[str, Any]]
    """What has no column, by the place of its estimate's first mark."""
    statuses: dict[str, int]
    """How many estimates have each."""


class TrackRecord(msgspec.Struct, gc=False):
    id: int
    angle_deg: float | None = None
    source: int | None = None


class Result(msgspec.Struct, gc=False):
    """What marks are made from, with the keys of the JSON output."""

    status: Status
    angles_deg: tuple[StoredAngle, ...]
    std_deg: tuple[float | None, ...] = ()
    amplitudes: tuple[float | None, ...] = ()
    elevations_deg: tuple[float | None, ...] = ()
    elevation_std_deg: tuple[float | None, ...] = ()
    transmitters: tuple[int, ...] = ()
    transmissions: tuple[int, ...] = ()
    alternatives_deg: tuple[float, ...] = ()
    excluded_channels: tuple[int, ...] = ()
    index: int = 0
    time: float | None = None
    duration: float | None = None
    frequency: float | None = None
    bandwidth: float | None = None
    signal: int | None = None
    snr_db: float | None = None
    confidence: float | None = None
    heading_deg: float | None = None
    heading_std_deg: float | None = None
    snapshots: int = 0
    evaluations: int = 0
    antennas: int = 0
    method: str = ""
    hint: str = ""
    channel: str | None = None
    station: str | None = None
    tracks: tuple[TrackRecord, ...] = ()
    truth_deg: tuple[float, ...] | None = None
    hedge: Any = None
    spectrum: Any = None
    version: Literal[1] = 1


_DETAILS = ("tracks", "truth_deg", "hedge", "spectrum")


def batch_of(results: Sequence[Result], every: int = 1) -> Batch:
    """With the details of one in `every`. Raises ValueError if a list does not match its angles."""

    def each(name: str) -> list[Any]:
        return list(map(attrgetter(name), results))

    counts = _lengths(each("angles_deg"))
    repeats = np.maximum(counts, 1)
    firsts, marks = repeats.cumsum() - repeats, blank_marks(int(repeats.sum()))
    for name in OF_ESTIMATE:
        fill(marks, name, np.array(each(name), float).repeat(repeats))
    marks["end"] = marks["time"] + np.array(each("duration"), float).repeat(repeats)
    for name, key in OF_SOURCE.items():
        if any(lists := each(key)):
            if ((lengths := _lengths(lists)) * (lengths != counts)).any():
                raise ValueError(f"{key} does not have one value for each angle")
            values = np.full(len(marks), np.nan)
            values[(lengths > 0).repeat(repeats)] = np.array([*chain.from_iterable(lists)], float)
            fill(marks, name, values)
    for n in np.flatnonzero(_lengths(each("alternatives_deg"))).tolist():
        others = results[n].alternatives_deg[:MOST_ALTERNATIVES]
        marks["alternatives_deg"][firsts[n] : firsts[n] + repeats[n], : len(others)] = others
    for n in np.flatnonzero(_lengths(each("tracks"))).tolist():
        for track in results[n].tracks:
            if track.source is not None and 0 <= track.source < counts[n]:
                marks["track"][firsts[n] + track.source] = track.id
    places, labels = numbered(list(map(attrgetter(*Labels._fields), results)))
    marks["labels"] = places.repeat(repeats)
    labels = [Labels(*each) for each in labels]
    return Batch(marks, labels, _details(results, firsts, every), count_statuses(places, labels))


def blank_marks(count: int) -> np.ndarray:
    blank = np.zeros(1, MARK)
    for name in MARK.names or ():
        blank[name] = -1 if MARK[name].kind == "i" else np.nan
    return blank.repeat(count)


def fill(marks: np.ndarray, name: str, values: np.ndarray) -> None:
    """From floats, with NaN for what is unknown."""
    with np.errstate(all="ignore"):
        marks[name] = np.where(
            np.isfinite(values), values, -1 if MARK[name].kind == "i" else np.nan
        )


def numbered(items: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """Each one's place among the distinct items, and those."""
    places = {item: place for place, item in enumerate(dict.fromkeys(items))}
    return np.fromiter(map(places.__getitem__, items), np.int32, len(items)), list(places)


def count_statuses(places: np.ndarray, labels: Sequence[Labels]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for each, count in zip(labels, np.bincount(places).tolist(), strict=False):
        counts[each.status] = counts.get(each.status, 0) + count
    return counts


def _lengths(lists: list[Any]) -> np.ndarray:
    return np.fromiter(map(len, lists), np.int64, len(lists))


def _details(
    results: Sequence[Result], firsts: np.ndarray, every: int
) -> dict[int, dict[str, Any]]:
    details = {}
    for n in range(0, len(results), every):
        held = {name: getattr(results[n], name) for name in _DETAILS}
        if held := {
            name: value for name, value in held.items() if value is not None and len(value)
        }:
            details[firsts.item(n)] = held
    return details
