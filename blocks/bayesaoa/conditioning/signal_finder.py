"""A block that finds every signal in the band, and gives each a frame of its own."""

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, Literal, cast

import numpy as np

from bayesaoa.conditioning.cell_cutter import CellCutter
from bayesaoa.dsp.scan.cells import FilterBank
from bayesaoa.dsp.scan.scanner import Detection, Scanner, Tuned
from bayesaoa.dsp.scan.waveforms import waveform_shares
from bayesaoa.dsp.scan.window import Window, on_air
from bayesaoa.dsp.tuning.band import geometry_at
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.records import meta
from bayesaoa.records.band import SIDEBANDS, Channel, ChannelPicker, band_spectrum, parse_channels
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrArray, param

_WARM_UP_BINS = 64
_USUAL_WIDTHS = (6_250, 12_500, 25_000, 50_000, 125_000, 200_000, 500_000)
# Signals share the estimator's tables for this range, which moves a bearing by 0.02° at 60°.
_WAVELENGTH_STEP = 4e-4


class SignalSearch(Block):
    """The second half of a SignalFinder. As two blocks, the halves run on two cores."""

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
    names: tuple[tuple[float, str], ...] = param(
        'Of the channels, each (frequency, name). "FREQ:WIDTH:NAME" in `tune` gives one too.',
        default=(),
    )
    sideband: Literal["usb", "lsb"] | None = param(
        "Each channel's frequency is a dial's, and its width lies above or below that.",
        default=None,
    )
    scan: bool | None = param(
        "Give the signals outside the channels too. By default, if it starts with none.",
        default=None,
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

    takes: ClassVar[str] = "cells"
    gives: ClassVar[str] = "samples"
    takes_turns: ClassVar[bool] = True

    def check(self) -> None:
        for _, width in (*self.tune, *self.offsets):
            if width <= 0:
                raise InputError(f"a channel's width must be above 0, not {width:g} Hz")

    def check_frame(self, frame: Frame) -> None:
        rate, centre = frame.sample_rate or 0, frame.frequency or 0
        for channel, offset, width in self._channels(frame):
            if abs(offset) > rate / 2 or width > rate:
                advice = "" if frame.frequency else "; give the centre with --frequency"
                name = dict(self.names).get(channel[0])
                called = f"{name!r:.40}, {channel[0]:.9g}" if name else f"{centre + offset:.9g}"
                raise InputError(
                    f"the channel {called} Hz, {width:g} Hz wide, is outside the band, from "
                    f"{centre - rate / 2:.9g} to {centre + rate / 2:.9g} Hz{advice}"
                )

    def rehearse(self, frame: Frame) -> Frame:
        SignalSearch.check_frame(self, frame)
        # The highest signal that can come makes the array largest in wavelengths.
        offsets = [offset for _, offset, _ in self._channels(frame)]
        scans = self._began_untuned if self.scan is None else self.scan
        highest = (frame.sample_rate or 0) / 2 if scans or not offsets else max(offsets)
        geometry = frame.geometry and geometry_at(highest, frame.geometry, frame.frequency)
        factor = np.eye(frame.data.shape[1], dtype=complex)
        return frame.replace(data=factor, signal=0, geometry=geometry)

    def setup(self) -> None:
        self._scanner = Scanner()
        self._began_untuned: bool | None = None
        self._gap = False

    def start(self) -> None:
        # Loading the compiled code takes a second, in which a live feed would lose frames.
        tone = np.exp(1j * np.arange(_WARM_UP_BINS**2))
        cells, _ = FilterBank(_WARM_UP_BINS).transform([np.array([tone] * 2)], 1)
        Scanner().heard(Window(cells), (), True, 1, (0, 1))

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, SignalSearch):
            self._scanner = previous._scanner

    def work(self, frame: Frame) -> Iterator[Frame]:
        if self._began_untuned is None:
            SignalSearch.check_frame(self, frame)  # After a retune, one outside is only silent.
            self._began_untuned = not (self.tune or self.offsets)
        self._gap |= frame.gap
        about, band = meta.CELLS.of(frame), meta.CELLS.detach(frame)
        assert about
        sums, antennas = None, frame.data.shape[1]
        if about.sums:
            sums = np.frombuffer(about.sums, np.complex64).reshape(-1, antennas, antennas).copy()
        window, gain = Window(frame.data, sums, ahead=about.ahead, one_sided=about.real), about.gain
        frames = [self._frame(band, window, gain, each) for each in self._heard(window, band)]
        frames.sort(key=lambda frame: (frame.offset, frame.frequency))
        if self.spectrum:
            powers, floor = np.array((window.spectrum, window.floor.own.mean(axis=1)), float)
            length = (window.slices - window.ahead) * window.bins
            spectrum = band_spectrum(band, powers / gain**2, floor / gain**2, length)
            silence = band.replace(data=np.zeros((window.antennas, 1), complex))
            frames[:1] = [meta.BAND.attach(frames[0] if frames else silence, spectrum)]
        for found in frames:
            yield found if found.gap == self._gap else found.replace(gap=self._gap)
            self._gap = False

    def _accept(self, values: Mapping[str, Any]) -> dict[str, Any]:
        channels = {n: parse_channels(values[n]) for n in ("tune", "offsets") if n in values}
        if isinstance(tune := channels.get("tune"), list) and any(map(_is_named, tune)):
            names = dict(values.get("names", vars(self).get("names", ())))
            names |= {each[0]: each[2] for each in filter(_is_named, tune) if each[2]}
            channels["names"] = list(names.items())
            channels["tune"] = [each[:2] if _is_named(each) else each for each in tune]
        return super()._accept({**values, **channels})

    def _channels(self, frame: Frame) -> list[tuple[Channel, float, float]]:
        """Each one, with the offset of its middle, and its width."""
        centre = frame.frequency or 0
        absolute = [*self.tune, *((centre + offset, width) for offset, width in self.offsets)]
        side = SIDEBANDS.get(self.sideband, 0)
        return [
            ((frequency, width), frequency + side * width / 2 - centre, width)
            for frequency, width in dict.fromkeys(absolute)
        ]

    def _heard(self, window: Window, band: Frame) -> list[Detection]:
        assert band.sample_rate
        bin_width, channels, scanner = band.sample_rate / window.bins, [], self._scanner
        for channel, offset, width in self._channels(band):
            middle, half = window.bins / 2 + offset / bin_width, max(width / bin_width, 1) / 2
            channels.append(Tuned(channel, middle - half, middle + half))
        scans = bool(self._began_untuned if self.scan is None else self.scan)
        axis = (band.frequency or 0) - band.sample_rate / 2, bin_width
        heard = scanner.heard(window, channels, scans, self.max_signals, axis)
        if scanner.skipped and not self.counters["skipped_signals"]:
            message = f"over {self.max_signals} signals are on the air; the weakest are skipped"
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
        counts = {"skipped_signals": scanner.skipped, "receiver_products": scanner.products}
        self.counters.update({name: count for name, count in counts.items() if count})
        return heard

    def _frame(self, band: Frame, window: Window, gain: float, heard: Detection) -> Frame:
        assert band.sample_rate
        signal, span, channel = heard.signal, heard.span, cast(Channel | None, heard.channel)
        bin_width, centre = band.sample_rate / window.bins, band.frequency
        offset = float(signal.centre - window.bins / 2) * bin_width
        start = round(span.start * window.bins)
        # So that the columns have the signal's power at one antenna, while it is on the air.
        slices = np.count_nonzero(on_air(signal.envelope))
        share = signal.count * signal.factor.shape[1] / (slices * window.bins)
        step, geometry = _WAVELENGTH_STEP * (centre or 1), band.geometry
        part = meta.TransmissionPart(
            (span.end - span.start) / bin_width,
            span.goes_on,
            waveform_shares(window, signal),
            *((dict(self.names).get(channel[0]), channel[1]) if channel else ()),
        )
        entries = band.meta | meta.SNAPSHOTS.entry(round(signal.looks)) | meta.PART.entry(part)
        if channel:  # An offset counts from the radio's own reading of its centre.
            error = 0 if channel in self.tune else meta.TUNING_ERROR.of(band)
            entries |= meta.TUNED_TO.entry(channel[0] - error)
        return band.replace(
            data=signal.factor * (math.sqrt(share) / gain),
            offset=band.offset + start,
            time=band.time_at(start),
            frequency=round((centre or 0) + offset, 1),
            bandwidth=round(float(signal.width) * bin_width, 1),
            signal=heard.identity,
            geometry=geometry and geometry_at(round(offset / step) * step, geometry, centre),
            meta=entries,
        )


