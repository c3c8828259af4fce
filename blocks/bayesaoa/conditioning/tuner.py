"""A block that picks one signal out of the band."""

import warnings
from collections.abc import Collection, Iterator
from typing import ClassVar

from bayesaoa.conditioning.clipping import clipped_in, with_clipping
from bayesaoa.dsp.tuning.band import checked_rate, geometry_at
from bayesaoa.dsp.tuning.filters import RATE_OVER_BANDWIDTH, Downconverter, low_pass
from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.records import meta
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

MAX_DECIMATION = 20_000


class Tuner(Block):
    """Shifts a signal to the centre, filters out the rest, and lowers the sample rate.

    y[k] = Σ h[n]·x[kD + n]·exp(-j2π·offset·(kD + n)/rate), with D = ⌊rate/(1.25·bandwidth)⌋.
    The filter is flat over the bandwidth, and 70 dB down outside 1.5 times it. Its phase and
    memory carry across frames. (antennas, time) becomes (antennas, about time/D), in complex64,
    and the frame's frequency and geometry move to the signal's.

    Usage: `Tuner(offset=300e3, bandwidth=25e3)`
    """

    offset: float = param("From the band's centre to the signal's.", default=0.0, unit="Hz")
    bandwidth: float = param("The signal's whole width.", unit="Hz", above=0)

    takes: ClassVar[str] = "samples"
    pure: ClassVar[bool] = True

    def setup(self) -> None:
        self._stream: tuple[int, float | None, float | None] | None = None
        self._converter: Downconverter | None = None
        self._gap = False
        self._sent = 0
        self._clipped: set[int] = set()

    def check(self) -> None:
        if stream := getattr(self, "_stream", None):
            self._check_fits(stream[1])

    def changed(self, names: Collection[str]) -> None:
        self._restart()

    def work(self, frame: Frame) -> Iterator[Frame]:
        if meta.SNAPSHOTS.of(frame):
            raise InputError("tuning needs samples, not a covariance matrix")
        stream = (len(frame.data), frame.sample_rate, frame.frequency)
        if frame.gap or stream != self._stream:
            self._restart()
            self._gap |= frame.gap
        rate = self._check_fits(frame.sample_rate)
        self._stream = stream
        if self._converter is None:
            decimation = max(1, int(rate / (RATE_OVER_BANDWIDTH * self.bandwidth)))
            taps = low_pass(self.bandwidth / rate)
            self._converter = Downconverter(self.offset / rate, taps, decimation)

        centre = self._converter.length // 2 - self._converter.held
        data = self._converter.process(frame.data)
        self._clipped |= clipped_in([frame])
        if not data.size:
            return
        tuned = frame.replace(
            data=data,
            offset=self._sent,
            gap=self._gap,
            time=frame.time_at(centre),
            sample_rate=rate / self._converter.decimation,
            frequency=frame.frequency and frame.frequency + self.offset,
            geometry=frame.geometry and geometry_at(self.offset, frame.geometry, frame.frequency),
        )
        self._sent, self._gap = self._sent + data.shape[1], False
        clipped, self._clipped = self._clipped, set()
        yield with_clipping(tuned, clipped)

    def finish(self) -> None:
        if self._converter and not self._sent:
            message = (
                f"the stream ended before the tuner's {self._converter.length}-sample filter "
                "was full; a wider --bandwidth makes it shorter"
            )
            warnings.warn(message, BayesAoAWarning, stacklevel=2)
        self._restart()

    def _restart(self) -> None:
        if self._converter:
            self.counters["discarded_samples"] += self._converter.held
            self._converter, self._gap, self._clipped = None, True, set()

    def _check_fits(self, rate: float | None) -> float:
        rate = checked_rate(rate, self.offset, self.bandwidth)
        if self.bandwidth < (narrowest := rate / (RATE_OVER_BANDWIDTH * MAX_DECIMATION)):
            raise InputError(f"at this sample rate, --bandwidth must be at least {narrowest:g} Hz")
        return rate
