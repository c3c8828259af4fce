"""A survey: a CSV file that lists recordings, each with the angle of its transmitter."""

import csv
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.formats.text import is_comment, read_text
from bayesaoa.formats.units import parse_quantity

MAX_RECORDINGS = 4096
MAX_SURVEY_BYTES = 4 * 2**20

_DELIMITERS = ",;\t| "
_HEADINGS = {
    "file": "file",
    "filename": "file",
    "angle": "angle",
    "azimuth": "angle",
    "elevation": "elevation",
}


class Station(NamedTuple):
    path: Path
    angle_deg: float
    elevation_deg: float


def read_survey(path: Path) -> list[Station]:
    """Its columns are `file`, `angle` and perhaps `elevation`. Files are found beside it."""
    with naming(path):
        lines = (
            read_text(path, MAX_SURVEY_BYTES)
            .replace("\u200b", "")
            .replace("\xa0", " ")
            .splitlines()
        )
        first, delimiter, names = _header(lines)
        stations = []
        for number, line in enumerate(lines[first + 1 :], first + 2):
            cells = _cells(line, delimiter)
            if any(cells) and not is_comment(cells[0]) and _names(cells) != names:
                try:
                    stations.append(_station(names, cells, path.parent))
                except InputError as error:
                    raise InputError(f"line {number}: {error}") from None
        if not 0 < len(stations) <= MAX_RECORDINGS:
            raise InputError(f"it lists {len(stations)} recordings, not 1 to {MAX_RECORDINGS}")
        return stations


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines):
        if "file" not in line.lower():
            continue
        for delimiter in _DELIMITERS:
            names = _names(cells := _cells(line, delimiter))
            if {"file", "angle"} <= set(names) and (delimiter != " " or all(names)):
                if any(names.count(name) > 1 for name in _HEADINGS.values()):
                    raise InputError(f"line {number + 1} names a column twice")
                if any(n and "rad" in c.lower() for n, c in zip(names, cells, strict=True)):
                    raise InputError("its angles must be in degrees")
                return number, delimiter, names
    raise InputError("expected a header that names the columns file and angle")


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"it is not a CSV file: {error}") from None
    return [cell.strip() for cell in row]


def _names(cells: list[str]) -> list[str]:
    """Each heading by its first word, so that "Angle (°)" and "angle_deg" serve; or ""."""
    return [_HEADINGS.get("".join(re.findall("[a-z]+", cell.lower())[:1]), "") for cell in cells]


def _station(names: list[str], cells: list[str], folder: Path) -> Station:
    if any(cells[len(names) :]):
        raise InputError(
            "there are more values than the header has names; "
            "with decimal commas, put semicolons between the columns"
        )
    row = dict(zip(names, cells, strict=False))
    if not row.get("file") or "\0" in row["file"]:
        raise InputError("it names no file")
    angle, elevation = _degrees(row.get("angle", "")), _degrees(row.get("elevation") or "0")
    if not (abs(angle) <= 360 and abs(elevation) < 90):
        raise InputError("an angle lies within ±360°, and an elevation short of ±90°")
    return Station(_file(row["file"].replace("\\", "/"), folder), angle, elevation)


def _file(name: str, folder: Path) -> Path:
    if "\ufffd" in name:
        raise InputError(f"{name!r:.60} is in a legacy code page; save the survey as UTF-8")
    # macOS stores an accent apart from its letter.
    forms = (folder / unicodedata.normalize(form, name) for form in ("NFC", "NFD"))
    return next(filter(os.path.exists, forms), folder / name)


def _degrees(cell: str) -> float:
    # A legacy code page leaves its degree sign as the replacement character.
    return parse_quantity(cell.replace(",", ".").rstrip("\ufffdº"), "°")
