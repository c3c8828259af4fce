"""Fixes as JSON Lines and as CSV: a line for each."""

import csv
import io

import msgspec

from bayesaoa.formats.fixes.record import COLUMNS, VERSION, Record, row_of
from bayesaoa.formats.fixes.table import printable
from bayesaoa.formats.spreadsheets import as_text

CSV_HEADING = ",".join(COLUMNS) + "\n"


def json_line(record: Record) -> str:
    return msgspec.json.encode(record | {"version": VERSION}).decode() + "\n"


def csv_line(record: Record) -> str:
    row, text = row_of(record), io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(_cell(row[name]) for name in COLUMNS)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return as_text(printable(value)) if isinstance(value, str) else value
