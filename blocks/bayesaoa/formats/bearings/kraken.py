"""KrakenSDR's lines of CSV and its XML, as estimates in plain data. formats/results/kraken.py
gives the conventions. Neither has an error bar, so `locate` learns one."""

import csv
import re
from collections.abc import Iterator

import numpy as np
from defusedxml import ElementTree

from bayesaoa.errors import InputError
from bayesaoa.formats.bearings.cells import is_number, number_in
from bayesaoa.formats.results import likelihood
from bayesaoa.formats.results.csv_rows import Record

_FIELDS, _SPECTRUM = 377, 360
_TIME, _MIRRORED_ANGLE, _CONFIDENCE, _FREQUENCY, _ARRAY, _STATION = 0, 1, 2, 4, 5, 7
_LATITUDE, _LONGITUDE, _GPS_HEADING, _COMPASS_HEADING, _HEADING_SOURCE = range(8, 13)
_SEPARATORS = "\t;|,"
_MOST_SEPARATORS_IN_A_NAME = 3  # With more, a line was cut short and the next one joined to it.
_LATEST_MILLISECONDS = 1e13
_UNNAMED = ("", "NOCALL")  # Its default, which several stations may share.


def is_log_line(line: str) -> bool:
    return max(map(line.count, _SEPARATORS)) >= _FIELDS - 1


def has_rounded_time(line: str) -> bool:
    """A spreadsheet saves long numbers as it shows them: 1.71725E+12."""
    return bool(re.match(r'"?\d[.,]\d{1,8}[Ee]\+', line))


def record_of_line(line: str) -> Record:
    """A spreadsheet may have saved it again, with another separator and decimal commas."""
    separator = next((each for each in _SEPARATORS if line.count(each) >= _FIELDS - 1), ",")
    try:
        cells = next(csv.reader([line], delimiter=separator), [])
    except csv.Error as error:
        raise InputError(f"it is not a line of a KrakenSDR log: {error}") from None
    filled = [n for n, cell in enumerate(cells) if cell.strip()]
    cells = cells[filled[0] : filled[-1] + 1] if filled else []
    if not _FIELDS <= len(cells) <= _FIELDS + _MOST_SEPARATORS_IN_A_NAME:
        raise InputError(f"it has {len(cells)} fields, and a KrakenSDR log has {_FIELDS}")
    beyond = _STATION + 1 + len(cells) - _FIELDS
    station = separator.join(cells[_STATION:beyond]).strip()
    cells[_STATION:beyond] = [station]
    if any(is_number(cells[n].strip()) for n in (_ARRAY, _HEADING_SOURCE)):
        raise InputError("its fields are not in the places that a KrakenSDR log has them")
    by_compass = cells[_HEADING_SOURCE].strip().lower() == "compass"
    heading = _COMPASS_HEADING if by_compass else _GPS_HEADING
    try:
        spectrum_db = np.array([cell.replace(",", ".") for cell in cells[-_SPECTRUM:]], float)
        needed = (_TIME, _MIRRORED_ANGLE, _CONFIDENCE, _FREQUENCY, _LATITUDE, _LONGITUDE, heading)
        milliseconds, mirrored, confidence, *rest = (_number(cells[n]) for n in needed)
    except ValueError as error:
        raise InputError(f"it is not a line of a KrakenSDR log: {error}") from None
    if milliseconds > _LATEST_MILLISECONDS:
        raise InputError("its time is joined to a line that was cut short")
    cells_db = np.roll(spectrum_db, 1).reshape(likelihood.CELLS, -1).max(axis=1)
    record = _record(station, milliseconds, -mirrored, confidence, *rest)
    return record | {"likelihood": likelihood.encode(cells_db)}


def records_of_reply(body: bytes) -> Iterator[Record]:
    """From doa.xml, or from DOA_value.html, which has a line for each channel."""
    if not body.lstrip().startswith(b"<"):
        lines = body.decode(errors="replace").splitlines()
        yield from (record_of_line(line) for line in lines if line.strip())
        return
    tags = ("TIME", "DOA", "CONF", "FREQUENCY", "LATITUDE", "LONGITUDE", "HEADING")
    try:
        root = ElementTree.fromstring(body)
        if missing := [tag for tag in tags if root.find(f".//{tag}") is None]:
            raise InputError(f"it lacks {', '.join(missing)}")
        milliseconds, angle, confidence, megahertz, *pose = (
            _number(root.findtext(f".//{tag}")) for tag in tags
        )
    except (ValueError, LookupError, ElementTree.ParseError) as error:
        raise InputError(f"it is not KrakenSDR's XML: {error}") from None
    station = root.findtext("STATION_ID", "").strip()
    yield _record(station, milliseconds, angle, confidence, round(1e6 * megahertz, 3), *pose)


def _number(text: str) -> float:
    if (text := text.strip()) in ("", "None"):
        return np.nan
    try:
        return float(text)
    except ValueError:
        return number_in(text, decimal_comma=True)


def _record(
    station: str, milliseconds: float, angle: float, confidence: float, *rest: float
) -> Record:
    frequency, latitude, longitude, heading = rest
    is_heard = confidence > 0 and np.isfinite(angle)
    return {
        "status": "ok" if is_heard else "no-signal",
        "angles_deg": [(angle + 180) % 360 - 180] if is_heard else [],
        "station": None if station in _UNNAMED else station,
        "time": milliseconds / 1e3,
        "frequency": frequency,
        "latitude_deg": latitude,
        "longitude_deg": longitude,
        "heading_deg": heading,
    }
