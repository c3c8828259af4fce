"""Sinks that write a line for each estimate."""

import csv
import io
import sys
from collections.abc import Iterable
from typing import ClassVar, TextIO

from bayesaoa.errors import InputError
from bayesaoa.estimate import Estimate
from bayesaoa.formats.results import json_lines
from bayesaoa.formats.results.destination import writable
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

CSV_VERSION = 1


class _TextSink(Sink):
    path: OrPath[str] = param(
        'The file, or "-" for standard output.', default="-", fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True  # Standard output and the path are the caller's.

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

    def work(self, frame: Frame) -> None:
        # Whole lines, flushed at once: a reader is never kept waiting, and a kill cuts none.
        file = self._file or sys.stdout
        file.write(self._heading + self.lines(Estimate.from_frame(frame)))
        file.flush()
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
        self._hint = ""

    def heading(self) -> str:
        return f"{'index':>6}  {'status':<9} {'SNR dB':>6} {'evals':>6}  angles in degrees\n"

    def lines(self, estimate: Estimate) -> str:
        snr = "" if estimate.snr_db is None else f"{estimate.snr_db:.1f}"
        angles = "".join(
            f"{angle:8.2f} ±{std:<5.2f}"
            for angle, std in zip(estimate.angles_deg, estimate.std_deg, strict=True)
        )
        line = f"{estimate.index:>6}  {estimate.status:<9} {snr:>6} {estimate.evaluations:>6}"
        tracks = (f"#{track.id} {track.angle_deg:.1f}" for track in estimate.tracks)
        line = "  ".join((line + angles, *tracks)).rstrip()
        if estimate.hint and estimate.hint != self._hint:
            self._hint = estimate.hint
            line += f"\n{'':8}{estimate.hint}"
        return line + "\n"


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

    _OF_ESTIMATE: ClassVar = (
        *("index", "time", "frequency", "status", "antennas", "snapshots"),
        *("noise_variance", "snr_db", "evaluations"),
    )
    _OF_SOURCE: ClassVar = ("angle_deg", "std_deg", "amplitude", "power_db")

    def heading(self) -> str:
        return _csv([(*self._OF_ESTIMATE, *self._OF_SOURCE, "version")])

    def lines(self, estimate: Estimate) -> str:
        shared = [getattr(estimate, name) for name in self._OF_ESTIMATE]
        columns = (estimate.angles_deg, estimate.std_deg, estimate.amplitudes, estimate.powers_db)
        sources = list(zip(*(column.tolist() for column in columns), strict=True))
        blank = (None,) * len(columns)
        return _csv((*shared, *source, CSV_VERSION) for source in sources or [blank])


def _csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
