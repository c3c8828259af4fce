"""The first half of a SignalFinder: from samples to windows of time-frequency cells."""

import math
import warnings
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.dsp.scan.cells import FilterBank, bin_covariances
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_FEWEST_BINS, _MOST_BINS = 64, 2**16
_FEWEST_SLICES = 8
_MOST_SUMS_BYTES = 2**22  # Half of what a frame's header may hold.


class CellCutter(Block):
    """Samples shaped (antennas, time) become cells shaped (slices, antennas, bins)."""

    snapshots: int | None = param(
        "Samples in a window. By default, a tenth of a second of them.", default=None, at_least=1
    )
    resolution: float = param(
        "About how wide a bin is. Finer parts closer signals; coarser suits shorter pulses.",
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
        yield from self._buffer.work(frame)

    def finish(self) -> Iterator[Frame]:
        return self._buffer.finish()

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
        if max(2 * antennas, _FEWEST_SLICES + 1) * bins > most_cells:
            raise InputError(f"{bins} bins are too many for {antennas} antennas: raise resolution")
        if self.snapshots is None:
            slices = max(round(frame.sample_rate / 10 / bins), 2 * _FEWEST_SLICES)
            return antennas, bins, min(slices, most_cells // bins - 1)
        if not _FEWEST_SLICES * bins <= self.snapshots <= most_cells - 2 * bins:
            raise InputError(
                f"to find signals in this stream, --snapshots must be from {_FEWEST_SLICES * bins} "
                f"to {most_cells - 2 * bins}, not {self.snapshots}"
            )
        return antennas, bins, round(self.snapshots / bins)


class _CellBuffer(SnapshotBuffer):
    """Makes a window's cells straight from its parts, which saves a pass through memory."""

    def __init__(self, bins: int, slices: int) -> None:
        super().__init__((slices + 1) * bins, overlap=bins, shortest=(_FEWEST_SLICES + 1) * bins)
        self._bank = FilterBank(bins)

    def _joined(self, first: Frame, parts: list[np.ndarray]) -> Frame:
        gain = _gain(parts)
        cells, bad = self._bank.transform(parts, gain)
        if bad:
            if not self.counters["bad_samples"]:
                warnings.warn("some samples are NaN or infinite", BayesAoAWarning, stacklevel=2)
            self.counters["bad_samples"] += bad * self._bank.bins
        is_real, sums = not any(map(np.iscomplexobj, parts)), None
        if cells[0].nbytes * cells.shape[1] <= _MOST_SUMS_BYTES:  # This half has time to spare.
            sums = bin_covariances(cells).tobytes()
        about = meta.ScanCells(gain, is_real, sums)
        return meta.CELLS.attach(first.replace(data=cells, truth=None), about)


def _gain(parts: list[np.ndarray]) -> float:
    """What brings the samples near one, so that their squares fit single precision."""
    step = 1 + sum(part.shape[1] for part in parts) // 256
    sizes = np.abs(np.hstack([part[:, ::step] for part in parts]))
    return 1 / (float(sizes[np.isfinite(sizes)].max(initial=0)) or 1)
