"""Estimates as people read them. Every ± is half of the 95% interval."""

import html
import math
import textwrap
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from bayesaoa.formats.results.csv_rows import Record, Row, rows_of

SIGMAS_IN_95_PERCENT = 1.96
EARLIEST_UNIX_TIME = 1e9  # Smaller times count from the start of a stream.
WIDTH = 80

_NOTE_INDENT = " " * 8


def hertz(value: float, decimals: int = 4) -> str:
    size = abs(value)
    scale, unit = (1e3, "kHz") if size < 1e6 else (1e6, "MHz") if size < 1e10 else (1e9, "GHz")
    return f"{value / scale:.{decimals}f} {unit}"


def is_unix_time(seconds: float | None) -> bool:
    return seconds is not None and EARLIEST_UNIX_TIME < seconds < 10 * EARLIEST_UNIX_TIME


def clock(seconds: float) -> str:
    """The local time of day, or seconds into the stream."""
    if not is_unix_time(seconds):
        return f"{seconds:.{3 if seconds < 1e4 else 0}f} s"
    return time.strftime("%H:%M:%S", time.localtime(seconds)) + f".{int(10 * (seconds % 1))}"


def with_interval(angle_deg: float, std_deg: float) -> str:
    half_width = min(SIGMAS_IN_95_PERCENT * std_deg, 180)
    shown = "?" if math.isnan(half_width) else f"{half_width:.{2 if half_width < 99 else 0}f}"
    return f"{angle_deg:7.2f} ±{shown:<5}"


def compass(bearing_deg: float, std_deg: float) -> str:
    if math.isnan(bearing_deg):
        return ""
    half_width = min(SIGMAS_IN_95_PERCENT * std_deg, 180)
    shown = "?" if math.isnan(half_width) else f"{half_width:.{1 if half_width < 99 else 0}f}"
    return f"{round(bearing_deg, 1) % 360:05.1f} ±{shown:<4}"


def notes(record: Record) -> list[str]:
    """What is wrong with the receiver or the fit."""
    said = [record["hint"]] if record["hint"] else []
    if channels := record.get("excluded_channels"):
        said.append(f"left out channel {', '.join(map(str, channels))}")
    return said


def alternatives(record: Record) -> list[str]:
    angles = ", ".join(f"{angle:.1f}°" for angle in record.get("alternatives_deg", ()))
    return [f"{angles} would fit about as well"] if angles else []


def _printable(name: str, width: int) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in name)
    return shown if len(shown) <= width else shown[: width - 1] + "…"


class Column(NamedTuple):
    key: str
    heading: str
    width: int
    text: Callable[[Row], str]
    of_source: bool = False


_NUMBER = Column("transmitter", "sender", 6, lambda row: str(row["transmitter"]), True)
_TIMING = (
    _NUMBER,
    Column("first_heard", "first heard", 11, lambda row: clock(row["first_heard"])),
    Column("time", "last heard", 10, lambda row: clock(row["time"])),
    Column("sent", "sent", 7, lambda row: f"{row['sent']:,}"),
    Column("duty", "duty cycle", 10, lambda row: f"{100 * row['duty']:.3g}%"),
    Column("interval", "interval", 10, lambda row: f"{row['interval']:.4g} s"),
    Column("channel", "channel", 20, lambda row: _printable(row["channel"], 20)),
)
_COLUMNS = (
    Column("index", "index", 6, lambda row: str(row["index"])),
    Column("time", "time", 10, lambda row: clock(row["time"])),
    Column("signal", "signal", 6, lambda row: str(row["signal"])),
    Column("channel", "channel", 12, lambda row: _printable(row["channel"], 12)),
    Column("frequency", "frequency", 13, lambda row: hertz(row["frequency"])),
    Column("bandwidth", "width", 9, lambda row: hertz(row["bandwidth"], 1)),
    Column("status", "status", 9, lambda row: row["status"]),
    Column("snr_db", "SNR dB", 6, lambda row: f"{row['snr_db']:.1f}"),
    Column("heard", "heard", 6, lambda row: str(row["heard"])),
    Column("track", "track", 5, lambda row: f"#{row['track']}", True),
    Column(
        "angle_deg",
        "angle° ±95%  ",
        14,
        lambda row: with_interval(row["angle_deg"], row["std_deg"]),
        True,
    ),
    Column(
        "bearing_deg",
        "compass ±95%",
        12,
        lambda row: compass(row["bearing_deg"], row["bearing_std_deg"]),
        True,
    ),
    Column(
        "elevation_deg",
        "elevation ±95%",
        14,
        lambda row: with_interval(row["elevation_deg"], row["elevation_std_deg"]),
        True,
    ),
)
_WORDS = {
    "track": "track",
    "angle_deg": "angle",
    "bearing_deg": "compass",
    "elevation_deg": "elevation",
}
_ALWAYS = {"index", "status", "snr_db", "angle_deg"}
_LEAST_MISSED = ("index", "bandwidth", "snr_db", "signal", "time")
_ROOMY_HEADING = " angles in degrees ±95%"


