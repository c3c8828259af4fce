"""Sinks that write a line for each estimate or fix."""

import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, TypeVar

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writable
from bayesaoa.formats.fixes import rows as fix_rows
from bayesaoa.formats.fixes import table as fix_table
from bayesaoa.formats.fixes.layouts import (
    EitherLayout,
    FixCsvLayout,
    FixJsonLinesLayout,
    FixTableLayout,
)
from bayesaoa.formats.results import csv_rows, json_lines
from bayesaoa.formats.results.growing_file import GrowingFile
from bayesaoa.formats.results.layouts import CsvLayout, JsonLinesLayout, Layout, TableLayout
from bayesaoa.formats.results.table import Table
from bayesaoa.formats.rotation import Rotation
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.fix import Fix
from bayesaoa.runtime.block import Done
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param
from bayesaoa.sinks.results import ResultSink

log = logging.getLogger(__name__)

R = TypeVar("R", Estimate, Fix)


class _TextSink(ResultSink):
    """A file that holds earlier results is not touched before the first estimate."""

    path: OrPath[str] = param(
        'The file, or "-" for standard output.', default="-", fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)
    append: bool = param("Add to the file if it exists.", default=False, fixed=True)
    rotate: str | None = param(
        'Put the file aside after a time or size, such as "1h" or "100MB".',
        default=None,
        fixed=True,
    )

    takes: ClassVar[str] = "estimates or fixes"

    _layout: ClassVar[Layout]
    _fix_layout: ClassVar[Layout]

    def heading(self) -> str:
        return ""

    def lines(self, estimate: Estimate) -> str:
        raise NotImplementedError

    def _fix_lines(self, fix: Fix) -> str:
        raise NotImplementedError

    def _fix_opening(self, fix: Fix) -> str:
        """The lines of a file's first fix."""
        return self._fix_lines(fix)

    def check(self) -> None:
        Rotation.parse(self.rotate)
        if self.append and self.overwrite:
            raise InputError("give either --append or --overwrite")

    def setup(self) -> None:
        self._file: GrowingFile | None = None
        self._layouts = EitherLayout(self._layout, self._fix_layout)
        self._first_index = 0
        self._fix_time: float | None = None
        self._has_written = self._has_finished = False

    def start(self) -> None:
        if self.path == "-":
            return
        path = writable(self.path, self.overwrite or self.append, can_append=True)
        self._file = GrowingFile(path, self._layouts, Rotation.parse(self.rotate))
        if self.append:
            self._first_index = self._file.next_index()
        if not _holds_anything(path):
            self._file.open(keep=False)

    def take(self, estimate: Estimate, frame: Frame) -> None:
        if self._first_index:
            estimate = msgspec.structs.replace(estimate, index=self._first_index + estimate.index)
        self._settle(self._layout)
        self._put(estimate, self.lines, self._opening, estimate.time)

    def _take_fix(self, fix: Fix) -> None:
        self._settle(self._fix_layout)
        if fix.time is not None:  # One that was last heard long ago must not rotate the file.
            self._fix_time = max(fix.time, self._fix_time or fix.time)
        self._put(fix, self._fix_lines, self._fix_opening, self._fix_time)

    def finish(self) -> None:
        self._has_finished = True
        self._empty_after_silence()

    def confirm(self) -> None:
        self._empty_after_silence()

    def reopen(self) -> None:
        if self._file and self._file.is_open:
            try:
                self._file.open(keep=True)
            except InputError as error:
                log.warning("%s; going on with the file that was open", error)

    def stop(self) -> None:
        if self._file:
            self._file.close()

    def _opening(self, estimate: Estimate) -> str:
        """The lines of a file's first estimate."""
        return self.heading() + self.lines(estimate)

    def _settle(self, layout: Layout) -> None:
        if not self._layouts.settle(layout):
            raise InputError(
                "one output cannot hold both estimates and fixes: connect it before the Locator "
                "for estimates, or use a FixSink"
            )

    def _put(
        self, result: R, lines: Callable[[R], str], opening: Callable[[R], str], when: float | None
    ) -> None:
        try:
            if file := self._file:
                if not file.is_open:
                    file.open(keep=self.append)
                text = lines(result)
                if file.rotate_before(text, when) or not file.size:
                    text = opening(result)
                file.write(text, when)
            else:
                print_now(lines(result) if self._has_written else opening(result))
        except BrokenPipeError:  # As from `| head`: the reader has all that it wants.
            self.counters["closed_pipes"] += 1
            raise Done from None
        self._has_written = True

    def _empty_after_silence(self) -> None:
        """A run that listened and heard nothing must not pass old results off as its own."""
        is_silent = self._has_finished and not (self._has_written or self.provisional)
        if is_silent and self._file and self.overwrite:
            self._file.open(keep=False)
            self._file.close()


class TableSink(_TextSink):
    """Prints a table for people to read. Its layout may change; programs should read JSON.

    Usage: `TableSink()`
    """

    _layout = TableLayout()
    _fix_layout = FixTableLayout()

    def setup(self) -> None:
        super().setup()
        self._table, self._fix_table = Table(), fix_table.Table()

    def lines(self, estimate: Estimate) -> str:
        return self._table.lines(estimate.to_dict())

    def _opening(self, estimate: Estimate) -> str:
        self._table = Table()
        return super()._opening(estimate)

    def _fix_lines(self, fix: Fix) -> str:
        return self._fix_table.lines(fix.to_dict())

    def _fix_opening(self, fix: Fix) -> str:
        self._fix_table = fix_table.Table()
        return self._fix_lines(fix)

    def _settle(self, layout: Layout) -> None:
        self._layouts.settle(layout)  # People can read a mixture.


class JsonLinesSink(_TextSink):
    """Writes one strict JSON object for each estimate, or for each fix.

    Usage: `JsonLinesSink("bearings.jsonl")`
    """

    _layout = JsonLinesLayout()
    _fix_layout = FixJsonLinesLayout()

    def lines(self, estimate: Estimate) -> str:
        return json_lines.encode(estimate.to_dict()).decode() + "\n"

    def _fix_lines(self, fix: Fix) -> str:
        return fix_rows.json_line(fix.to_dict())


class CsvSink(_TextSink):
    """Writes a row for each angle, and one row for an estimate that has none, or for a fix.

    Usage: `CsvSink("bearings.csv")`, `CsvSink("night.csv", append=True, rotate="1h")`
    """

    _layout = CsvLayout()
    _fix_layout = FixCsvLayout()

    def heading(self) -> str:
        return csv_rows.heading()

    def lines(self, estimate: Estimate) -> str:
        return csv_rows.lines(estimate.to_dict())

    def _fix_lines(self, fix: Fix) -> str:
        return fix_rows.csv_line(fix.to_dict())

    def _fix_opening(self, fix: Fix) -> str:
        return fix_rows.CSV_HEADING + self._fix_lines(fix)


def _holds_anything(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def print_now(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()  # A reader is never kept waiting.
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # Or the flush at exit would fail too.
        raise
