"""Cuts a stream into the windows that an estimator takes."""

import warnings
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import ClassVar, Literal

import numpy as np

from bayesaoa.conditioning.clipping import clipped_in, with_clipping
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


def auto_snapshots(sample_rate: float | None) -> int:
    return max(round(sample_rate / 10), 1) if sample_rate else 65_536


class SnapshotBuffer(Block):
    """Regroups samples into windows shaped (antennas, snapshots).

    A window never spans a gap, or a change of array, frequency or rate. Samples that reach no
    window, there or at the end of the stream, are counted as "discarded_samples".

    Usage: `SnapshotBuffer(snapshots=128, overlap=64)`
    """

    snapshots: int | Literal["auto"] = param(
        'Samples in a window. "auto" is a tenth of a second, or 65,536 at an unknown rate, or '
        "all of a shorter stream.",
        default=1,
        at_least=1,
        kw_only=False,
    )
    overlap: int = param("Samples shared with the window before.", default=0, at_least=0)
    shortest: int | None = param(
        "Before a gap or the end, a last window may hold as few samples as this.",
        default=None,
        at_least=1,
    )

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def check(self) -> None:
        if self.overlap and (self.snapshots == "auto" or self.overlap >= self.snapshots):
            raise InputError(f"an overlap of {self.overlap} needs snapshots set to more than that")

    def setup(self) -> None:
        self._held: deque[Frame] = deque()
        self._length = 0
        self._reused = 0  # How many of the held samples have been in a window.
        self._stream: tuple[object, ...] | None = None
        self._gap = self._run_has_window = self._any_window = False

    def changed(self, names: Collection[str]) -> None:
        surplus = max(self._reused - self.overlap, 0)
        self._advance(surplus)
        self._reused -= surplus

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, SnapshotBuffer):
            vars(self).update(
                {key: value for key, value in vars(previous).items() if key[0] == "_"}
            )
            previous.setup()
            self.changed(())

    def work(self, frame: Frame) -> Iterator[Frame]:
        if frame.data.ndim != 2:
            raise InputError(f"expected samples shaped (antennas, time), not {frame.data.shape}")
        if meta.SNAPSHOTS.of(frame):  # The factor of a covariance is a window already.
            yield frame
            return
        stream = (
            len(frame.data),
            frame.geometry,
            frame.pattern,
            frame.frequency,
            frame.sample_rate,
        )
        if frame.gap or stream != self._stream:
            yield from self._end_run()
            self._gap |= frame.gap
            self._stream = stream
        if frame.data.size:
            self._held.append(frame)
            self._length += frame.data.shape[1]
        yield from self._windows()

    def finish(self) -> Iterator[Frame]:
        yield from self._end_run()
        if not self._any_window and self._gap and (lost := self.counters["discarded_samples"]):
            message = f"{lost} samples filled no window of {self.snapshots} snapshots"
            warnings.warn(message, BayesAoAWarning, stacklevel=1)

    def _size(self, frame: Frame) -> int:
        most = MAX_FRAME_BYTES // (len(frame.data) * frame.data.itemsize)
        if self.snapshots == "auto":
            return min(auto_snapshots(frame.sample_rate), most)
        if self.snapshots > most:
            raise InputError(f"a window of these samples holds at most {most} snapshots")
        return self.snapshots

    def _windows(self) -> Iterator[Frame]:
        while self._held and self._length >= (size := self._size(self._held[0])):
            yield self._cut(size)

    def _end_run(self) -> Iterator[Frame]:
        yield from self._windows()
        is_whole_run = self.snapshots == "auto" and not self._run_has_window
        shortest = 1 if is_whole_run else self.shortest
        if shortest and self._length >= max(shortest, self._reused + 1, self.overlap):
            yield self._cut(self._length)
        if unused := self._length - self._reused:
            self.counters["discarded_samples"] += unused
            self._gap = True
        self._held.clear()
        self._length = self._reused = 0
        self._run_has_window = False

    def _cut(self, size: int) -> Frame:
        parts, wanted = [], size
        for frame in self._held:
            parts.append(frame.data[:, :wanted])
            wanted -= parts[-1].shape[1]
            if not wanted:
                break
        middle = self._held[len(parts) // 2]  # Its truth suits a moving source best.
        window = self._joined(self._held[0].replace(gap=self._gap, truth=middle.truth), parts)
        window = with_clipping(window, clipped_in(islice(self._held, len(parts))))
        if meta.POSES.is_in(self._held[len(parts) - 1]):
            window = _with_poses(window, islice(self._held, len(parts)))
        self._advance(size - self.overlap)
        self._reused, self._gap = self.overlap, False
        self._run_has_window = self._any_window = True
        return window

    def _joined(self, first: Frame, parts: list[np.ndarray]) -> Frame:
        return first.replace(data=parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1))

    def _advance(self, samples: int) -> None:
        self._length -= samples
        while samples:
            first = self._held.popleft()
            if samples < first.data.shape[1]:
                place = {"offset": first.offset + samples, "time": first.time_at(samples)}
                self._held.appendleft(first.replace(data=first.data[:, samples:], **place))
                return
            samples -= first.data.shape[1]


def _with_poses(window: Frame, frames: Iterable[Frame]) -> Frame:
    by_time = {pose[0]: pose for frame in frames for pose in meta.POSES.of(frame)}
    return meta.POSES.attach(window, [by_time[time] for time in sorted(by_time)])
