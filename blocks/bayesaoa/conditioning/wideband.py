"""Cuts a stream into windows of time-frequency cells."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.dsp.inference.faults import clipped_channels
from bayesaoa.dsp.wideband.cells import transform
from bayesaoa.errors import InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.records import meta
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_SOUND_SECONDS = 2.0  # Long enough for each talker to be heard alone now and then.
_LONGEST_TRANSFORM_SECONDS = 0.032  # Speech is sparsest here, with its harmonics just resolved.
_MOST_BINS = 512
_FEWEST_TRANSFORMS = 16  # End to end in a window, so that its tapered ends lose little.
_SHORTEST_TRANSFORM = 4
_FEWEST_SAMPLES = _FEWEST_TRANSFORMS * _SHORTEST_TRANSFORM


class Wideband(SnapshotBuffer):
    """Takes the place of SnapshotBuffer for a signal too wide for one wavelength.

    Each window becomes its short-time Fourier transform from `low` to `high`, shaped (antennas,
    bins·times). An estimator finds one set of directions from it, with each frequency at its own
    wavelength. Real samples are taken as sound.

    Usage: `Wideband(300, 7000)`, after `AttachArray("mics.csv", speed=343)`.
    """

    low: float = param(
        "The lowest frequency: as on the air, or for complex samples from their centre.",
        unit="Hz",
        kw_only=False,
    )
    high: float = param("The highest.", unit="Hz", kw_only=False)
    snapshots: int | Literal["auto"] = param(
        'Input samples in a window. "auto" is two seconds with no carrier and a tenth of a second '
        "with one, or all of a shorter stream.",
        default="auto",
        at_least=_FEWEST_SAMPLES,
    )

    def check(self) -> None:
        super().check()
        if not self.low < self.high:
            raise InputError(
                f"a wide band runs from low to high, not {self.low:g} Hz to {self.high:g} Hz"
            )

    def rehearse(self, frame: Frame) -> Frame | None:
        self.setup()
        list(self.work(frame.replace(data=frame.data[:, :0])))  # For its refusals.
        # Try a whole window of ones, since silence would pass with any band. If the frame itself
        # is silent, it counts as real, like sound, when it has no carrier.
        is_real = not (frame.data.imag.any() if frame.data.any() else frame.frequency)
        shape = (len(frame.data), self._size(frame))
        return self._cells(frame.replace(data=np.broadcast_to(1.0 if is_real else 1j, shape)))

    def work(self, frame: Frame) -> Iterator[Frame]:
        if meta.SNAPSHOTS.is_in(frame):
            raise InputError("a wide band needs samples, not a covariance matrix")
        if not frame.sample_rate:
            raise InputError("a wide band needs the sample rate; give --sample-rate")
        if not frame.frequency and not meta.GEOMETRY_HZ.of(frame):
            raise InputError(
                "a wide band needs each frequency's wavelength: give --frequency, or for sound "
                "--speed and the array's size as a length"
            )
        return self._transformed(super().work(frame))

    def finish(self) -> Iterator[Frame]:
        return self._transformed(super().finish())

    def _size(self, frame: Frame) -> int:
        most = MAX_FRAME_BYTES // (2 * 16 * len(frame.data))  # Overlap doubles the samples.
        if self.snapshots == "auto":
            seconds = 0.1 if frame.frequency else _SOUND_SECONDS
            return min(max(round(seconds * (frame.sample_rate or 0)), _FEWEST_SAMPLES), most)
        if self.snapshots > most:
            raise InputError(f"a wideband window of these samples holds at most {most} snapshots")
        return self.snapshots

    def _transformed(self, windows: Iterator[Frame]) -> Iterator[Frame]:
        for window in windows:
            if window.data.shape[1] < _FEWEST_SAMPLES:
                self.counters["discarded_samples"] += window.data.shape[1]
            else:
                yield self._cells(window)

    def _cells(self, window: Frame) -> Frame:
        samples, rate = window.data, window.sample_rate or math.nan
        is_silent = not samples.any()
        is_real = not (is_silent or np.nan_to_num(samples.imag).any())
        carrier = 0.0 if is_real else window.frequency or 0.0
        # Silence does not show whether it is real, and any band of it will do.
        low, high = (0, rate / 2) if is_silent else self._offsets(carrier, rate, is_real)
        length = min(
            _MOST_BINS * rate / (high - low),
            max(_LONGEST_TRANSFORM_SECONDS * rate, _MOST_BINS / 2),
            samples.shape[1] / _FEWEST_TRANSFORMS,
        )
        length = max(2 * int(length / 2), _SHORTEST_TRANSFORM)
        # The bins at 0 Hz and at half the rate hold no direction.
        bins = np.arange(math.ceil(low * length / rate), math.floor(high * length / rate) + 1)
        bins = bins[(abs(bins) < length / 2) & (carrier + bins * rate / length > 0)]
        if not bins.size:
            raise InputError(
                f"no bin lies between {self.low:g} Hz and {self.high:g} Hz, since they are "
                f"{rate / length:g} Hz apart; widen the band, or raise --snapshots"
            )
        # A clipped sound keeps its delays. A radio signal's harmonics lose their carrier's phases.
        if carrier and (clipped := clipped_channels(samples)):
            window = meta.OVERDRIVEN.attach(window, meta.OVERDRIVEN.of(window) or clipped)
        samples = samples.real if is_real else samples
        # A receiver's DC offset would be taken for a source. Two steps leave no rounding of it.
        samples = samples - samples[:, :1].astype(np.result_type(samples, np.float32))
        samples -= samples.mean(axis=1, keepdims=True)
        cells = transform(samples, length, bins)
        drawn_for = window.frequency or meta.GEOMETRY_HZ.of(window)
        assert drawn_for
        ratios = (carrier + bins * rate / length) / drawn_for
        described = meta.WidebandCells(ratios.tolist(), samples.shape[1], sound=not carrier)
        return meta.WIDEBAND.attach(window.replace(data=cells.reshape(len(cells), -1)), described)

    def _offsets(self, carrier: float, rate: float, is_real: bool) -> tuple[float, float]:
        """The band's edges, from the carrier."""
        lowest, highest = (-rate / 2 if carrier else 0.0), rate / 2
        for origin in (carrier, 0.0):
            low, high = self.low - origin, self.high - origin
            if lowest - 1e-6 * rate <= low and high <= highest + 1e-6 * rate:
                return low, high
        raise InputError(
            f"{self.low:g} Hz to {self.high:g} Hz is outside what these "
            f"{'real ' * is_real}samples hold: {carrier + lowest:g} Hz to {carrier + highest:g} Hz"
        )
