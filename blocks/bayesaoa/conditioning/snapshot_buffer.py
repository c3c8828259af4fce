"""Cuts a stream into the windows that an estimator takes."""

from collections import deque
from collections.abc import Collection, Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class SnapshotBuffer(Block):
    """Regroups samples into windows shaped (antennas, snapshots).

    A window never spans a gap, or a change of array, frequency or rate. Samples that reach no
    window, there or at the end of the stream, are counted as "discarded_samples".

    Usage: `SnapshotBuffer(snapshots=128, overlap=64)`
    """

    snapshots: int = param("Samples in a window.", default=1, at_least=1, kw_only=False)
    overlap: int = param("Samples shared with the window before.", default=0, at_least=0)

    takes: ClassVar[str] = "samples"

    def check(self) -> None:
        if self.overlap >= self.snapshots:
            raise InputError(f"overlap must be below snapshots ({self.snapshots})")

    def setup(self) -> None:
        self._held: deque[Frame] = deque()
        self._length = 0
        self._reused = 0  # How many of the held samples have been in a window.
        self._stream: tuple[object, ...] | None = None
        self._gap = False

    def changed(self, names: Collection[str]) -> None:
        surplus = max(self._reused - self.overlap, 0)
        self._advance(surplus)
        self._reused -= surplus

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, SnapshotBuffer):
            self._held, self._length = previous._held, previous._length
            self._reused, self._stream = previous._reused, previous._stream
            self._gap = previous._gap
            previous.setup()
            self.changed(())

    def work(self, frame: Frame) -> Iterator[Frame]:
        self._check_shape(frame.data)
        stream = (len(frame.data), frame.geometry, frame.frequency, frame.sample_rate)
        if frame.gap or stream != self._stream:
            self._discard()
            self._gap |= frame.gap
            self._stream = stream
        if frame.data.shape[1]:
            self._held.append(frame)
            self._length += frame.data.shape[1]
        yield from self._windows()

    def finish(self) -> Iterator[Frame]:
        yield from self._windows()
        self._discard()

    def _check_shape(self, data: np.ndarray) -> None:
        if data.ndim != 2:
            raise InputError(f"expected samples shaped (antennas, time), not {data.shape}")
        if len(data) * self.snapshots * data.itemsize > MAX_FRAME_BYTES:
            most = MAX_FRAME_BYTES // (len(data) * data.itemsize)
            raise InputError(f"a window of {len(data)} antennas holds at most {most} snapshots")

    def _windows(self) -> Iterator[Frame]:
        while self._length >= self.snapshots:
            window = self._window()
            self._advance(self.snapshots - self.overlap)
            self._reused, self._gap = self.overlap, False
            yield window

    def _window(self) -> Frame:
        parts, wanted = [], self.snapshots
        for frame in self._held:
            parts.append(frame.data[:, :wanted])
            wanted -= parts[-1].shape[1]
            if not wanted:
                break
        data = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        middle = self._held[len(parts) // 2]  # Its truth suits a moving source best.
        return self._held[0].replace(data=data, gap=self._gap, truth=middle.truth)

    def _advance(self, samples: int) -> None:
        self._length -= samples
        while samples:
            first = self._held.popleft()
            if samples < first.data.shape[1]:
                place = {"offset": first.offset + samples, "time": first.time_at(samples)}
                self._held.appendleft(first.replace(data=first.data[:, samples:], **place))
                return
            samples -= first.data.shape[1]

    def _discard(self) -> None:
        if unused := self._length - self._reused:
            self.counters["discarded_samples"] += unused
            self._gap = True
        self._held.clear()
        self._length = self._reused = 0
