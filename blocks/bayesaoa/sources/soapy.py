"""Samples from any radio that has a SoapySDR driver."""

from collections.abc import Collection
from contextlib import suppress
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.live import POLL_SECONDS, Stream
from bayesaoa.sources.radio import RadioSource, import_driver
from bayesaoa.sources.soapy_front_end import DRIVER_ERRORS, FrontEnd

MAX_CHANNELS = 32

_HOW_TO_INSTALL = (
    "it is not on PyPI, so install your system's package (apt install python3-soapysdr, and the "
    "radio's soapysdr-module-*), and make the virtual environment with --system-site-packages"
)
_START_DELAY_NS = 100_000_000
_TIME_SLACK_SAMPLES = 2
_FOR_COHERENCE = {"lime": {"alignPhase": "true"}}


class SoapySource(RadioSource):
    """Reads a coherent radio through SoapySDR, and sends frames shaped (antennas, frame_size).

    An overflow, or a jump in the radio's clock, is a marked gap; the frame before may be short.

    Usage: `SoapySource("driver=uhd", frequency=433.92e6, sample_rate=1e6, gain_db=30)`
    """

    device: str = param(
        'The device arguments, such as "driver=uhd,serial=31A".', fixed=True, kw_only=False
    )
    antennas: int | None = param(
        "How many channels to read. By default, all.",
        default=None,
        at_least=1,
        at_most=MAX_CHANNELS,
    )
    stream_args: str = param(
        'The stream arguments, such as "meta=meta,buffers=32". A Lime gets alignPhase=true.',
        default="",
    )
    antenna: str = param(
        'The port of every channel, such as "RX2", or of each in turn, as in "RX1,RX2".', default=""
    )
    bandwidth: float | None = param(
        "Of every channel's analogue filter.", default=None, unit="Hz", above=0
    )
    clock_source: str = param('The frequency reference, such as "external".', default="")

    reopened_by: ClassVar[Collection[str]] = (
        *RadioSource.reopened_by,
        *("stream_args", "antenna", "bandwidth", "clock_source"),
    )

    @property
    def origin(self) -> str:
        return f"soapy://{self.device}"

    def check(self) -> None:
        if not self._arguments.get("driver"):  # Or every driver would search the network.
            raise InputError(f'name the driver, as in "driver=uhd", not {self.device!r}')
        if not all(_pairs(self.stream_args).values()):
            raise InputError(f"stream_args are KEY=VALUE,KEY=VALUE, not {self.stream_args!r:.60}")

    def setup(self) -> None:
        super().setup()
        self._front_end: FrontEnd | None = None

    def foresee(self, latest: Frame | None) -> Frame | None:
        if self._front_end:
            self._choices(self._front_end)
        return super().foresee(latest)

    def receive(self) -> Stream:
        soapy = import_driver("SoapySDR", _HOW_TO_INSTALL)
        try:
            radio = soapy.Device(self._arguments)
            channels = self._tune(radio, soapy.SOAPY_SDR_RX)
            stream = self._set_up_stream(soapy, radio, list(channels))
            try:
                self._activate(soapy, radio, stream)
                yield from self._frames(soapy, radio, stream, len(channels))
            finally:
                with suppress(*DRIVER_ERRORS):  # It may have been unplugged.
                    radio.deactivateStream(stream)
                    radio.closeStream(stream)
        except DRIVER_ERRORS as error:
            raise self.fault(" ".join(str(error).split())) from None

    @property
    def _arguments(self) -> dict[str, str]:
        return _pairs(self.device)

    def _tune(self, radio: Any, rx: int) -> range:
        present = radio.getNumChannels(rx)
        self._most_channels = min(present, MAX_CHANNELS)
        if present < (self.antennas or 1):
            raise InputError(f"{self.origin} has {present} channels to receive on; see --antennas")
        channels = range(self.antennas or min(present, MAX_CHANNELS))
        self._front_end = FrontEnd(radio, rx, self._most_channels)
        try:
            clock, ports = self._choices(self._front_end)
        except InputError as error:
            raise self.fault(str(error)) from None
        if clock:  # First, since the synthesisers lock to it.
            radio.setClockSource(clock)
        for channel in channels:
            if ports:
                radio.setAntenna(rx, channel, ports[channel])
            if self.sample_rate:
                radio.setSampleRate(rx, channel, self.sample_rate)
            if self.bandwidth:  # After the rate, by which some drivers choose a filter.
                radio.setBandwidth(rx, channel, self.bandwidth)
            if self.frequency:
                radio.setFrequency(rx, channel, self.frequency)
            if self.gain_db is not None:
                if radio.hasGainMode(rx, channel):
                    radio.setGainMode(rx, channel, False)
                radio.setGain(rx, channel, self.gain_db)
        return channels

    def _choices(self, front_end: FrontEnd) -> tuple[str, list[str]]:
        """The clock and the ports, if they are to be set. Refuses what the radio lacks."""
        if self.bandwidth:
            front_end.check_bandwidth(self.bandwidth)
        channels = self.antennas or self._most_channels
        ports = front_end.ports(self.antenna, channels) if self.antenna else []
        return self.clock_source and front_end.clock(self.clock_source), ports

    def _set_up_stream(self, soapy: ModuleType, radio: Any, channels: list[int]) -> Any:
        needed = _FOR_COHERENCE.get(self._arguments["driver"], {}) if len(channels) > 1 else {}
        arguments = needed | _pairs(self.stream_args)
        optional = [arguments] if arguments else []
        return radio.setupStream(soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, channels, *optional)

    def _activate(self, soapy: ModuleType, radio: Any, stream: Any) -> None:
        # A USRP's channels start together only at a set time, which other radios refuse.
        if radio.hasHardwareTime():
            soon = radio.getHardwareTime() + _START_DELAY_NS
            if radio.activateStream(stream, soapy.SOAPY_SDR_HAS_TIME, soon) == 0:
                return
        if code := radio.activateStream(stream):
            raise self.fault(f"the stream did not start: {soapy.errToStr(code)}")

    def _frames(self, soapy: ModuleType, radio: Any, stream: Any, channels: int) -> Stream:
        frequency = radio.getFrequency(soapy.SOAPY_SDR_RX, 0) or None
        rate = radio.getSampleRate(soapy.SOAPY_SDR_RX, 0) or None
        buffer = np.empty((channels, self.frame_size), np.complex64)
        filled, due_ns, last_ns = 0, None, None
        while True:
            room = buffer[:, filled:]
            read = radio.readStream(
                stream, list(room), room.shape[1], timeoutUs=round(1e6 * POLL_SECONDS)
            )
            count = max(read.ret, 0)
            broken = self._is_broken(soapy, read.ret)
            # A bladeRF on two channels flags a time that never moves, which is no time at all.
            if count and rate and read.flags & soapy.SOAPY_SDR_HAS_TIME and read.timeNs != last_ns:
                if due_ns and abs(read.timeNs - due_ns) > _TIME_SLACK_SAMPLES * 1e9 / rate:
                    self.report("time_jumps", "the radio's clock jumped, so samples were lost")
                    broken = True
                due_ns, last_ns = read.timeNs + round(1e9 * count / rate), read.timeNs
            elif count or broken:
                due_ns = None
            if broken:
                if filled:
                    yield self.frame(buffer[:, :filled].copy(), frequency, rate)
                self.mark_gap()
                buffer[:, :count], filled = room[:, :count].copy(), 0
            if count:
                self.heard()
            filled += count
            if filled < buffer.shape[1]:
                yield None
            else:
                yield self.frame(buffer, frequency, rate)
                buffer, filled = np.empty_like(buffer), 0

    def _is_broken(self, soapy: ModuleType, code: int) -> bool:
        """Whether a read's return code says that samples were lost."""
        if code == soapy.SOAPY_SDR_TIMEOUT:
            self.counters["timeouts"] += 1
        elif code == soapy.SOAPY_SDR_OVERFLOW:
            self.report("overflows", "the radio overflowed: lower the sample rate")
            return True
        elif code == soapy.SOAPY_SDR_CORRUPTION:
            self.report("corrupt_reads", "the radio sent corrupt samples")
            return True
        elif code < 0:
            raise self.fault(f"reading failed: {soapy.errToStr(code)}")
        return False


def _pairs(text: str) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in text.split(","))
    return {key.strip(): value.strip() for key, _, value in pairs if key.strip()}
