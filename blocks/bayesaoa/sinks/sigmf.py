"""A sink that records samples."""

import os
import re
import uuid
from pathlib import Path
from typing import ClassVar

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writable
from bayesaoa.formats.recordings.segment import StoredPose, naming
from bayesaoa.formats.recordings.sigmf.metadata import DATA, META, Capture, Point, format_time
from bayesaoa.formats.recordings.sigmf.parts import Parts
from bayesaoa.formats.recordings.sigmf.poses import with_pose
from bayesaoa.formats.recordings.sigmf.writer import Writer
from bayesaoa.formats.rotation import Rotation, time_or_now
from bayesaoa.formats.units import SPEED_OF_LIGHT
from bayesaoa.records import meta
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPath, param

_UNIX_TIMES = (1e8, 1e10)  # Other times count from the start of a run, and are no date.
_CLOCK_DRIFT = 1e-3  # Seconds by which a frame's time may stray before it is noted again.


class SigMFSink(Sink):
    """Records samples as a SigMF pair, from which FileSource plays the same stream.

    Gaps, retunes, times, geometry, poses and the truth are kept. A change of rate or of antenna
    count starts NAME-part2, and so on, as do `append` and `rotate`; replay follows the parts. The
    files are valid after every frame.

    Usage: `graph.connect(source, SigMFSink("walk"))`
    """

    path: OrPath[str] = param(
        "The recording's name; .sigmf-meta is optional.", fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace a recording that exists.", default=False, fixed=True)
    append: bool = param("Add parts to a recording that exists.", default=False, fixed=True)
    rotate: str | None = param(
        'Start a new part after a time or size, such as "1h" or "1GB".', default=None, fixed=True
    )

    takes: ClassVar[str] = "samples"

    def check(self) -> None:
        if self.path.lower().endswith((".sigmf", ".sigmf-collection")):
            raise InputError(f"{self.path}: only a pair can be recorded; leave off the extension")
        Rotation.parse(self.rotate)
        if self.append and self.overwrite:
            raise InputError("give either --append or --overwrite")

    def setup(self) -> None:
        self._name = re.sub(r"(?i)\.sigmf-(meta|data)$", "", os.path.expanduser(self.path))
        self._parts, self._rotation = Parts(Path(self._name)), Rotation.parse(self.rotate)
        self._staged: Parts | None = None
        """Where parts go while an old recording still has their names."""
        self._run: str | None = None
        self._writer: Writer | None = None
        self._layout: tuple[int, float | None, np.dtype] | None = None
        self._began = 0.0  # The time of the part's first frame.
        self._captured: Frame | None = None  # The frame that began the present capture.
        self._length = 0
        self._pose: StoredPose | None = None  # The last that was written.
        self._coming: list[StoredPose] = []

    def start(self) -> None:
        """The files are made at the first frame, so a source that fails leaves none."""
        for suffix in (META, DATA):
            writable(self._name + suffix, self.overwrite or self.append, can_append=True)
        if self.append:
            self._parts.run_id()  # Refuses another program's recording.

    def work(self, frame: Frame) -> None:
        if not frame.data.size:
            return
        with naming(Path(self.path)):
            if self._run is None:
                frame = self._begin(frame)
            writer = self._writer_for(frame)
            self._take_poses(frame)
            if not self._continues_capture(frame):
                self._begin_capture(writer, frame)
            writer.write(frame.data)
            self._length += frame.data.shape[1]
            self._add_poses(writer, until=frame.time_at(frame.data.shape[1]) or 0.0)
        if not self.provisional:
            self.confirm()

    def finish(self) -> None:
        """The last samples need the pose that came after them."""
        if self._writer and self._coming:
            with naming(Path(self.path)):
                self._add_poses(self._writer, until=self._coming[0].time or 0.0)

    def confirm(self) -> None:
        if not (staged := self._staged):
            return
        self._staged, writer = None, self._writer
        with naming(Path(self.path)):
            if writer:
                writer.close()  # Windows cannot move an open file.
            self._parts.replace_with(staged)
            if writer:
                writer.open(str(Path(self._name).with_name(Path(writer.name).name)))

    def withdraw(self) -> None:
        if self._staged:
            self._staged.discard()

    def reopen(self) -> None:
        """The next frame starts a new part."""
        self.stop()

    def stop(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def _begin(self, first: Frame) -> Frame:
        """Join the recording that is there, or stand by to replace it."""
        if self.append and (run := self._parts.run_id()):
            self._parts.mend()
            self._run = run
            return first.replace(gap=True)
        if 1 in self._parts.numbers():
            if not self.overwrite:
                raise InputError("it has been made since the start; choose another name")
            self._staged = self._parts.staged()
        self._run = uuid.uuid4().hex
        return first

    def _writer_for(self, frame: Frame) -> Writer:
        part = np.dtype("f8" if frame.data.real.itemsize > 4 else "f4")
        sample = np.result_type(part, np.complex64) if np.iscomplexobj(frame.data) else part
        layout, now = (len(frame.data), frame.sample_rate, sample), time_or_now(frame.time)
        if self._writer and layout == self._layout and not self._writer.is_full:
            size = self._writer.size + frame.data.size * sample.itemsize
            if not self._rotation.is_due(self._began, now, size):
                return self._writer
        self.stop()
        assert self._run
        parts = self._staged or self._parts
        self._writer = Writer(
            parts.next_path() if self._layout or self.append else parts.path(1),
            channels=layout[0],
            sample_rate=layout[1],
            sample=sample,
            run=self._run,
        )
        self._layout, self._began, self._captured = layout, now, None
        return self._writer

    def _take_poses(self, frame: Frame) -> None:
        poses, last = [StoredPose(*pose) for pose in meta.POSES.of(frame)], self._pose
        if not frame.sample_rate or frame.time is None:  # No clock: a pose is its own frame's.
            if poses and repr(poses[-1]) != repr(last):
                self._pose, self._captured = poses[-1], None
        elif last and poses and _when(poses[-1]) < _when(last):  # The clock has started again.
            self._pose, self._coming = None, poses
        else:
            self._coming = [pose for pose in poses if not last or _when(pose) > _when(last)]

    def _begin_capture(self, writer: Writer, frame: Frame) -> None:
        # Its pose is the last before it. Earlier ones that came late are left out.
        while self._coming and (not self._pose or _when(self._coming[0]) <= (frame.time or 0)):
            self._pose = self._coming.pop(0)
        capture = _capture(frame)
        writer.add_capture(with_pose(capture, self._pose) if self._pose else capture)
        self._captured, self._length = frame.replace(data=np.empty(0)), 0

    def _add_poses(self, writer: Writer, until: float) -> None:
        """Each starts a capture at its own sample, or as near as the captures so far allow."""
        while self._coming and _when(self._coming[0]) <= until and self._length > 1:
            first = self._captured
            if not (first and first.sample_rate) or meta.SNAPSHOTS.is_in(first):
                return
            self._pose = pose = self._coming.pop(0)
            sample = round((_when(pose) - (first.time or 0)) * first.sample_rate)
            sample = min(max(sample, 1), self._length - 1)
            rest = first.replace(
                offset=first.offset + sample, time=first.time_at(sample), gap=False
            )
            self._captured, self._length = rest, self._length - sample
            writer.add_capture(with_pose(_capture(rest), pose), written=self._length)

    def _continues_capture(self, frame: Frame) -> bool:
        first = self._captured
        return (
            first is not None
            and not frame.gap
            and frame.offset == first.offset + self._length
            and (frame.frequency, frame.geometry) == (first.frequency, first.geometry)
            and (frame.coupling, frame.pattern) == (first.coupling, first.pattern)
            and frame.truth == first.truth
            and not meta.SNAPSHOTS.is_in(frame)
            and abs((frame.time or 0) - (first.time_at(self._length) or 0)) < _CLOCK_DRIFT
        )


def _when(pose: StoredPose) -> float:
    return pose.time or 0.0


def _capture(frame: Frame) -> Capture:
    capture = Capture(
        global_index=frame.offset,
        frequency=frame.frequency,
        time=frame.time,
        gap=frame.gap,
        geometry=frame.geometry,
        pattern=frame.pattern,
        truth_deg=frame.truth,
        snapshots=meta.SNAPSHOTS.of(frame),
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
