"""Sinks that write a line for each estimate or fix."""

from typing import ClassVar

import msgspec

from bayesaoa.errors import InputError
from bayesaoa.formats.fixes import rows as fix_rows
from bayesaoa.formats.fixes import table as fix_table
from bayesaoa.formats.fixes.layouts import (
    EitherLayout,
    FixCsvLayout,
    FixJsonLinesLayout,
    FixTableLayout,
)
from bayesaoa.formats.results import csv_rows, json_lines
from bayesaoa.formats.results.layouts import CsvLayout, JsonLinesLayout, Layout, TableLayout
from bayesaoa.formats.results.table import Table
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.fix import Fix
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.growing import GrowingSink
from bayesaoa.sinks.results import ResultSink


class _TextSink(GrowingSink, ResultSink):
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

    def setup(self) -> None:
        super().setup()
        self._layouts = EitherLayout(self._layout, self._fix_layout)
        self._first_index = 0
        self._fix_time: float | None = None

    def start(self) -> None:
        self._first_index = self._open(self._layouts)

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

    def _opening(self, estimate: Estimate) -> str:
        """The lines of a file's first estimate."""
        return self.heading() + self.lines(estimate)

    def _settle(self, layout: Layout) -> None:
        if not self._layouts.settle(layout):
            raise InputError(
                "one output cannot hold both estimates and fixes: connect it before the Locator "
                "for estimates, or use a FixSink"
            )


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
