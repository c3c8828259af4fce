"""Reads a long file of results straight into marks, a piece at a time and on every core.

It serves only a file that is just as we wrote it. `read_results` serves any, but ten times slower.
"""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Iterator
from itertools import islice, pairwise
from pathlib import Path

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.results import csv_rows
from bayesaoa.formats.results.csv_columns import CsvColumns, text_of
from bayesaoa.formats.results.csv_table import Columns
from bayesaoa.formats.results.fields import Status
from bayesaoa.formats.results.lines import leave_out
from bayesaoa.formats.results.marks import (
    MOST_ALTERNATIVES,
    OF_ESTIMATE,
    OF_SOURCE,
    Batch,
    Labels,
    Result,
    batch_of,
    blank_marks,
    count_statuses,
    fill,
    numbered,
)
from bayesaoa.formats.results.stored_csv import SCHEMA

PIECE_BYTES = 2**23
_DETAILED = 199  # One estimate in so many keeps its details. A prime falls on each sender in turn.
_MOST_WORKERS = 4  # More would outrun the one process that takes their marks.
_LABELS = Columns(list(Labels._fields), SCHEMA._replace(needed=frozenset({"status"})))
_decoder = msgspec.json.Decoder(Result)


class NotAsWritten(Exception):
    """The file has been edited, damaged, or saved by another program."""


def read_marks(path: Path) -> Iterator[tuple[Batch, int]]:
    """Each batch, with how many of the file's bytes it stands for."""
    with path.open("rb") as file:
        first = file.readline(PIECE_BYTES)
        names = None if first.startswith(b"{") else first.decode("latin-1").rstrip().split(",")
        if names and not (set(names) >= SCHEMA.needed and names == [*SCHEMA.columns][: len(names)]):
            raise NotAsWritten
        edges, size = [len(first) if names else 0], path.stat().st_size
        while edges[-1] < size:
            file.seek(edges[-1] + PIECE_BYTES)
            edges.append(min(file.tell() + len(file.readline(PIECE_BYTES)), size))
    workers, pieces = min(os.cpu_count() or 1, _MOST_WORKERS), pairwise(edges)
    ignore_interrupts = signal.signal, (signal.SIGINT, signal.SIG_IGN)
    with multiprocessing.get_context("spawn").Pool(workers, *ignore_interrupts) as pool:
        jobs = (pool.apply_async(_read_piece, (path, names, *piece)) for piece in pieces)
        begun = deque(islice(jobs, 2 * workers))  # No more, or their marks would pile up.
        for start, end in pairwise(edges):
            batch, is_cut = begun.popleft().get()
            begun += islice(jobs, 1)
            if is_cut:
                leave_out(path, "its last line was cut short")
            yield batch, end - start


def _read_piece(path: Path, names: list[str] | None, start: int, end: int) -> tuple[Batch, bool]:
    """And whether its last line was cut short, as by a kill or a full disk."""
    with path.open("rb") as file:
        file.seek(start)
        text = file.read(end - start)
        is_last = not file.read(1)
    rest = text[text.rfind(b"\n") + 1 :]
    is_whole = rest.count(b",") >= len(names) - 1 if names else rest.rstrip().endswith(b"}")
    if is_cut := bool(is_last and rest.strip() and not is_whole):
        text = text[: -len(rest)]
    try:
        if not (names and text):
            return batch_of(_decoder.decode_lines(text), _DETAILED), is_cut
        return _csv_batch(CsvColumns(text, names)), is_cut
    except (ValueError, OverflowError, TypeError, InputError, msgspec.MsgspecError):
        raise NotAsWritten from None


def _csv_batch(table: CsvColumns) -> Batch:
    marks = blank_marks(len(table))
    for name in (*OF_ESTIMATE, *OF_SOURCE, "track"):
        fill(marks, name, table.numbers(name))
    marks["end"] = marks["time"] + table.numbers("duration")
    steps, is_later = np.diff(marks["index"], prepend=-1), np.diff(marks["time"], prepend=0) > 0
    # An index may go back only where a later run was added.
    was_reordered = ((steps < 0) & (marks["index"] > 0) & ~is_later).any()
    if was_reordered or (table.numbers("version") != csv_rows.VERSION).any():
        raise NotAsWritten
    for n, cell in enumerate(table.texts("alternatives_deg")):
        if cell:
            others = cell.split()[:MOST_ALTERNATIVES]
            marks["alternatives_deg"][n, : len(others)] = others
    marks["labels"], distinct = numbered(list(zip(*map(table.texts, Labels._fields), strict=True)))
    labels = list(map(_labels, distinct))
    return Batch(marks, labels, {}, count_statuses(marks["labels"][steps != 0], labels))


def _labels(cells: tuple[bytes, ...]) -> Labels:
    row = _LABELS.row(list(map(text_of, cells)), 0)
    row["status"] = msgspec.convert(row.get("status"), Status)
    row["excluded_channels"] = tuple(map(int, row.get("excluded_channels", ())))
    return Labels(**row)
