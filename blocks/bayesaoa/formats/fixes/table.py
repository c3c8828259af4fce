"""Fixes as people read them. A region is given by the semi-axes of its 95% ellipse."""

import textwrap
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from bayesaoa.formats.fixes.record import Record, is_in_metres, is_on_earth
from bayesaoa.formats.results.table import WIDTH, clock, hertz, is_unix_time

_NOTE_INDENT = " " * 4
_REORDERING = {"LRE", "RLE", "LRO", "RLO", "LRI", "RLI", "FSI", "PDF", "PDI"}


def printable(text: str) -> str:
    """On one line, with nothing that a terminal would obey or that XML forbids."""
    return text if text.isprintable() else "".join(map(_printable, text))


def _printable(letter: str) -> str:
    if letter.isspace():
        return " "
    is_control = unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff"
    return "\ufffd" if is_control or unicodedata.bidirectional(letter) in _REORDERING else letter


def position(record: Record) -> str:
    is_fine = (record["minor_m"] or 0) < 10  # Five decimals of a degree are a metre.
    if is_on_earth(record):
        return "{latitude_deg:.{0}f}, {longitude_deg:.{0}f}".format(5 + is_fine, **record)
    if is_in_metres(record):
        return "{east_m:.{0}f} E, {north_m:.{0}f} N".format(2 * is_fine, **record)
    return ""


def region(record: Record) -> str:
    if record["major_m"] is None or record["minor_m"] is None:
        return ""
    scale, unit = (1, "m") if record["major_m"] < 1000 else (1000, "km")
    major, minor = (_two_digits(record[axis] / scale) for axis in ("major_m", "minor_m"))
    return f"±{major} × {minor} {unit}"


def _two_digits(value: float) -> str:
    return f"{value:.{0 if value >= 9.95 else 1 if value >= 0.995 else 2}f}"


def _height(record: Record) -> str:
    return "" if record["up_m"] is None else f"{record['up_m']:.2f} m"


def _frequency(record: Record) -> str:
    return "" if record["frequency"] is None else hertz(record["frequency"])


def _last_heard(record: Record) -> str:
    if (seconds := record["time"]) is None:
        return ""
    return clock(seconds).partition(".")[0] if is_unix_time(seconds) else f"{seconds:.0f} s"


def _notes(record: Record) -> list[str]:
    notes = [printable(record["hint"]), "it is moving" * record["moving"]]
    # A hint that names a course says more than this would.
    if record["status"] != "ok" and record["move_deg"] is not None and "°" not in record["hint"]:
        notes.append(f"move towards {round(record['move_deg']) % 360:03}°")
    return [note for note in notes if note]


def sentence(record: Record) -> str:
    height, size = _height(record), region(record)
    place = ", ".join(filter(None, (position(record), height and f"{height} up")))
    place += f" ({size}, 95%)" if size else ""
    phrases = filter(None, (record["status"], _frequency(record), place, *_notes(record)))
    return f"{printable(record['transmitter'])}: {'; '.join(phrases)}"


class _Column(NamedTuple):
    heading: str
    text: Callable[[Record], str]
    align: Callable[[str, int], str] = str.rjust


_COLUMNS = (
    _Column("fix", lambda record: printable(record["transmitter"]), str.ljust),
    _Column("frequency", _frequency),
    _Column("status", lambda record: record["status"], str.ljust),
    _Column("position", position),
    _Column("up", _height),
    _Column("95% region", region),
    _Column("looks", lambda record: str(record["looks"])),
    _Column("heard", _last_heard),
)


class Table:
    """A line for each fix. Columns come and widen as fixes need them, under a new heading."""

    def __init__(self) -> None:
        self._widths = [0] * len(_COLUMNS)
        self._recent_notes: deque[tuple[str, str]] = deque(maxlen=64)

    def lines(self, *records: Record) -> str:
        rows, lines = [[column.text(r) for column in _COLUMNS] for r in records], []
        widths = [
            max(width, *(max(len(row[n]), len(column.heading)) if row[n] else 0 for row in rows))
            for n, (column, width) in enumerate(zip(_COLUMNS, self._widths, strict=True))
        ]
        if widths != self._widths:
            self._widths = widths
            lines.append(self._line(column.heading for column in _COLUMNS))
        for record, row in zip(records, rows, strict=True):
            lines.append(self._line(row))
            note = (record["transmitter"], "; ".join(_notes(record)))
            if note[1] and note not in self._recent_notes:
                self._recent_notes.append(note)
                wrapped = textwrap.wrap(note[1], WIDTH - len(_NOTE_INDENT))
                lines += (_NOTE_INDENT + line for line in wrapped)
        return "\n".join(lines) + "\n"

    def _line(self, cells: Iterable[str]) -> str:
        gap = "  " if sum(width + 2 for width in self._widths if width) - 2 <= WIDTH else " "
        placed = zip(_COLUMNS, cells, self._widths, strict=True)
        return gap.join(c.align(cell, width) for c, cell, width in placed if width).rstrip()


def document(records: Sequence[Record]) -> str:
    return Table().lines(*records) if records else "no transmitter was located\n"
