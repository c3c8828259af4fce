"""A stand-in for SoapySDR's bindings: a two-channel radio that hears a tone from 20°.

Tests put what its reads return in `script`: a sample count, an error code, or a `Skip`.
"""

import ctypes
from collections import deque
from types import SimpleNamespace

import numpy as np

SOAPY_SDR_RX = 1
SOAPY_SDR_CF32 = "CF32"
SOAPY_SDR_HAS_TIME = 4
SOAPY_SDR_TIMEOUT, SOAPY_SDR_STREAM_ERROR, SOAPY_SDR_CORRUPTION = -1, -2, -3
SOAPY_SDR_OVERFLOW, SOAPY_SDR_NOT_SUPPORTED = -4, -5

SPACING_METRES = 0.3

script = deque()
devices = []


class Skip(int):
    """Samples that the radio loses without an error."""


def errToStr(code):
    return {-2: "STREAM_ERROR", -5: "NOT_SUPPORTED"}[code]


def heard(start, count, frequency):
    phase_step = 2 * np.pi * SPACING_METRES * frequency / 299_792_458 * np.sin(np.radians(20))
    return np.exp(1j * (phase_step * np.arange(2)[:, None] + 0.01 * (start + np.arange(count))))


class Device:
    def __init__(self, arguments):
        if arguments["driver"] not in ("fake", "bladerf", "lime"):
            raise RuntimeError("SoapySDR::Device::make() no match")
        self.driver = arguments["driver"]
        self.start = arguments.get("start", "timed")
        self.rates, self.frequencies = [2e6, 2e6], [100e6, 100e6]
        self.gains, self.automatic = [0, 0], [True, True]
        self.ports, self.bandwidths, self.clock = ["RX2"] * 2, [56e6] * 2, "internal"
        self.state, self.position = "open", 0
        devices.append(self)

    def getNumChannels(self, direction):
        return 2

    def setSampleRate(self, direction, channel, rate):
        if rate > 60e6:
            raise ValueError("sample rate out of range")
        self.rates[channel] = self.bandwidths[channel] = rate

    def getSampleRate(self, direction, channel):
        return self.rates[channel]

    def setFrequency(self, direction, channel, frequency):
        self.frequencies[channel] = round(frequency, -3)

    def getFrequency(self, direction, channel):
        return self.frequencies[channel]

    def listAntennas(self, direction, channel):
        return ("TX/RX", "RX2")

    def setAntenna(self, direction, channel, name):
        self.ports[channel] = name

    def getBandwidthRange(self, direction, channel):
        return (SimpleNamespace(minimum=lambda: 200e3, maximum=lambda: 56e6),)

    def setBandwidth(self, direction, channel, bandwidth):
        self.bandwidths[channel] = bandwidth

    def listClockSources(self):
        return () if self.driver == "lime" else ("internal", "external")

    def setClockSource(self, source):
        self.clock = source

    def hasGainMode(self, direction, channel):
        return True

    def setGainMode(self, direction, channel, automatic):
        self.automatic[channel] = automatic

    def setGain(self, direction, channel, gain):
        self.gains[channel] = gain

    def hasHardwareTime(self):
        return True

    def getHardwareTime(self):
        return 0

    def setupStream(self, direction, format, channels, args=None):
        self.stream_args = args or {}
        assert (direction, format) == (SOAPY_SDR_RX, SOAPY_SDR_CF32)
        return channels

    def activateStream(self, stream, flags=0, timeNs=0):
        if bool(flags) != (self.start == "timed"):
            return SOAPY_SDR_NOT_SUPPORTED
        self.state = "active"
        return 0

    def readStream(self, stream, buffs, numElems, flags=0, timeoutUs=100000):
        assert self.state == "active"
        count = min(script.popleft() if script else 1000, numElems)
        if isinstance(count, Skip):
            self.position += count
            return self.readStream(stream, buffs, numElems)
        time_ns = round(1e9 * (1 + self.position / self.rates[0]))
        if self.driver == "bladerf" and self.stream_args.get("meta") != "meta":
            time_ns = 0
        if count > 0:
            samples = heard(self.position, count, self.frequencies[0]).astype(np.complex64)
            for channel, buffer in zip(stream, buffs, strict=True):
                # The real one sees only an address, too.
                ctypes.memmove(buffer.ctypes.data, samples[channel].tobytes(), 8 * count)
            self.position += count
        return SimpleNamespace(ret=count, flags=SOAPY_SDR_HAS_TIME, timeNs=time_ns)

    def deactivateStream(self, stream):
        self.state = "inactive"

    def closeStream(self, stream):
        self.state = "closed"
