"""Any file of bearings, known by what it holds."""

import csv
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.bearings import kraken
from bayesaoa.formats.bearings.look import Look
from bayesaoa.formats.bearings.results import look_of
from bayesaoa.formats.bearings.table import read_table
from bayesaoa.formats.log.stored import as_estimate, is_log, read_log
from bayesaoa.formats.results import csv_rows
from bayesaoa.formats.results.lines import leave_out, read_lines
from bayesaoa.formats.results.stored import read_results
from bayesaoa.formats.signatures import TEXT, format_of
from bayesaoa.formats.text import read_sheet_text

MAX_TABLE_BYTES = 32 * 2**20
_SNIFFED_LINES = 20
_MOST_BAD_LINES = 10


def read_looks(path: Path, station: str) -> Iterator[Look | None]:
    """None for an estimate that heard nothing. `station` is for those that name none."""
    try:
        if path.is_file() and (shown := format_of(path)) and shown is not TEXT:
            advice = shown.advice if shown.advice.startswith(("so save it as", "so unpack")) else ""
            raise InputError(f"it is {shown.name}, {advice or 'which holds no bearings'}")
        start = [line.text for line in itertools.islice(read_lines(path, False), _SNIFFED_LINES)]
        if not start:
            _warn(f"{path} is empty")
        elif is_log(path):
            for ended in read_log(path, in_order=False):
                yield look_of(as_estimate(ended), station)
        elif any(map(_is_of_results, start)):
            yield from _from_results(path, station)
        elif any(kraken.is_log_line(line.rstrip(",;\t")) for line in start):
            if any(map(kraken.has_rounded_time, start)):
                _warn(
                    f"{path}: a spreadsheet has rounded its times; give the log as it was written"
                )
            yield from _from_kraken(path, station)
        else:
            yield from read_table(read_sheet_text(path, MAX_TABLE_BYTES), station)
    except (InputError, OSError, csv.Error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def _is_of_results(line: str) -> bool:
    if line.startswith(("{", "[{")) or line == "[" or csv_rows.names_of(line.split(",")):
        return True
    return all(word in line.lower() for word in ("index", "status", "angle"))


def _from_results(path: Path, station: str) -> Iterator[Look | None]:
    for count, record in enumerate(read_results(path, in_order=False)):
        try:
            yield look_of(record, station)
        except InputError as error:
            raise InputError(f"in estimate {count}, {error}") from None


def _from_kraken(path: Path, station: str) -> Iterator[Look | None]:
    """Its software appends to the log across restarts, so any line may have been cut short."""
    bad_lines = 0
    for line in read_lines(path, warn=True):
        try:
            yield look_of(kraken.record_of_line(line.text), station)
        except InputError as error:
            if (bad_lines := bad_lines + 1) <= _MOST_BAD_LINES:
                leave_out(path, f"line {line.number} is bad, since {error}")
    if bad_lines > _MOST_BAD_LINES:
        leave_out(path, f"the same goes for {bad_lines - _MOST_BAD_LINES} more lines")


def _warn(message: str) -> None:
    warnings.warn(message, BayesAoAWarning, stacklevel=1)
