"""Reads a route, whichever format it has."""

from pathlib import Path

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.formats.routes.gpx import read_gpx
from bayesaoa.formats.routes.nmea import read_nmea
from bayesaoa.formats.routes.readings import Reading
from bayesaoa.formats.text import read_text


def read_route(path: Path) -> list[Reading]:
    """In the order of their times. There is at least one fix."""
    with naming(path):
        if not (text := read_text(path).strip()):
            raise InputError("it is empty")
        readings = read_gpx(text) if text.startswith("<") else read_nmea(text, path)
    return sorted(readings, key=lambda reading: reading.time)
