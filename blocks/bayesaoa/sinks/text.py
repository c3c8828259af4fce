"""Sinks that write a line for each estimate."""

import os
import sys
from typing import TextIO

from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.formats.results import csv_rows, json_lines
from bayesaoa.formats.results.destination import writable
from bayesaoa.formats.results.table import Table
from bayesaoa.runtime.block import Done
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.results import ResultSink


class _TextSink(ResultSink):
    path: OrPath[str] = param(
        'The file, or "-" for standard output.', default="-", fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)

    def heading(self) -> str:
        return ""

    def lines(self, estimate: Estimate) -> str:
        raise NotImplementedError

    def setup(self) -> None:
        self._file: TextIO | None = None
        self._heading = self.heading()

    def start(self) -> None:
        if self.path == "-":
            return
        path = writable(self.path, self.overwrite)
        try:
            self._file = path.open("w", encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def take(self, estimate: Estimate, frame: Frame) -> None:
        # Whole lines, flushed at once: a reader is never kept waiting, and a kill cuts none.
        file = self._file or sys.stdout
        try:
            file.write(self._heading + self.lines(estimate))
            file.flush()
        except BrokenPipeError:  # As from `| head`: the reader has all that it wants.
            with open(os.devnull, "wb") as nowhere:
                os.dup2(nowhere.fileno(), file.fileno())  # Or the flush at exit would fail too.
            self.counters["closed_pipes"] += 1
            raise Done from None
        self._heading = ""

    def stop(self) -> None:
        if self._file:
            self._file.close()


class TableSink(_TextSink):
    """Prints a table for people to read. Its layout may change; programs should read JSON.

    Usage: `TableSink()`
    """

    def setup(self) -> None:
        super().setup()
        self._table = Table()

    def lines(self, estimate: Estimate) -> str:
        return self._table.lines(estimate.to_dict())


class JsonLinesSink(_TextSink):
    """Writes one strict JSON object for each estimate.

    Usage: `JsonLinesSink("bearings.jsonl")`
    """

    def lines(self, estimate: Estimate) -> str:
        return json_lines.encode(estimate.to_dict()).decode() + "\n"


class CsvSink(_TextSink):
    """Writes a row for each angle, and one row for an estimate that has none.

    Usage: `CsvSink("bearings.csv")`
    """

    def heading(self) -> str:
        return csv_rows.heading()

    def lines(self, estimate: Estimate) -> str:
        return csv_rows.lines(estimate.to_dict())
