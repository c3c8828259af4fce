"""A timeline's answers as plain data for the page."""

from typing import Any

import numpy as np

from bayesaoa.formats.results import table
from bayesaoa.sinks.view import queries
from bayesaoa.sinks.view.archive import changes, heard
from bayesaoa.sinks.view.timeline import Timeline

Plain = dict[str, Any]

MOST_LISTED = 400
_TRANSMISSIONS_EACH_WAY = 40
_MOST_DETAILS = 500
_DETAIL_REACH = 60.0  # Seconds back, in which a sender's details are looked for.
_WATERFALL_CELL = 0.1, 1000.0  # Seconds and hertz.
_OF_BEARING = ("angle_deg", "std_deg", "elevation_deg", "elevation_std_deg", "amplitude", "track")
_OF_ESTIMATE = (
    *("time", "end", "began", "index", "frequency", "bandwidth", "snr_db", "confidence"),
    *("heading_deg", "heading_std_deg", "snapshots", "evaluations"),
)
_OF_DOT = ("time", "end", "sender", "angle_deg", "heading_deg")


def extent(timeline: Timeline) -> Plain | None:
    if (now := timeline.now) is None:
        return None
    chunks, forgot = timeline.archive.chunks, timeline.archive.has_forgotten
    return {
        "start": min(chunk.start for chunk in chunks) if forgot else timeline.start,
        "end": timeline.end,
        "now": now,
        "unit": timeline.clock.stretches[0].unit,
        "stretches": [each._asdict() for each in timeline.clock.stretches],
        "has_forgotten": forgot,
        "has_band": timeline.has_band,
        "has_tracks": timeline.has_tracks,
        "has_heading": timeline.has_heading,
        "angles_deg": timeline.angles_deg,
        "elevations_deg": timeline.elevations_deg,
    }


def senders_at(timeline: Timeline, time: float, chosen: int) -> list[Plain]:
    """Those heard last by `time`, each with its latest estimate.

    Senders not yet heard by then are marked `later`, and carry their final estimate.
    """
    chunks = timeline.archive.chunks
    marks, sent = queries.latest_by(chunks, time)
    then = _by_sender(heard(marks), chosen)
    silences = _by_sender(marks[np.isnan(marks["angle_deg"])], chosen)
    ever = _by_sender(heard(queries.latest_by(chunks, np.inf)[0]), chosen) if time < np.inf else {}
    shown = ever | silences | then
    order = sorted(shown, key=lambda n: (n == chosen, n in then, shown[n]["time"][0]))
    senders = []
    for n in order[-MOST_LISTED:]:
        estimate = _estimate(timeline, shown[n])
        if n in silences and silences[n]["time"][0] >= estimate["time"]:
            estimate["silence"] = _estimate(timeline, silences[n])
        name = timeline.senders.names[n]
        estimate |= {"id": n, "number": name.transmitter or name.signal, "run": name.run}
        estimate["of_earlier_run"] = name.run < timeline.clock.run_of(name.station)
        estimate["later"] = n not in then and n not in silences
        senders.append(estimate | {"sent": sent[n] if n < len(sent) else 0})
    return senders


def details_at(timeline: Timeline, time: float, sender: int) -> Plain | None:
    time = min(time, timeline.end)
    recent = [timeline.details.at(time), *timeline.details.between(time - _DETAIL_REACH, time)]
    return next((d for d in reversed(recent) if d and sender in (d["sender"], -1)), None)


def plot(timeline: Timeline, start: float, end: float, columns: int, chosen: int) -> Plain:
    dots = queries.dots_between(timeline.archive.chunks, start, end, columns, chosen)
    details = [d for d in timeline.details.between(start, end) if chosen in (d["sender"], -1)]
    details = details[:: len(details) // _MOST_DETAILS + 1]
    is_poor = np.array([each.status != "ok" for each in timeline.labels], bool)[dots["labels"]]
    names = (
        *_OF_DOT,
        "std_deg",
        "heading_std_deg",
        "elevation_deg",
        "track",
        "source",
        "frequency",
    )
    return {
        "dots": _columns(dots, names) | {"is_poor": is_poor},
        "details": [{k: v for k, v in each.items() if k != "spectrum"} for each in details],
    }


def waterfall(timeline: Timeline, start: float, end: float) -> Plain:
    seconds, hertz = _WATERFALL_CELL
    columns = round((end - start) / seconds) + 1
    dots = queries.dots_between(
        timeline.archive.chunks, start, end, columns, -1, "frequency", hertz
    )
    return {
        "start": start,
        "end": end,
        "rows": timeline.waterfall.rows(start, end),
        "dots": _columns(dots, (*_OF_DOT, "frequency", "bandwidth")),
    }


def transmissions(timeline: Timeline, sender: int, time: float) -> list[Plain]:
    chunks = timeline.archive.chunks
    marks = queries.transmissions_about(chunks, sender, time, _TRANSMISSIONS_EACH_WAY)
    names = ["began", "end", "angle_deg", "heading_deg", "snr_db", "source"]
    return [dict(zip(names, values, strict=True)) for values in marks[names].tolist()]


def _by_sender(marks: np.ndarray, chosen: int) -> dict[int, np.ndarray]:
    """Only as many of the latest as can be listed."""
    starts = np.flatnonzero(changes(marks["sender"]))
    senders, ends = marks["sender"][starts], np.r_[starts[1:], len(marks)]
    kept = np.lexsort((marks["time"][starts], senders == chosen))[-MOST_LISTED:]
    return {senders.item(n): marks[starts[n] : ends[n]] for n in kept.tolist()}


def _estimate(timeline: Timeline, marks: np.ndarray) -> Plain:
    rows = [dict(zip(marks.dtype.names or (), row, strict=True)) for row in marks.tolist()]
    others = [angle for angle in rows[0]["alternatives_deg"].tolist() if not np.isnan(angle)]
    plain = timeline.labels[rows[0]["labels"]]._asdict() | {"alternatives_deg": others}
    plain["notes"] = table.notes(plain) + table.alternatives(plain)
    bearings = [{name: row[name] for name in _OF_BEARING} for row in rows]
    plain["bearings"] = [each for each in bearings if not np.isnan(each["angle_deg"])]
    return plain | {name: rows[0][name] for name in _OF_ESTIMATE}


def _columns(marks: np.ndarray, names: tuple[str, ...]) -> Plain:
    """Times stay exact, since a click sends one back."""
    return {
        name: marks[name].astype(float).round(2) if marks[name].dtype == "f4" else marks[name]
        for name in names
    }