class Table:
    """A line for each source. Columns come as estimates need them, under a new heading."""

    def __init__(self) -> None:
        self._keys: set[str] = set()
        self._columns: list[Column] = []
        self._recent_notes: deque[str] = deque(maxlen=8)

    def lines(self, record: Record) -> str:
        rows, lines = rows_of(record), []
        keys = _ALWAYS.union(rows[0], ["track"] * ("tracks" in record))
        if "heading_deg" in record:
            keys.add("bearing_deg")
        if not keys <= self._keys:
            self._keys |= keys
            if (columns := _fitting(self._keys)) != self._columns:
                self._columns = columns
                lines.append(_heading(columns))
        lines += (_line(cells, self._columns) for cells in _cells(rows, self._columns))
        news = [note for note in notes(record) if note not in self._recent_notes]
        self._recent_notes += news
        for note in news + alternatives(record):
            lines += (_NOTE_INDENT + line for line in textwrap.wrap(note, WIDTH - 8))
        return "\n".join(lines) + "\n"


def listing(rows: Sequence[Row]) -> str:
    """Two tables of transmitters: where each is, and when it sends."""
    keys = set().union(*rows) - {"index", "signal", "track", "time"}
    is_sound = all(row["status"] == "ok" for row in rows)
    where = [_NUMBER, *_fitting(keys - {"channel", "status" * is_sound}, WIDTH - _NUMBER.width - 1)]
    when = [column for column in _TIMING if column.key in keys or column.key == "time"]
    tables = [where, when] if "first_heard" in keys else [where]
    return "\n\n".join(
        "\n".join((_heading(each), *(_line(_cells([row], each)[0], each) for row in rows)))
        for each in tables
    )


def sentence(record: Record) -> str:
    phrases = [record["status"]]
    if record["frequency"] is not None:
        phrases.append(hertz(record["frequency"]))
    for row in rows_of(record):
        cells = {c.key: c.text(row).strip() for c in _COLUMNS if c.of_source and c.key in row}
        phrases.append(", ".join(f"{_WORDS[key]} {text}" for key, text in cells.items() if text))
    if record["angles_deg"]:
        phrases[-1] += " (degrees, 95%)"
    if record["snr_db"] is not None:
        phrases.append(f"SNR {record['snr_db']:.1f} dB")
    return "; ".join(filter(None, phrases + notes(record) + alternatives(record)))


def html_table(record: Record) -> str:
    def line(tag: str, cells: Iterable[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c.strip())}</{tag}>" for c in cells) + "</tr>"

    rows = rows_of(record)
    columns = [column for column in _COLUMNS if any(column.key in row for row in rows)]
    lines = [line("th", (column.heading for column in columns))]
    lines += (line("td", cells) for cells in _cells(rows, columns))
    remarks = (f"<p>{html.escape(note)}</p>" for note in notes(record) + alternatives(record))
    return f"<table>{''.join(lines)}</table>{''.join(remarks)}"


def _heading(columns: Sequence[Column]) -> str:
    headings = [column.heading for column in columns]
    roomy = _line([*headings[:-1], _ROOMY_HEADING], columns)
    is_free = columns[-1].key == "angle_deg" and len(roomy) <= WIDTH
    return roomy if is_free else _line(headings, columns)


def _line(cells: Iterable[str], columns: Sequence[Column]) -> str:
    return " ".join(map(str.rjust, cells, (column.width for column in columns))).rstrip()


def _cells(rows: Sequence[Row], columns: Sequence[Column]) -> list[list[str]]:
    """What an estimate's rows share is given on the first."""
    return [
        [c.text(row) if c.key in row and (c.of_source or not number) else "" for c in columns]
        for number, row in enumerate(rows)
    ]


def _fitting(keys: set[str], width: int = WIDTH) -> list[Column]:
    columns = [column for column in _COLUMNS if column.key in keys]
    for key in _LEAST_MISSED:
        if sum(column.width + 1 for column in columns) - 1 > width:
            columns = [column for column in columns if column.key != key]
    return columns
