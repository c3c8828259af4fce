"""A measured pattern: a CSV file with each channel's response at each angle."""

import csv
import math
import re
import unicodedata
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.arrays.headings import is_total
from bayesaoa.formats.destination import write_whole
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.formats.text import is_comment, read_sheet_text
from bayesaoa.formats.units import parse_hertz, parse_quantity
from bayesaoa.limits import MAX_ANTENNAS

VERSION = 1
MAX_PATTERN_BYTES = 64 * 2**20

_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100
_STATED_VERSION = re.compile(r"bayesaoa pattern, version (\d+)")
_PLACES = {
    "angle": "angle|az(imuth)?",
    "elevation": "el(ev(ation)?)?",
    "frequency": "f(req(uency)?)?",
}
_PARTS = {
    "i": "i|re(al)?",
    "q": "q|im(ag)?",
    "gain": "gain|db|mag(nitude)?|amp(litude)?",
    "phase": "ph(ase)?",
}
_UNIT = re.compile(r"(?i)\W*(db\S*|deg(ree)?s?|rad(ian)?s?|[kmg]?hz|lin(ear)?)\W*")
_LEAST_HERTZ = 10_000  # A smaller bare frequency is in MHz.

_Column = tuple[str, int | None]
"""What it holds, and of which channel."""


class StoredPattern(NamedTuple):
    """A row for each direction and frequency."""

    angles_deg: np.ndarray
    elevations_deg: np.ndarray
    frequencies: np.ndarray
    """Hertz, or 0 if the file has none."""
    responses: np.ndarray
    """Shaped (rows, channels)."""


def read_pattern_table(path: Path) -> StoredPattern:
    with naming(path):
        text = unicodedata.normalize("NFKC", read_sheet_text(path, MAX_PATTERN_BYTES))
        if (stated := _STATED_VERSION.search(text[:200])) and int(stated[1]) > VERSION:
            raise InputError(f"its version is {stated[1]}: upgrade bayesaoa to read it")
        lines = text.replace("\u200b", "").replace("−", "-").splitlines()
        first, delimiter, headings = _header(lines)
        columns = {column: n for n, text in enumerate(headings) if (column := _column(text))}
        if len(columns) < sum(map(bool, map(_column, headings))):
            raise InputError(f"line {first + 1} names a column twice")
        rows: list[list[float]] = []
        with_units = headings
        for number, line in enumerate(lines[first + 1 :], first + 2):
            if _is_row(cells := _cells(line, delimiter), headings, columns):
                try:
                    rows.append(_numbers(cells, with_units, columns))
                except InputError as error:
                    raise InputError(f"line {number}: {error}") from None
            elif not rows and _are_units(cells):
                units = zip_longest(headings, cells[: len(headings)], fillvalue="")
                with_units = [" ".join(pair).strip() for pair in units]
        if not rows:
            raise InputError("it has a header, but no rows")
        return _pattern(dict(zip(columns, np.array(rows).T, strict=True)))


def write_pattern_table(path: Path, pattern: StoredPattern) -> None:
    columns = {"angle": pattern.angles_deg}
    columns |= {"elevation": pattern.elevations_deg} if pattern.elevations_deg.any() else {}
    columns |= {"frequency_hz": pattern.frequencies} if pattern.frequencies.any() else {}
    for n, response in enumerate(pattern.responses.T):
        columns |= {f"I{n}": response.real.round(7), f"Q{n}": response.imag.round(7)}
    rows = (
        ",".join(f"{value:.10g}" for value in row) for row in zip(*columns.values(), strict=True)
    )
    lines = [f"# bayesaoa pattern, version {VERSION}", ",".join(columns), *rows]
    write_whole(path, "\n".join([*lines, ""]).encode())


def _header(lines: list[str]) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:_MOST_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            columns = list(filter(None, map(_column, cells := _cells(line, delimiter))))
            if ("angle", None) in columns and sum(
                channel is not None for _, channel in columns
            ) > 1:
                return number, delimiter, cells
    raise InputError(
        "expected a header that names angle, and then I0, Q0, I1, Q1 and so on, or gain0 in dB, "
        "phase0 in degrees and so on"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # A remark's mark is no cell, nor is the unit in a header's "gain0 (dB)".
        line = re.sub(r"(?i)^ *[#%]+ *(units?: *)?", "#", line)
        line = re.sub(r" +(?=[(\[]\D)", "", line) if re.search(r"\d", line) else line
    try:
        row = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"it is not a CSV file: {error}") from None
    return [cell.strip() for cell in row]


