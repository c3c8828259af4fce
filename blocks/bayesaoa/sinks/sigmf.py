"""A sink that records samples."""

import os
import re
import uuid
from pathlib import Path
from typing import ClassVar

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import naming
from bayesaoa.formats.recordings.sigmf.metadata import Capture, Point, format_time, part_name
from bayesaoa.formats.recordings.sigmf.writer import Writer
from bayesaoa.formats.results.destination import writable
from bayesaoa.formats.units import SPEED_OF_LIGHT
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

_UNIX_TIMES = (1e8, 1e10)  # Other times count from the start of a run, and are no date.
_CLOCK_DRIFT = 1e-3  # Seconds by which a frame's time may stray before it is noted again.


class SigMFSink(Sink):
    """Records samples as a SigMF pair, from which FileSource plays the same stream.

    Gaps, retunes, times, geometry and the truth are kept. A change of rate or of antenna count
    starts NAME-part2, and so on, which replay follows. The files are valid after every frame.

    Usage: `graph.connect(source, SigMFSink("walk"))`
    """

    path: OrPath[str] = param(
        "The recording's name; .sigmf-meta is optional.", fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace a recording that exists.", default=False, fixed=True)

    takes: ClassVar[str] = "samples"

    def check(self) -> None:
        if self.path.lower().endswith((".sigmf", ".sigmf-collection")):
            raise InputError(f"{self.path}: only a pair can be recorded; leave off the extension")

    def setup(self) -> None:
        self._name = re.sub(r"(?i)\.sigmf-(meta|data)$", "", os.path.expanduser(self.path))
        self._run = uuid.uuid4().hex
        self._parts = 0
        self._writer: Writer | None = None
        self._layout: tuple[int, float | None, np.dtype] | None = None
        self._captured: Frame | None = None  # The frame that began the present capture.
        self._length = 0

    def start(self) -> None:
        """The files are made at the first frame, so a source that fails costs no recording."""
        for kind in ("meta", "data"):
            writable(f"{self._name}.sigmf-{kind}", self.overwrite)

    def work(self, frame: Frame) -> None:
        if not frame.data.size:
            return
        with naming(Path(self.path)):
            writer = self._writer_for(frame)
            if not self._continues_capture(frame):
                writer.add_capture(_capture(frame))
                self._captured, self._length = frame.replace(data=np.empty(0)), 0
            writer.write(frame.data)
        self._length += frame.data.shape[1]

    def stop(self) -> None:
        if self._writer:
            self._writer.close()

    def _writer_for(self, frame: Frame) -> Writer:
        part = np.dtype("f8" if frame.data.real.itemsize > 4 else "f4")
        sample = np.result_type(part, np.complex64) if np.iscomplexobj(frame.data) else part
        layout = (len(frame.data), frame.sample_rate, sample)
        if self._writer is None or layout != self._layout:
            self.stop()
            self._parts += 1
            self._writer = Writer(
                part_name(self._name, self._parts),
                channels=layout[0],
                sample_rate=layout[1],
                sample=sample,
                run=self._run,
                overwrite=self.overwrite,
            )
            self._layout, self._captured = layout, None
        return self._writer

    def _continues_capture(self, frame: Frame) -> bool:
        first = self._captured
        return (
            first is not None
            and not frame.gap
            and frame.offset == first.offset + self._length
            and (frame.frequency, frame.geometry) == (first.frequency, first.geometry)
            and (frame.coupling, frame.truth) == (first.coupling, first.truth)
            and "snapshots" not in frame.meta
            and abs((frame.time or 0) - (first.time_at(self._length) or 0)) < _CLOCK_DRIFT
        )


def _capture(frame: Frame) -> Capture:
    capture = Capture(
        global_index=frame.offset,
        frequency=frame.frequency,
        time=frame.time,
        gap=frame.gap,
        geometry=frame.geometry,
        truth_deg=frame.truth,
        snapshots=frame.meta.get("snapshots"),
    )
    if frame.coupling:
        capture.coupling = [
            (z.real, z.imag) for z in np.frombuffer(frame.coupling, "<c16").tolist()
        ]
    if frame.time and _UNIX_TIMES[0] < frame.time < _UNIX_TIMES[1]:
        capture.datetime = format_time(frame.time)
    if frame.geometry and frame.frequency:
        wavelength = SPEED_OF_LIGHT / frame.frequency
        metres = wavelength * np.array([(*point, 0)[:3] for point in frame.geometry])
        capture.positions = [Point((x, y, z)) for x, y, z in metres.tolist()]
    return capture
