"""A block that finds every signal in the band, and gives each a frame of its own."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import numpy as np

from bayesaoa.band import BandSpectrum, Channel, ChannelPicker, parse_channels
from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.dsp.band import geometry_at
from bayesaoa.dsp.scan.cells import FilterBank
from bayesaoa.dsp.scan.identities import Identities
from bayesaoa.dsp.scan.signals import Signal, find_signals, united
from bayesaoa.dsp.scan.window import Window, on_air
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param

_FEWEST_BINS, _MOST_BINS = 64, 2**16
_FEWEST_SLICES = 8
_USUAL_WIDTHS = (6_250, 12_500, 25_000, 50_000, 125_000, 200_000, 500_000)
_WAVELENGTH_STEP = 1e-4  # Under 0.01° of bearing. Signals then share the estimator's tables.


class SignalFinder(Block):
    """Finds signals in time and frequency, against a noise floor that it learns.

    Samples shaped (antennas, time) become a frame for each signal in each window, with that
    signal's `frequency`, `bandwidth`, `time` and lasting `signal`, and the geometry at its
    wavelength. The frame's columns are a factor of the covariance of the cells that hold the
    signal, without its neighbours' skirts, and `meta["snapshots"]` says how many snapshots they
    stand for.

    Usage: `SignalFinder()`, or `SignalFinder(tune=["433.95MHz:25kHz", (434.2e6, 12.5e3)])`
    """

    tune: OrArray[tuple[Channel, ...]] = param(
        'Channels, each (frequency, width) or "FREQ:WIDTH". All that is heard in one is one '
        "signal. If the stream has no centre frequency, it is taken as 0.",
        default=(),
        unit="Hz",
        control=ChannelPicker("Tune width", lambda frame: _USUAL_WIDTHS),
    )
    offsets: OrArray[tuple[Channel, ...]] = param(
        "More channels, each (offset from the centre, width). They move with a retune.",
        default=(),
        unit="Hz",
    )
    scan: bool | None = param(
        "Give the signals outside the channels too. By default, if it starts with none.",
        default=None,
    )
    snapshots: int | None = param(
        "Samples in a window. By default, a tenth of a second of them.", default=None, at_least=1
    )
    resolution: float = param(
        "About how wide a bin is. Finer parts closer signals; coarser suits shorter pulses.",
        default=1000.0,
        unit="Hz",
        above=0,
    )
    max_signals: int = param(
        'In one window. The weakest beyond it are counted as "skipped_signals".',
        default=256,
        at_least=1,
        at_most=1024,
    )
    spectrum: bool = param(
        "Send the band's spectrum along, for a LiveView. A window with no signal then gives a "
        'frame of zeros, which the estimator calls "no-signal".',
        default=False,
    )

    takes: ClassVar[str] = "samples"

    def check(self) -> None:
        for _, width in (*self.tune, *self.offsets):
            if width <= 0:
                raise InputError(f"a channel's width must be above 0, not {width:g} Hz")

    def check_frame(self, frame: Frame) -> None:
        self._layout(frame)
        rate, centre = frame.sample_rate or 0, frame.frequency or 0
        for _, offset, width in self._channels(frame):
            if abs(offset) > rate / 2 or width > rate:
                advice = "" if frame.frequency else "; give the centre with --frequency"
                raise InputError(
                    f"the channel {centre + offset:.9g} Hz, {width:g} Hz wide, is outside the "
                    f"band, from {centre - rate / 2:.9g} to {centre + rate / 2:.9g} Hz{advice}"
                )

    def rehearse(self, frame: Frame) -> Frame:
        self.check_frame(frame)
        data = np.eye(len(frame.data), dtype=complex)
        return frame.replace(data=data, signal=0, bandwidth=self.resolution)

    def setup(self) -> None:
        self._identities = Identities()
        self._buffer: SnapshotBuffer | None = None
        self._shape: tuple[int, int, int] | None = None
        self._gap = False

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, SignalFinder):
            self._identities = previous._identities

    def work(self, frame: Frame) -> Iterator[Frame]:
        if self._shape is None:
            self.check_frame(frame)  # Later, a channel that a retune leaves out is only silent.
            self._began_untuned = not (self.tune or self.offsets)
        if (shape := self._layout(frame)) != self._shape:
            yield from self.finish()
            _, bins, slices = self._shape = shape
            self._bank = FilterBank(*shape)
            self._buffer = SnapshotBuffer(
                (slices + 1) * bins, overlap=bins, shortest=(_FEWEST_SLICES + 1) * bins
            )
            self._buffer.counters = self.counters
        assert self._buffer
        for samples in self._buffer.work(frame):
            yield from self._search(samples)

    def finish(self) -> Iterator[Frame]:
        for samples in self._buffer.finish() if self._buffer else ():
            yield from self._search(samples)

    def _accept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        channels = {n: parse_channels(values[n]) for n in ("tune", "offsets") if n in values}
        return super()._accept({**values, **channels})

    def _layout(self, frame: Frame) -> tuple[int, int, int]:
        """The antennas, bins and slices of a window."""
        if not frame.sample_rate:
            raise InputError("finding signals needs the sample rate; give --sample-rate")
        if frame.data.ndim != 2 or (antennas := len(frame.data)) < 2:
            raise InputError(f"expected samples of two or more antennas, not {frame.data.shape}")
        if frame.meta.get("snapshots"):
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

    def _channels(self, frame: Frame) -> list[tuple[object, float, float]]:
        """Each one's name, offset and width."""
        centre = frame.frequency or 0
        absolute = [*self.tune, *((centre + offset, width) for offset, width in self.offsets)]
        return [(channel, channel[0] - centre, channel[1]) for channel in dict.fromkeys(absolute)]

    def _search(self, samples: Frame) -> Iterator[Frame]:
        self._gap |= samples.gap
        gain = _gain(samples.data)
        cells, bad = self._bank.transform(samples.data, gain)
        if bad:
            self._count("bad_samples", bad * self._bank.bins, "some samples are NaN or infinite")
        window = Window(cells, one_sided=not np.iscomplexobj(samples.data))
        signals = self._identified(window, samples).items()
        frames = [self._frame(samples, window, gain, *signal) for signal in signals]
        frames.sort(key=lambda frame: (frame.offset, frame.frequency))
        if self.spectrum:
            powers = np.array((window.spectrum, window.floor.own.mean(axis=1)), float) / gain**2
            spectrum = BandSpectrum.of(samples, *powers)
            silence = samples.replace(data=np.zeros((len(samples.data), 1), complex), truth=None)
            frames[:1] = [spectrum.attached_to(frames[0] if frames else silence)]
        for frame in frames:
            gap, self._gap = self._gap, False
            yield frame.replace(gap=gap)

    def _identified(self, window: Window, samples: Frame) -> dict[int, Signal]:
        assert samples.sample_rate
        everything = find_signals(window)
        bin_width, chosen = samples.sample_rate / window.bins, {}
        free = everything
        for name, offset, width in self._channels(samples):
            middle, half = window.bins / 2 + offset / bin_width, max(width / bin_width, 1) / 2
            heard = [s for s in everything if abs(s.centre - middle) <= max(half, s.width / 2)]
            if heard:
                signal = united(window, heard, everything, (middle - half, middle + half))
                chosen[self._identities.of_channel(name)] = signal
                free = [s for s in free if abs(s.centre - middle) > half]

        scanned = list(free) if (self._began_untuned if self.scan is None else self.scan) else []
        if (excess := min(len(scanned) + len(chosen) - self.max_signals, len(scanned))) > 0:
            message = f"over {self.max_signals} signals are on the air; the weakest are skipped"
            self._count("skipped_signals", excess, message)
            del scanned[-excess:]
        if scanned:
            edges = np.array([(signal.low, signal.high) for signal in scanned])
            bands = (samples.frequency or 0) + (edges - window.bins / 2) * bin_width
            signatures = np.array([signal.signature for signal in scanned])
            parts: dict[int, list[Signal]] = {}
            identities = self._identities.assign(bands, signatures, bin_width)
            for identity, signal in zip(identities, scanned, strict=True):
                parts.setdefault(identity, []).append(signal)
            chosen |= {n: united(window, same, everything) for n, same in parts.items()}
        return chosen

    def _frame(
        self, samples: Frame, window: Window, gain: float, identity: int, signal: Signal
    ) -> Frame:
        assert samples.sample_rate
        bin_width, centre = samples.sample_rate / window.bins, samples.frequency
        offset = float(signal.centre - window.bins / 2) * bin_width
        slices = np.flatnonzero(on_air(signal.envelope))
        start = int(slices[0]) * window.bins
        # So that the columns have the signal's power at one antenna, while it is on the air.
        share = signal.count * signal.factor.shape[1] / (len(slices) * window.bins)
        step = _WAVELENGTH_STEP * (centre or 1)
        geometry = samples.geometry
        return samples.replace(
            data=signal.factor * (math.sqrt(share) / gain),
            offset=samples.offset + start,
            time=samples.time_at(start),
            frequency=round((centre or 0) + offset, 1),
            bandwidth=round(signal.width * bin_width, 1),
            signal=identity,
            geometry=geometry and geometry_at(round(offset / step) * step, geometry, centre),
            truth=None,
            meta=samples.meta | {"snapshots": round(signal.looks)},
        )

    def _count(self, counter: str, amount: int, warning: str) -> None:
        if not self.counters[counter]:
            warnings.warn(warning, BayesAoAWarning, stacklevel=2)
        self.counters[counter] += amount


def _gain(samples: np.ndarray) -> float:
    """What brings the samples near one, so that their squares fit single precision."""
    sizes = np.abs(samples[:, :: 1 + samples.shape[1] // 256])
    return 1 / (float(sizes[np.isfinite(sizes)].max(initial=0)) or 1)
