"""A stand-in for pyadi-iio: radios that hear a tone 200 kHz off centre, from 20°.

Tests put what happens at each read in `script`: None, "overflow", or an exception.
"""

from collections import deque
from types import SimpleNamespace

import numpy as np

URI = "ip:fake"
STOCK_PLUTO = "ip:stock"
SPACING_METRES = 0.06

script = deque()
radios = []


class _StatusRegister:
    value = 4  # Left by an earlier run.

    def reg_read(self, address):
        assert address == 0x80000088
        return self.value

    def reg_write(self, address, bits):
        self.value &= ~bits


class Pluto:
    channels = 1

    def __init__(self, uri=""):
        if uri not in (URI, STOCK_PLUTO):
            raise Exception("No device found")
        self._present = 1 if uri == STOCK_PLUTO else self.channels
        self.ctx = SimpleNamespace(set_timeout=lambda milliseconds: None)
        self.sample_rate, self.rx_lo, self.rx_buffer_size = 30_720_000, 2_400_000_000, 1024
        self.rx_enabled_channels = [0]
        self._rxadc = _StatusRegister()
        self.has_buffer, self._position = False, 0
        radios.append(self)

    def __setattr__(self, name, value):
        if name.endswith("_chan1") and self._present == 1:
            raise AttributeError("'NoneType' object has no attribute 'attrs'")
        if name == "sample_rate":
            self.ctx.synchronised = False
        super().__setattr__(name, value)

    def rx(self):
        if self._present < self.channels:
            raise Exception("Channel voltage2 not found")
        self.has_buffer = True
        event = script.popleft() if script else None
        if isinstance(event, Exception):
            raise event
        if event == "overflow":
            self._rxadc.value |= 4
        seconds = (self._position + np.arange(self.rx_buffer_size)) / self.sample_rate
        self._position += self.rx_buffer_size
        step = SPACING_METRES * (self.rx_lo + 200e3) / 299_792_458 * np.sin(np.radians(20))
        counts = [
            np.round(1024 * np.exp(2j * np.pi * (channel * step + 200e3 * seconds)))
            for channel in self.rx_enabled_channels
        ]
        return counts[0] if len(counts) == 1 else counts

    def rx_destroy_buffer(self):
        self.has_buffer = False


class ad9361(Pluto):
    channels = 2


class FMComms5(Pluto):
    channels = 4
