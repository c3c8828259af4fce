"""Reads results back, from JSON Lines or CSV of any release, however they were saved since."""

import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.results import csv_rows, json_lines
from bayesaoa.formats.results.csv_rows import Record
from bayesaoa.formats.results.lines import Line, leave_out, read_lines
from bayesaoa.formats.results.stored_csv import read_csv, read_csv_in_any_order
from bayesaoa.formats.text import read_text

StoredAngle = Annotated[float, msgspec.Meta(ge=-1e6, le=1e6)]  # Bounded, so that NaN is refused.

_BETWEEN_OBJECTS = re.compile(r"[\s,\[\]]*")


def distinct_paths(names: Iterable[str | os.PathLike[str]]) -> list[Path]:
    """A file that is named twice, in any way, is given once."""
    paths = (Path(name).expanduser() for name in names)
    return list({path.resolve(): path for path in paths}.values())


def read_results(path: Path, in_order: bool = True) -> Iterator[Record]:
    """A record for each estimate, with the keys of the JSON output.

    A CSV that was sorted or joined takes far less memory if they need not be `in_order`.
    """
    if not (first_lines := _first_lines(path)):
        return
    start = first_lines[0].text
    if len(first_lines) == 1 and csv_rows.heading()[:-1].startswith(start):
        if not first_lines[0].has_line_end:
            leave_out(path, "its only line is a heading that was cut short")
        return
    if is_json(path):
        records, newest = read_json(path), json_lines.VERSION
    else:
        records, newest = (read_csv if in_order else read_csv_in_any_order)(path), csv_rows.VERSION
    for record in records:
        if not isinstance(record, dict) or "angles_deg" not in record:
            raise InputError("it is JSON, but holds no results: they have `angles_deg`")
        check_version(record, newest)
        yield record


def check_version(record: Record, newest: int) -> None:
    version = record.get("version", newest)
    if version != newest and str(version).removesuffix(".0") not in map(str, range(1, newest + 1)):
        raise InputError(f"its version is {version!r:.20}: upgrade bayesaoa to read it")


def is_json(path: Path) -> bool:
    lines = _first_lines(path)
    return _is_laid_out(lines) or any(line.text.startswith("{") for line in lines)


def read_json(path: Path, warn: bool = True) -> Iterator[Any]:
    """Each value that it holds. With `warn`, a line that is left out is named."""
    if _is_laid_out(_first_lines(path)):
        return _laid_out_json(read_text(path))
    return _json_lines(path, warn)


def _first_lines(path: Path) -> list[Line]:
    return list(itertools.islice(read_lines(path, warn=False), 2))


def _is_laid_out(first_lines: list[Line]) -> bool:
    start = first_lines[0].text if first_lines else ""
    return start.startswith("[") or (start == "{" and len(first_lines) > 1)


def _json_lines(path: Path, warn: bool) -> Iterator[Any]:
    lines = read_lines(path, warn)
    for line in lines:
        try:
            yield _parsed(line.text.rstrip(","))
        except (ValueError, RecursionError) as error:
            fault = f"line {line.number} is not JSON ({getattr(error, 'msg', 'too deep')})"
            if line.follows_zeros or (line.number == 1 and not line.text.startswith("{")):
                fault += ", and has lost its start"
            elif next(lines, None):  # A full disk or a power cut spoils only the last line.
                raise InputError(fault) from None
            else:
                fault += ", and is the last"
            if warn:
                leave_out(path, fault)


def _parsed(line: str) -> Any:
    try:
        return msgspec.json.decode(line)
    except (ValueError, msgspec.DecodeError):
        # The slower parser takes NaN too, and words the fault.
        return json.loads(line)


def _laid_out_json(text: str) -> Iterator[Any]:
    """A list of objects, or objects that span lines, as jq writes them."""
    decoder, at = json.JSONDecoder(), 0
    while (between := _BETWEEN_OBJECTS.match(text, at)) and between.end() < len(text):
        try:
            record, at = decoder.raw_decode(text, between.end())
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid JSON: {error}") from None
        yield record