class SignalFinder(SignalSearch, CellCutter):
    """Finds signals in time and frequency, against a noise floor that it learns.

    Samples shaped (antennas, time) become a frame for each burst, and for each window of a longer
    transmission, with its `frequency`, `bandwidth`, `time` and lasting `signal`, and the geometry
    at its wavelength. The frame's columns are a factor of the covariance of the cells that hold the
    signal, without its neighbours' skirts, and `meta["snapshots"]` says how many snapshots they
    stand for. For a channel, `meta["tuned_to"]` is the frequency that was asked for. A window's
    frames come once 16 more slices have, or from `finish`.

    Usage: `SignalFinder()`, or `SignalFinder(tune=["433.95MHz:25kHz", (434.2e6, 12.5e3)])`
    """

    takes: ClassVar[str] = "samples"

    def check_frame(self, frame: Frame) -> None:
        CellCutter.check_frame(self, frame)
        SignalSearch.check_frame(self, frame)

    def rehearse(self, frame: Frame) -> Frame:
        return SignalSearch.rehearse(self, CellCutter.rehearse(self, frame))

    def setup(self) -> None:
        CellCutter.setup(self)
        SignalSearch.setup(self)

    def work(self, frame: Frame) -> Iterator[Frame]:
        for cells in CellCutter.work(self, frame):
            yield from SignalSearch.work(self, cells)

    def finish(self) -> Iterator[Frame]:
        for cells in CellCutter.finish(self):
            yield from SignalSearch.work(self, cells)


def _is_named(channel: Any) -> bool:
    return isinstance(channel, tuple | list) and len(channel) == 3
