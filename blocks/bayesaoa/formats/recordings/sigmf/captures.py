"""One SigMF recording: each capture becomes a segment."""

import cmath
import hashlib
import math
import posixpath
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import IO

import msgspec
import numpy as np

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.encoding import sigmf_encoding
from bayesaoa.formats.recordings.segment import (
    CLOCK_JITTER,
    Hints,
    Points,
    Segment,
    interleaved,
    warn_cut_short,
)
from bayesaoa.formats.recordings.sigmf.metadata import (
    DATA,
    META,
    Capture,
    Point,
    parse_metadata,
    parse_time,
)
from bayesaoa.formats.recordings.sigmf.poses import pose_of
from bayesaoa.formats.recordings.sigmf.stores import Store
from bayesaoa.limits import MAX_CHECKED_BYTES


class Recording:
    def __init__(self, store: Store, name: str) -> None:
        """`name` is the metadata's, within the store."""
        self.store, self.name = store, store.find(name) or name
        metadata = parse_metadata(store.text(name))
        self.about = metadata.about
        self.dataset = self.name[: -len(META)] + DATA
        if self.about.dataset:  # SigMF wants a bare name, but some writers leave a path.
            folder, given = posixpath.dirname(self.name), self.about.dataset.replace("\\", "/")
            beside = posixpath.join(folder, posixpath.basename(given))
            self.dataset = store.find(posixpath.join(folder, given)) or beside
        self.captures = _from_start_of_file(metadata.captures, self.about.offset)
        self._file: IO[bytes] | None = None

    def close(self) -> None:
        """Sooner than the store would. Its segments can then no longer be read."""
        if self._file:
            self._file.close()

    def segments(self, hints: Hints, positions: list[Point] | None = None) -> Iterator[Segment]:
        """`positions` are a collection's, which a capture's own replace."""
        calibration = hints.calibration and any(c.calibration for c in self.captures)
        previous = pose = None
        if hints.dtype:
            hints.say(f"its metadata says {self.about.datatype:.20}, so --dtype is not used")
        for capture, samples in self._samples():
            positions = capture.positions or positions
            previous = segment = self._described(samples, capture, previous, hints)
            pose = (own := pose_of(capture, self.about, pose, hints)) or pose
            if samples.length and bool(capture.calibration) == calibration:
                yield replace(segment, positions_m=self._own_positions(positions), pose=own)

    def _samples(self) -> Iterator[tuple[Capture, Segment]]:
        about, encoding = self.about, sigmf_encoding(self.about.datatype)
        name = self.dataset
        file, size = self.store.open(name)
        self._file = file
        step, end = encoding.size * about.channels, size - about.trailing_bytes
        position = 0
        for capture, following in zip(self.captures, [*self.captures[1:], None], strict=True):
            position += capture.header_bytes
            present = end - position
            wanted = (
                step * ((following.start or 0) - (capture.start or 0)) if following else present
            )
            samples = interleaved(file, position, min(wanted, present), encoding, about.channels)
            if wanted > present or (wanted % step) or present < 0:
                warn_cut_short(name, "it ends within a sample, or before its last capture")
                yield capture, samples
                return
            if not following:
                self._check_hash(file, size, name)
            yield capture, samples
            position += wanted

    def _check_hash(self, file: IO[bytes], size: int, name: str) -> None:
        if self.about.sha512 and size <= MAX_CHECKED_BYTES:
            file.seek(0)
            if hashlib.sha512(file.read(size)).hexdigest() != self.about.sha512.lower():
                message = f"{name} is cut short or changed: its SHA-512 is not the one recorded"
                warnings.warn(message, BayesAoAWarning, stacklevel=2)

    def _described(
        self, samples: Segment, capture: Capture, previous: Segment | None, hints: Hints
    ) -> Segment:
        """What a capture does not say carries on from the one before."""
        rate = self.about.sample_rate or None
        following = previous and previous.after(previous.length)
        offset = capture.global_index
        if offset is None:
            offset = following.offset if following else self.about.offset
        expected = None
        if following and following.time is not None and rate:
            expected = following.time + ((offset or 0) - (following.offset or 0)) / Fraction(rate)
        time = None if capture.time is None else Fraction(capture.time)
        if time is None and capture.datetime and (time := parse_time(capture.datetime)) is None:
            hints.say("a core:datetime is not an ISO 8601 time, and is not used")
        jumped = (
            capture.global_index is None
            and time is not None
            and expected is not None
            and abs(time - expected) > CLOCK_JITTER
        )
        turn = cmath.exp(-1j * math.radians(capture.phase_offset))
        return replace(
            samples,
            read=samples.read if turn == 1 else lambda at, n: turn * samples.read(at, n),
            offset=offset,
            gap=capture.gap or jumped,
            time=expected if time is None else time,
            sample_rate=rate,
            frequency=capture.frequency or (previous.frequency if previous else None),
            geometry=capture.geometry,
            channel=self.about.first_element,
            coupling=_coupling(capture, samples.antennas),
            pattern=capture.pattern,
            truth=_truth(capture),
            snapshots=capture.snapshots,
        )

    def _own_positions(self, positions: list[Point] | None) -> Points | None:
        """Of the whole array's positions, those of this recording's channels."""
        if not positions:
            return None
        channels, first = self.about.channels, self.about.first_element or 0
        own = positions if len(positions) == channels else positions[first : first + channels]
        if len(own) != channels:
            raise InputError(f"it gives {len(positions)} antenna positions for {channels} channels")
        points = [element.point for element in own if element.point]
        return tuple(points) if len(points) == channels else None


def _from_start_of_file(captures: list[Capture], offset: int) -> list[Capture]:
    """Captures in order, counted from the file's first sample, and covering all of it."""
    captures = sorted(captures or [Capture()], key=lambda capture: capture.start or 0)
    if (captures[0].start or 0) >= offset:  # Some writers count from the file already.
        captures = [msgspec.structs.replace(c, start=(c.start or 0) - offset) for c in captures]
    first = captures[0]
    lead = [Capture(frequency=first.frequency, positions=first.positions)] if first.start else []
    return lead + captures


def _coupling(capture: Capture, channels: int) -> bytes | None:
    if capture.coupling and len(capture.coupling) != channels**2:
        raise InputError(f"its bayesaoa:coupling is not a matrix for {channels} channels")
    return np.array(capture.coupling, float).tobytes() if capture.coupling else None


def _truth(capture: Capture) -> tuple[float, ...] | None:
    if capture.truth_deg is None and capture.emitter and capture.emitter.azimuth is not None:
        return ((180 - capture.emitter.azimuth) % 360 - 180,)  # SigMF's azimuth runs clockwise.
    return capture.truth_deg
