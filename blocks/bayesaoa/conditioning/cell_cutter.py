"""The first half of a SignalFinder: from samples to windows of time-frequency cells."""

import math
import warnings
from collections.abc import Iterator, Sequence
from typing import ClassVar

import numpy as np

from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.dsp.scan.cells import BytePairs, FilterBank, Samples, bin_covariances
from bayesaoa.dsp.scan.gain import undo_gain_steps
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_FEWEST_BINS, _MOST_BINS = 64, 2**16
_FEWEST_SLICES = 8
_AHEAD = 16  # Slices that a window shares with the next, so that no short burst is cut in two.
_ENOUGH_SLICES = 48  # Where a frame cannot hold this many, the bins are made wider.
_MOST_SUMS_BYTES = 2**22  # Half of what a frame's header may hold.


class CellCutter(Block):
    """Samples shaped (antennas, time) become cells shaped (slices, antennas, bins)."""

    snapshots: int | None = param(
        "Samples in a window. By default, a tenth of a second of them.", default=None, at_least=1
    )
    resolution: float = param(
        "About how wide a bin is. Finer parts closer signals; coarser suits shorter pulses. "
        "It is made coarser if many antennas at a high rate would not fit in a frame.",
        default=1000.0,
        unit="Hz",
        above=0,
    )

    takes: ClassVar[str] = "samples"
    gives: ClassVar[str] = "cells"

    def check_frame(self, frame: Frame) -> None:
        self._layout(frame)

    def rehearse(self, frame: Frame) -> Frame:
        antennas, bins, _ = self._layout(frame)
        return frame.replace(data=np.zeros((1, antennas, bins), np.complex64))

    def setup(self) -> None:
        self._buffer = SnapshotBuffer()
        self._shape: tuple[int, int, int] | None = None

    def work(self, frame: Frame) -> Iterator[Frame]:
        if (shape := self._layout(frame)) != self._shape:
            yield from self._buffer.finish()
            self._shape, self._buffer = shape, _CellBuffer(*shape[1:])
            self._buffer.counters = self.counters
            self._warn_of_width((frame.sample_rate or 0) / shape[1])
        yield from self._buffer.work(frame)

    def finish(self) -> Iterator[Frame]:
        return self._buffer.finish()

    def _warn_of_width(self, width: float) -> None:
        is_asked = self.resolution != self.parameters["resolution"].default
        if is_asked and not self.resolution / 2 < width < 2 * self.resolution:
            message = (
                f"a resolution of {self.resolution:g} Hz is out of reach: bins are {width:g} Hz"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)

    def _layout(self, frame: Frame) -> tuple[int, int, int]:
        """The antennas, bins and slices of a window."""
        if not frame.sample_rate:
            raise InputError("finding signals needs the sample rate; give --sample-rate")
        if frame.data.ndim != 2 or (antennas := len(frame.data)) < 2:
            raise InputError(f"expected samples of two or more antennas, not {frame.data.shape}")
        if meta.SNAPSHOTS.of(frame):
            raise InputError("finding signals needs samples, and these are a covariance")
        bins = 2 ** round(math.log2(frame.sample_rate / self.resolution))
        bins = min(max(bins, _FEWEST_BINS), _MOST_BINS)
        most_cells = MAX_FRAME_BYTES // (16 * antennas)
        while max(2 * antennas, _ENOUGH_SLICES + _AHEAD) * bins > most_cells:
            bins //= 2
        most = most_cells - (_AHEAD + 2) * bins
        if self.snapshots is None:
            slices = max(round(frame.sample_rate / 10 / bins), 2 * _FEWEST_SLICES)
            return antennas, bins, min(slices, most // bins)
        if not _FEWEST_SLICES * bins <= self.snapshots <= most:
            raise InputError(
                f"to find signals in this stream, --snapshots must be from {_FEWEST_SLICES * bins} "
                f"to {most}, not {self.snapshots}"
            )
        return antennas, bins, round(self.snapshots / bins)


class _CellBuffer(SnapshotBuffer):
    """Makes a window's cells straight from its parts, which saves a pass through memory."""

    def __init__(self, bins: int, slices: int) -> None:
        self._ahead = min(_AHEAD, slices)
        super().__init__((slices + self._ahead + 1) * bins, overlap=(self._ahead + 1) * bins)
        self._bank = FilterBank(bins)
        self._looked_at: tuple[np.ndarray, float] | None = None  # Cells ahead, and their gain.

    def _end_run(self) -> Iterator[Frame]:
        """What the last window only looked ahead at is owed a window of its own."""
        if self._length > _FEWEST_SLICES * self._bank.bins:
            overlap, self._reused, self.overlap = self.overlap, 0, 0
            last, self.overlap = self._cut(self._length), overlap
            yield last
        self._looked_at = None
        yield from super()._end_run()

    def _joined(self, first: Frame, parts: list[np.ndarray]) -> Frame:
        zero = meta.BYTE_ZERO.of(first)
        samples: list[Samples] = [BytePairs(part, zero) if zero else part for part in parts]
        gain, known = _gain(samples), None
        if self._looked_at:
            known, old_gain = self._looked_at
            known *= gain / old_gain
        cells, bad = self._bank.transform(samples, gain, known)
        self._looked_at = (ahead := cells[-self._ahead :].copy()), gain
        for run in undo_gain_steps(cells):
            self._bank.remove_dc(run)
        # The next window could not see a step in its first slice.
        ahead[:2] *= cells[-self._ahead :][:2].any(axis=(1, 2), keepdims=True)
        if bad:
            if not self.counters["bad_samples"]:
                warnings.warn("some samples are NaN or infinite", BayesAoAWarning, stacklevel=2)
            self.counters["bad_samples"] += bad * self._bank.bins
        is_real, sums = not (zero or any(map(np.iscomplexobj, parts))), None
        if cells[0].nbytes * cells.shape[1] <= _MOST_SUMS_BYTES:  # This half has time to spare.
            sums = bin_covariances(cells).tobytes()
        is_last = (len(cells) + 1) * self._bank.bins != self.snapshots
        about = meta.ScanCells(gain, is_real, sums, 0 if is_last else self._ahead)
        window = meta.BYTE_ZERO.detach(first).replace(data=cells, truth=None)
        return meta.CELLS.attach(window, about)


def _gain(parts: Sequence[Samples]) -> float:
    """What brings the samples near one, so that their squares fit single precision."""
    step = 1 + sum(part.shape[1] for part in parts) // 256
    sizes = np.abs(np.hstack([part[:, ::step] for part in parts]))
    return 1 / (float(sizes[np.isfinite(sizes)].max(initial=0)) or 1)
