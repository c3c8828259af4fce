"""Reads results back, from JSON Lines or CSV of any release, however they were saved since."""

import csv
import itertools
import json
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.results import csv_rows, json_lines
from bayesaoa.formats.results.csv_rows import COLUMNS, Record, Row
from bayesaoa.formats.signatures import SNIFFED_BYTES, format_shown
from bayesaoa.formats.text import read_text

Lines = Iterator[tuple[int, str]]

_LONGEST_LINE = 2**24
_MOST_TITLE_LINES = 20
_NEEDED = {"index", "status", "angle_deg", "std_deg"}
_BLANKS = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_REMARK = re.compile(r"#(?! *index\b)|//|```")  # NumPy puts a # before the heading.
_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")


def read_results(path: Path) -> Iterator[Record]:
    """A record for each estimate, with the keys of the JSON output."""
    lines = _lines(path)
    if not (first := next(lines, None)):
        return
    lines, start = itertools.chain([first], lines), first[1]
    if start.startswith("[") or start == "{":
        records, newest = _laid_out_json(read_text(path)), json_lines.VERSION
    elif start.startswith("{"):
        records, newest = _json_lines(lines), json_lines.VERSION
    else:
        records, newest = csv_rows.records_of(_csv(lines)), csv_rows.VERSION
    for record in records:
        if not isinstance(record, dict) or "angles_deg" not in record:
            raise InputError("it is JSON, but holds no results: they have `angles_deg`")
        version = record.get("version", newest)
        if str(version).removesuffix(".0") not in map(str, range(1, newest + 1)):
            raise InputError(f"its version is {version!r:.20}: upgrade bayesaoa to read it")
        yield record


def _lines(path: Path) -> Lines:
    """Those that hold something, with their numbers."""
    if path.exists() and not path.is_file():
        raise InputError("it is not a plain file")
    with path.open("rb") as stored:
        start = stored.read(SNIFFED_BYTES)
    if (shown := format_shown(start)) and shown.reader != "text":
        raise InputError(f"it is {shown.name}, not results as JSON Lines or CSV")
    with path.open(encoding=json.detect_encoding(start), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE), ""), 1):
            if len(line) == _LONGEST_LINE:
                raise InputError(f"line {number} is longer than {_LONGEST_LINE >> 20} MiB")
            line = line.strip("\ufeff\x00\x1a \r\n")
            if line.strip('\t ,;|"') and not _REMARK.match(line):
                yield number, line


def _json_lines(lines: Lines) -> Iterator[Any]:
    for number, line in lines:
        try:
            yield json.loads(line.rstrip(","))
        except (ValueError, RecursionError) as error:
            _cut_short(lines, f"line {number} is not JSON ({getattr(error, 'msg', 'too deep')})")


def _laid_out_json(text: str) -> Iterator[Any]:
    """A list of objects, or objects that span lines, as jq writes them."""
    decoder, at = json.JSONDecoder(), 0
    while (between := _BETWEEN_OBJECTS.match(text, at)) and between.end() < len(text):
        try:
            record, at = decoder.raw_decode(text, between.end())
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid JSON: {error}") from None
        yield record


def _csv(lines: Lines) -> Iterator[Row]:
    delimiter, names = _heading(lines)
    if unknown := [name for name in names if name and name not in COLUMNS]:
        message = f"leaving out the columns {', '.join(unknown)!r:.80}"
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    least = max(map(names.index, _NEEDED)) + 1
    for number, line in lines:
        cells = _cells(line, delimiter)
        if set(_names(cells)) >= _NEEDED:  # Files were joined.
            names = _names(cells)
        elif len(cells) < least or any(cells[len(names) :]):
            _cut_short(lines, f"line {number} has {len(cells)} cells, not {len(names)}")
        else:
            yield {
                name: _value(cell, name, number)
                for name, cell in zip(names, cells, strict=False)
                if name in COLUMNS and cell.lower() not in _BLANKS
            }


def _heading(lines: Lines) -> tuple[str, list[str]]:
    for _, line in itertools.islice(lines, _MOST_TITLE_LINES):
        for delimiter in ",;\t|":
            if set(names := _names(_cells(line, delimiter))) >= _NEEDED:
                return delimiter, names
    raise InputError(
        f"it is neither JSON Lines nor a CSV file with the columns {', '.join(sorted(_NEEDED))}; "
        "save results with `-o results.jsonl`"
    )


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]


def _value(cell: str, name: str, line: int) -> Any:
    kind = COLUMNS[name]
    if kind is str:
        return cell.lower() if name == "status" else cell
    try:
        numbers = [float(word.replace(",", ".").replace("−", "-")) for word in cell.split()]
        if kind is list or (len(numbers) == 1 and (kind is float or numbers[0].is_integer())):
            return numbers if kind is list else kind(numbers[0])
    except ValueError:
        pass
    raise InputError(f"line {line}: {name} must be a plain number, not {cell!r:.40}")


def _cut_short(rest: Lines, fault: str) -> None:
    """A full disk or a power cut spoils only the last line."""
    if next(rest, None):
        raise InputError(fault)
    warnings.warn(f"{fault}; as it is the last, it is left out", BayesAoAWarning, stacklevel=1)
