"""What the headings of a table of bearings mean."""

import math
import re
from typing import NamedTuple

_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1e3, "ft": 0.3048}
_DEGREES = {"deg": 1.0, "dd": 1.0, "dms": 1.0, "ddm": 1.0}
_ANGLES = _DEGREES | {"rad": math.degrees(1), "mil": 360 / 6400, "gon": 0.9}
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "min": 60.0}
_SPELLINGS = {
    "deg": "°|º|degs?|degrees?",
    "rad": "radians?",
    "mil": "mils",
    "min": "mins|minutes?",
    "sec": "secs|seconds?",
    "mag": "magnetic",
    "m": "met(re|er)s?",
    "ft": "feet",
}
_OF_PLACE = "station receiver observer obs rx my gps wgs84 utm grid coord position"
_OF_LABEL = "id name no nr number label"


class Meaning(NamedTuple):
    names: str
    units: dict[str, float]
    qualifiers: str
    """Words that may come with the name."""


_MEANINGS = {
    "latitude": Meaning("lat|latitude", _DEGREES, f"{_OF_PLACE} decimal d n s north south"),
    "longitude": Meaning(
        "lon|long|lng|longitude", _DEGREES, f"{_OF_PLACE} decimal d e w east west"
    ),
    "east": Meaning("(utm)?(e|east|easting|x)", _LENGTHS | _DEGREES, _OF_PLACE),
    "north": Meaning("(utm)?(n|north|northing|y)", _LENGTHS | _DEGREES, _OF_PLACE),
    "up": Meaning("up|z|height|alt|altitude", _LENGTHS, _OF_PLACE),
    "bearing": Meaning(
        "bearings?|brg|az|azi|azim|azimuth|lob|direction", _ANGLES, "true t compass mag m"
    ),
    "std": Meaning("std|sd|stdev|std dev|sigma|error|uncertainty", _ANGLES, "bearing azimuth"),
    "elevation": Meaning("el|elev|elevation", _ANGLES, "angle"),
    "date": Meaning("date|datetime|date time", {}, "utc gmt local"),
    "time": Meaning("time|timestamp", _SECONDS, "utc gmt local unix gps hh mm ss"),
    "frequency": Meaning("freq|frequency", HERTZ, "tag collar tx"),
    "station": Meaning("(station|receiver|observer|site)(id)?", {}, _OF_LABEL),
    "transmitter": Meaning("(transmitter|tx|tag|collar|animal|fox|target)(id)?", {}, _OF_LABEL),
}
_PARTS = {
    "latitude": ("m|min", "s|sec", "ns|n s|hem|hemisphere|dir|ref"),
    "longitude": ("m|min", "s|sec", "ew|e w|hem|hemisphere|dir|ref"),
}
_NOTES = re.compile(r"(notes?|comments?|remarks?|description|unnamed \d+|index|no)?")
MAY_NAME_BEARING = re.compile(_MEANINGS["bearing"].names, re.IGNORECASE)


class Column(NamedTuple):
    indices: tuple[int, ...]
    """Several, where minutes, seconds or the hemisphere have columns of their own."""
    scale: float | None
    """From the heading's unit to metres, degrees, seconds or hertz. None if it names none."""
    words: frozenset[str]
    unknown: frozenset[str]
    """Of those, the ones in brackets that mean nothing here."""

    @property
    def is_magnetic(self) -> bool:
        return bool(self.words & {"mag", "m"})

    @property
    def counts_south_or_west(self) -> bool:
        is_negative = self.words & {"s", "w", "south", "west"}
        return bool(is_negative) and not (self.unknown or self.words & {"n", "e", "north", "east"})


def columns_of(headings: list[str]) -> dict[str, Column]:
    """By their proper names. Empty unless they give a place and a bearing."""
    found: dict[str, list[Column]] = {}
    for index, heading in enumerate(headings):
        for name, meaning in _MEANINGS.items():
            if column := column_of(index, heading, meaning):
                if column.words & _DEGREES.keys():
                    name = {"east": "longitude", "north": "latitude"}.get(name, name)
                found.setdefault(name, []).append(column)
                break
    columns = {
        name: min(rivals, key=lambda column: (column.is_magnetic, name not in column.words))
        for name, rivals in found.items()
    }
    in_degrees = columns.keys() >= _PARTS.keys()
    if "bearing" not in columns or not (in_degrees or columns.keys() >= {"east", "north"}):
        return {}
    for name in ("east", "north") if in_degrees else _PARTS:
        columns.pop(name, None)
    for name in columns.keys() & _PARTS.keys():
        columns[name] = _with_parts(found[name][0], name, headings) or columns[name]
    return columns


def is_for_notes(heading: str) -> bool:
    """Or for the rows' numbers. Nobody expects such a column to be used."""
    return bool(_NOTES.fullmatch(" ".join(_words(heading))))


def column_of(index: int, heading: str, meaning: Meaning) -> Column | None:
    known = {*meaning.units, *meaning.qualifiers.split(), "in"}
    outside, words = _words(re.split(r"[(\[]", heading)[0]), _words(heading)
    if not re.fullmatch(meaning.names, " ".join(word for word in outside if word not in known)):
        return None
    unknown = frozenset(words[len(outside) :]) - known if meaning.units else frozenset()
    if unknown & (_LENGTHS | _ANGLES).keys():  # "elevation (m)" is the ground's, and no angle.
        return None
    scale = next((meaning.units[w] for w in words if w in meaning.units), None)
    return Column((index,), scale, frozenset(words), unknown)


def _with_parts(degrees: Column, name: str, headings: list[str]) -> Column | None:
    """As in `lat deg, lat min, lat sec, N/S`, or under one heading that spans them."""
    indices = list(degrees.indices)
    for part in _PARTS[name]:
        rest = [" ".join(_words(heading)) for heading in headings[indices[-1] + 1 :]]
        if any(rest) and re.fullmatch(f"(({_MEANINGS[name].names}) )?({part})|", rest[0]):
            indices.append(indices[-1] + 1)
    return degrees._replace(indices=tuple(indices)) if len(indices) > 1 else None


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower()
    spaced = re.sub(r"(?<![a-z])([kmg])[ _]hz", r"\1hz", spaced)  # As tidying makes of kHz.
    return [_respelt(word) for word in re.findall(r"[°º]|[^\W_º]+", spaced)]


def _respelt(word: str) -> str:
    spelt = (short for short, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word))
    return next(spelt, word)
