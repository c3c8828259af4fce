"""What the headings of a table of bearings mean."""

import re
from typing import NamedTuple

from bayesaoa.formats.units import METRES, length_unit

_NAMES = {
    "latitude": "lat|latitude",
    "longitude": "lon|long|lng|longitude",
    "east": "e|east|easting|x",
    "north": "n|north|northing|y",
    "up": "up|z|height|alt|altitude",
    "bearing": "bearing|bearings|brg|az|azi|azim|azimuth|lob|direction",
    "std": "(bearing |azimuth )?(std|sd|stdev|sigma|error|uncertainty)",
    "elevation": "el|elev|elevation",
    "date": "date|day",
    "time": "time|timestamp|datetime|date time",
    "frequency": "freq|frequency",
    "station": "station|receiver|observer|site",
    "transmitter": "transmitter|tx|tag|collar|animal|fox|target",
}
_FILLERS = {
    "deg",
    "degree",
    "degrees",
    "dd",
    "wgs84",
    "gps",
    "utm",
    "true",
    "compass",
    "id",
    "name",
}
_DEGREES = {"rad": 57.29577951308232, "radians": 57.29577951308232, "mils": 360 / 6400, "gon": 0.9}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}


class Column(NamedTuple):
    place: int
    scale: float | None
    """From the heading's unit to metres, degrees or hertz. None if it names none."""
    words: frozenset[str]

    @property
    def is_magnetic(self) -> bool:
        return bool(self.words & {"mag", "magnetic"})


def columns_of(headings: list[str]) -> dict[str, Column]:
    """By their proper names. Of two that mean the same, the one with the proper name is taken."""
    columns: dict[str, Column] = {}
    for place, heading in enumerate(headings):
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]{2})", " ", heading).lower()
        words = re.findall(r"[^\W_]+", spaced)
        outside = re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", spaced))
        name = " ".join(word for word in outside if not _is_qualifier(word))
        for meaning, spellings in _NAMES.items():
            if re.fullmatch(spellings, name) and (meaning not in columns or name == meaning):
                scale = next(filter(None, map(_scale_of, words)), None)
                columns[meaning] = Column(place, scale, frozenset(words))
    if (elevation := columns.get("elevation")) and any(map(length_unit, elevation.words)):
        del columns["elevation"]  # The ground's height, and no angle.
    return columns


def is_enough(columns: dict[str, Column]) -> bool:
    names = columns.keys()
    return "bearing" in names and (names >= {"latitude", "longitude"} or names >= {"east", "north"})


def _is_qualifier(word: str) -> bool:
    return word in _FILLERS or word in ("mag", "magnetic", "utc", "s") or bool(_scale_of(word))


def _scale_of(word: str) -> float | None:
    metres = 1e3 if word == "km" else METRES.get(length_unit(word) or "") if word != "in" else None
    return metres or _DEGREES.get(word) or _HERTZ.get(word)