def _column(heading: str) -> _Column | None:
    """As in "Angle (°)", "I_0", "gain0_db" and "ch1 phase"."""
    words, digits = re.findall("[a-z]+", heading.lower()), re.findall(r"\d+", heading)
    if len(words) > 4 or len(digits) > 1:
        return None
    kinds, words = (_PARTS, words) if digits else (_PLACES, words[:1])
    named = (kind for word in words for kind, names in kinds.items() if re.fullmatch(names, word))
    return (kind, int(digits[0]) if digits else None) if (kind := next(named, None)) else None


def _is_row(cells: list[str], headings: list[str], columns: dict[_Column, int]) -> bool:
    """Not a remark, a total, a row of units, or the header again."""
    own = [cells[n] for n in columns.values() if n < len(cells)]
    if cells == headings or (cells and is_comment(cells[0])) or any(map(is_total, cells[:2])):
        return False
    is_prose = sum(map(bool, cells)) == 1 and re.search("[A-Za-z]{3}", "".join(cells))
    return not is_prose and any(re.search(r"\d", cell) for cell in own)


def _are_units(cells: list[str]) -> bool:
    """A remark may name one in passing, and a row of them may have some that we do not know."""
    units = [bool(_UNIT.fullmatch(cell)) for cell in cells if re.search("[A-Za-z]", cell)]
    return sum(units) >= min(2, len(units)) and 3 * sum(units) > len(units)


def _numbers(cells: list[str], headings: list[str], columns: dict[_Column, int]) -> list[float]:
    if any(cells[len(headings) :]):
        raise InputError(
            "there are more values than the header has names; "
            "with decimal commas, put semicolons between the columns"
        )
    cells = cells + [""] * (len(headings) - len(cells))
    return [_number(cells[n], kind, headings[n]) for (kind, _), n in columns.items()]


def _number(cell: str, kind: str, heading: str) -> float:
    """Angles in degrees, frequencies in hertz, and gains in dB."""
    words = heading.lower()
    is_linear = kind == "gain" and re.search("mag|amp|lin", words) and "db" not in words
    try:
        value = _parsed(cell.replace(",", "."), "size" if is_linear else kind, words)
    except InputError:
        raise InputError(f"{heading:.40} must be a number, not {cell!r:.40}") from None
    if is_linear and value < 0:
        raise InputError(f"{heading:.40} is negative: if it is in dB, say so in its heading")
    return 20 * math.log10(max(value, 1e-15)) if is_linear else value


def _parsed(text: str, kind: str, heading: str) -> float:
    if kind == "frequency":
        unit = re.search("[kmg]?hz", heading) if text[-1:].isdigit() else None
        hertz = parse_hertz(text + (unit[0] if unit else ""))
        is_bare = not unit and text[-1].isdigit()
        return hertz * 1e6 if is_bare and hertz < _LEAST_HERTZ else hertz
    if kind == "gain":
        return -300.0 if text.lower() == "-inf" else parse_quantity(text, "dB")
    if kind in ("i", "q", "size"):
        return parse_quantity(text, "")
    is_radians = re.search("(?<![a-z])rad", heading)
    return parse_quantity(text, "°") * (math.degrees(1) if is_radians else 1)


def _pattern(columns: dict[_Column, np.ndarray]) -> StoredPattern:
    angles = columns["angle", None]
    channels = sorted({channel for _, channel in columns if channel is not None})
    if not 2 <= len(channels) <= MAX_ANTENNAS or channels[-1] - channels[0] >= len(channels):
        raise InputError(
            f"it needs 2 to {MAX_ANTENNAS} channels, numbered in turn, not {channels!s:.80}"
        )
    responses = []
    for n in channels:
        if ("i", n) in columns and ("q", n) in columns:
            responses.append(columns["i", n] + 1j * columns["q", n])
        elif ("gain", n) in columns and ("phase", n) in columns:
            sizes = 10 ** (columns["gain", n].clip(-300, 300) / 20)
            responses.append(sizes * np.exp(1j * np.radians(columns["phase", n])))
        else:
            raise InputError(f"channel {n} needs I{n} and Q{n}, or gain{n} and phase{n}")
    elevations, frequencies = (
        columns.get((name, None), 0 * angles) for name in ("elevation", "frequency")
    )
    if abs(angles).max() > 720 or abs(elevations).max() > 90 or frequencies.min() < 0:
        raise InputError("angles lie within ±720°, elevations within ±90°, and frequencies above 0")
    return StoredPattern(angles, elevations, frequencies, np.transpose(responses))
