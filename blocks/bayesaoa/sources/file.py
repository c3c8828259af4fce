"""A source that plays a recording."""

import functools
import logging
import math
import os
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from bayesaoa.errors import BayesAoAWarning, InputError, worded
from bayesaoa.formats.arrays.positions import levelled
from bayesaoa.formats.recordings.opening import is_sigmf, read_recording
from bayesaoa.formats.recordings.segment import Hints, Segment
from bayesaoa.formats.units import SPEED_OF_LIGHT
from bayesaoa.limits import MAX_ANTENNAS, MAX_FRAME_BYTES
from bayesaoa.records import meta
from bayesaoa.runtime.block import Source
from bayesaoa.runtime.frame import Frame, Geometry
from bayesaoa.runtime.parameters import OrPathOrArray, param
from bayesaoa.sources.pace import Pace
from bayesaoa.sources.recorded_poses import RecordedPoses

log = logging.getLogger(__name__)

_DEFAULT_FRAME_VALUES = 2**18  # Of all antennas together: 2 MiB, which stays in cache.


class FileSource(Source):
    """Plays a recording: SigMF, raw IQ, .iqf, NumPy, MATLAB, HDF5, text, WAV or File Meta.

    Frames are shaped (antennas, frame_size), and shorter before a gap, a retune or the end.
    They carry the time, rate, frequency, geometry and poses that the file gives. A covariance
    matrix gives one frame: a few columns with that covariance, and `meta["snapshots"]`.

    Usage: `FileSource("walk.sigmf-meta")` or `FileSource("iq.bin", antennas=5, dtype="cu8")`.
    """

    path: OrPathOrArray[str | list[str]] = param(
        "A file or folder; or a list, of one file for each antenna or of successive .iqf files.",
        fixed=True,
        kw_only=False,
    )
    antennas: int | None = param(
        "How many channels there are. Raw files need it.",
        default=None,
        at_least=1,
        at_most=MAX_ANTENNAS,
        fixed=True,
    )
    dtype: str | None = param(
        "A raw file's samples: cf32, ci16, ci8, cu8 or any SigMF datatype.",
        default=None,
        fixed=True,
    )
    variable: str | None = param(
        "Which array of a .npz, .mat or HDF5 file, or which recording of a SigMF archive.",
        default=None,
        fixed=True,
    )
    antenna_axis: int | None = param(
        "Which axis of a matrix has the antennas: 0 for its rows. For a raw file, 0 means that "
        "it is stored channel after channel.",
        default=None,
        at_least=0,
        at_most=3,
        fixed=True,
    )
    snapshots: int | None = param(
        "The samples behind a covariance matrix, or in each burst of an array with three axes.",
        default=None,
        at_least=1,
        fixed=True,
    )
    sample_rate: float | None = param(
        "Replaces the file's.", default=None, unit="Hz", above=0, fixed=True
    )
    frequency: float | None = param(
        "Replaces the file's first centre frequency. Later retunes keep their steps.",
        default=None,
        unit="Hz",
        above=0,
        fixed=True,
    )
    frame_size: int | None = param(
        "Samples in a frame. By default, about 2 MiB of them.", default=None, at_least=1
    )
    calibration: bool = param(
        "Play a SigMF file's calibration captures, if it has any, instead of the rest.",
        default=False,
        fixed=True,
    )
    real: bool = param(
        "Real numbers are one channel for each sensor, as from microphones, and not I and Q.",
        default=False,
        fixed=True,
    )
    packets: bool = param(
        "Each row of a matrix is a packet from one channel. Variables named `frequency` or "
        "`channel`, and `positions_m`, may have a value for each.",
        default=False,
        fixed=True,
    )
    realtime: bool = param("Play at the sample rate, rather than at full speed.", default=False)

    _leaves_bytes = False

    def check(self) -> None:
        if not self.path:
            raise InputError("FileSource needs a path")

    @property
    def length(self) -> int | None:
        """How many samples of each channel it will play, or None if the file cannot be read.

        Progress is the sum of the frames' lengths over this; `offset` may start anywhere. Most
        formats tell it from their headers alone. It is counted anew each time, so keep it.
        """
        try:
            with warnings.catch_warnings(action="ignore"):
                return sum(segment.length for segment in self._segments(lambda choice: None))
        except InputError:
            return None

    @property
    def times(self) -> tuple[float, float] | None:
        """Of the earliest and the latest sample, if it has any. They are found anew each time."""
        ends = [
            end
            for segment, time in self._timed_segments()
            if time is not None
            for end in (time, time + segment.length / (segment.sample_rate or math.inf))
        ]
        return (min(ends), max(ends)) if ends else None

    @property
    def has_poses(self) -> bool:
        """Whether it says where it was made, or which way the array faced."""
        return all(map(is_sigmf, self._paths)) and any(
            segment.pose for segment, _ in self._timed_segments()
        )

    def leave_bytes(self) -> None:
        """Send raw cu8 undecoded, marked by `meta.BYTE_ZERO`. Only a scan can read such frames."""
        self._leaves_bytes = True

    def peek(self) -> Frame:
        """The first sample, as a frame. Raises InputError if the recording cannot be read."""
        quiet = self._frames(lambda choice: None, size=1)
        with warnings.catch_warnings(action="ignore"), closing(quiet) as frames:
            return next(frames)

    def generate(self) -> Iterator[Frame | None]:
        @functools.cache  # Each choice is said once.
        def say(choice: str) -> None:
            others = " and the rest" if len(self._paths) > 1 else ""
            log.warning("%s%s: %s", self._paths[0], others, worded(choice))

        pace, due = Pace(), 0.0
        for frame in self._frames(say):
            if self.realtime:
                if not frame.sample_rate:
                    raise InputError("playing in real time needs --sample-rate")
                pace.nap(due)  # The clock starts before the first frame.
                due += (meta.SNAPSHOTS.of(frame) or frame.data.shape[1]) / frame.sample_rate
                yield from pace.until(due)
            else:
                pace = Pace()
            yield frame

    def _frames(
        self, say: Callable[[str], None], size: int | None = None
    ) -> Generator[Frame, None, None]:
        position, poses = 0, None
        tuning: tuple[object, ...] | None = None
        for number, segment in enumerate(self._segments(say)):
            if segment.pose and not (poses or size):  # A pose needs those that come after it too.
                poses = RecordedPoses(self._timed_segments())
            entries = meta.SNAPSHOTS.entry(segment.snapshots) if segment.snapshots else {}
            if segment.byte_zero:
                entries |= meta.BYTE_ZERO.entry(segment.byte_zero)
            if poses:
                entries |= meta.POSES.entry(poses.around(number))
            first = position if segment.offset is None else segment.offset
            before, tuning = tuning, (segment.antennas, segment.sample_rate, segment.frequency)
            gap = before is not None and (segment.gap or first != position or tuning != before)
            geometry = _geometry(segment)
            start = 0
            while start < segment.length:
                count = min(size or self._frame_size(segment), segment.length - start)
                yield Frame(
                    segment.read(start, count),
                    offset=first + start,
                    gap=gap and not start,
                    time=_time(segment, first, start),
                    sample_rate=segment.sample_rate,
                    frequency=segment.frequency,
                    geometry=geometry,
                    coupling=segment.coupling,
                    pattern=segment.pattern,
                    truth=segment.truth,
                    meta=entries,
                )
                start += count
            position = first + (segment.snapshots or segment.length)

    def _timed_segments(self) -> Iterator[tuple[Segment, float | None]]:
        """In a quiet pass of its own, each with the time of its first frame."""
        position, segments = 0, self._segments(lambda choice: None)
        while True:
            with warnings.catch_warnings(action="ignore"), suppress(InputError):
                segment = None  # Playing will tell of a fault, when it gets there.
                segment = next(segments, None)
            if not segment:
                return
            first = position if segment.offset is None else segment.offset
            yield segment, _time(segment, first, 0)
            position = first + (segment.snapshots or segment.length)

    @property
    def _paths(self) -> list[Path]:
        names = [self.path] if isinstance(self.path, str) else self.path
        return [Path(os.path.expanduser(name)) for name in names]

    def _segments(self, say: Callable[[str], None]) -> Iterator[Segment]:
        paths = self._paths
        hints = Hints(
            self.antennas,
            self.dtype,
            self.variable,
            self.antenna_axis,
            self.calibration,
            self.real,
            self.sample_rate,
            self.frequency,
            self.snapshots,
            self.packets,
            self._leaves_bytes,
            say,
        )
        correction = 0.0
        for number, segment in enumerate(read_recording(paths, hints)):
            if segment.real and not number and not self.real:
                message = (
                    f"{paths[0]} holds real samples, in which opposite angles look alike "
                    "unless a tuner picks one side of the spectrum (--offset, --bandwidth), "
                    "or they are taken frequency by frequency (--wideband)"
                )
                warnings.warn(message, BayesAoAWarning, stacklevel=2)
            if self.frequency:
                recorded = segment.frequency or self.frequency
                if not number:
                    correction = self.frequency - recorded
                segment = replace(segment, frequency=recorded + correction)
            yield replace(segment, sample_rate=self.sample_rate or segment.sample_rate)

    def _frame_size(self, segment: Segment) -> int:
        if segment.snapshots:
            return segment.length
        if self.frame_size:
            if min(self.frame_size, segment.length) * segment.antennas * 16 > MAX_FRAME_BYTES:
                raise InputError(f"frame_size is too large: a frame holds {MAX_FRAME_BYTES} bytes")
            return self.frame_size
        size = _DEFAULT_FRAME_VALUES // segment.antennas
        if self.realtime and segment.sample_rate:
            return max(1, min(size, round(segment.sample_rate / 20)))
        return size


def _time(segment: Segment, first: int, start: int) -> float | None:
    if not segment.sample_rate:
        return None if segment.time is None else float(segment.time)
    began = first / segment.sample_rate if segment.time is None else float(segment.time)
    return began + start / segment.sample_rate


def _geometry(segment: Segment) -> Geometry | None:
    if segment.geometry or not segment.positions_m:
        return segment.geometry
    if not segment.frequency:
        message = "the recording's antenna positions are in metres, and unused without --frequency"
        warnings.warn(message, BayesAoAWarning, stacklevel=2)
        return None
    per_metre = segment.frequency / SPEED_OF_LIGHT
    return levelled([[per_metre * value for value in point] for point in segment.positions_m])
