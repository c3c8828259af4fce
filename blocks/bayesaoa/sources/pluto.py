"""Samples from an ADALM-Pluto, an AD9361 board or an FMComms5, through pyadi-iio."""

import itertools
import warnings
from contextlib import suppress
from typing import Any, Literal

import numpy as np

from bayesaoa.errors import BayesAoAError, BayesAoAWarning, InputError
from bayesaoa.runtime.parameters import param
from bayesaoa.sources.live import Stream
from bayesaoa.sources.radio import RadioSource, import_driver

_HOW_TO_INSTALL = (
    'run pip install ".[pluto]" in the checkout, and install libiio 0.x (apt install libiio0)'
)
_HOW_TO_SYNCHRONISE = (
    "the FMComms5's two chips are not synchronised, so angles will be wrong; run pip install "
    "pylibad9361, and install its library (apt install libad9361-0)"
)
_HOW_TO_ENABLE = (
    "it has one receive channel. A Pluto of revision C or later gets a second when its firmware "
    "is set to 2r2t: log in to it, run `fw_setenv attr_name compatible; fw_setenv attr_val "
    "ad9361; fw_setenv compatible ad9361; fw_setenv mode 2r2t`, and restart it"
)
_SYNC_FLAGS = 3  # Fix up the interface's timing, and check the chips' sample rates.
_BOARDS = {1: "Pluto", 2: "ad9361", 4: "FMComms5"}
_CHANNEL_NAMES = ("chan0", "chan1", "chip_b_chan0", "chip_b_chan1")
_FULL_SCALE = 2048
_STATUS_REGISTER, _OVERFLOW_BIT = 0x80000088, 4  # In the FPGA's ADC core.


class PlutoSource(RadioSource):
    """Reads an AD936x radio, and sends frames shaped (antennas, frame_size), with full scale 1.

    A Pluto has two channels only from revision C on, with the second enabled in its firmware.

    Usage: `PlutoSource("ip:192.168.2.1", frequency=2.44e9, sample_rate=2e6, gain_db=40)`
    """

    uri: str = param(
        'The libiio address, such as "ip:192.168.2.1" or "usb:1.4.5".', fixed=True, kw_only=False
    )
    antennas: Literal[1, 2, 4] = param(
        "2 for an AD9361 or a Pluto, 4 for an FMComms5, 1 for an unmodified Pluto.", default=2
    )

    @property
    def origin(self) -> str:
        return self.uri

    def check(self) -> None:
        if ":" not in self.uri:
            raise InputError(f'give an address such as "ip:192.168.2.1", not {self.uri!r}')

    def receive(self) -> Stream:
        radio = self._open()
        try:
            while True:
                yield from self._frames(radio)
                radio.rx_destroy_buffer()
                self.mark_gap()
        except Exception as error:
            raise self._failure("reading failed", error) from None
        finally:
            radio.rx_destroy_buffer()

    def _open(self) -> Any:
        board = getattr(import_driver("adi", _HOW_TO_INSTALL), _BOARDS[self.antennas])
        try:
            radio = board(uri=self.uri)
            self._tune(radio)
            if self.antennas == 4:
                _synchronise_chips(radio)
            # A read cannot be interrupted, so it must give up in time for the graph to stop.
            radio.ctx.set_timeout(round(1e3 * (1 + self.frame_size / radio.sample_rate)))
        except Exception as error:  # pyadi-iio raises nothing more specific.
            raise self._failure(f"cannot open and tune it as {board.__name__}", error) from None
        return radio

    def _failure(self, what: str, error: Exception) -> BayesAoAError:
        """pyadi-iio notices a missing channel only as it uses it, and in one of two ways."""
        is_missing = isinstance(error, AttributeError) or "voltage2 not found" in str(error)
        if is_missing and self.antennas == 2:
            return self.fault(f"{_HOW_TO_ENABLE} ({error})")
        return self.fault(f"{what}: {getattr(error, 'strerror', None) or error}")

    def _tune(self, radio: Any) -> None:
        radio.rx_enabled_channels = list(range(self.antennas))
        radio.rx_buffer_size = self.frame_size
        if self.sample_rate:
            radio.sample_rate = round(self.sample_rate)
        if self.frequency:
            radio.rx_lo = round(self.frequency)
            if self.antennas == 4:
                radio.rx_lo_chip_b = round(self.frequency)
        if self.gain_db is not None:
            for channel in _CHANNEL_NAMES[: self.antennas]:
                setattr(radio, f"gain_control_mode_{channel}", "manual")
                setattr(radio, f"rx_hardwaregain_{channel}", self.gain_db)

    def _frames(self, radio: Any) -> Stream:
        """Frames until samples are lost. Where, among the queued buffers, cannot be known."""
        frequency, rate = float(radio.rx_lo), float(radio.sample_rate)
        for reads in itertools.count():
            try:
                counts = np.array(radio.rx(), np.complex64, ndmin=2)
            except TimeoutError:
                self.report("timeouts", "a read timed out")
                yield None
                return
            yield self.frame(counts / _FULL_SCALE, frequency, rate)
            if _has_overflowed(radio) and reads:  # The first flag dates from before the start.
                self.report("overflows", "the radio overflowed: lower the sample rate")
                return


def _synchronise_chips(radio: Any) -> None:
    """Due after any change of sample rate. Without this library, pyadi-iio silently skips it."""
    try:
        library = import_driver("ad9361", _HOW_TO_SYNCHRONISE)
    except InputError as error:
        warnings.warn(str(error), BayesAoAWarning, stacklevel=1)
    else:
        library.fmcomms5_multichip_sync(radio.ctx, _SYNC_FLAGS)


def _has_overflowed(radio: Any) -> bool:
    """Read and clear the overflow flag, which pyadi-iio does not offer. Some boards hide it."""
    with suppress(AttributeError, OSError):
        if radio._rxadc.reg_read(_STATUS_REGISTER) & _OVERFLOW_BIT:
            radio._rxadc.reg_write(_STATUS_REGISTER, _OVERFLOW_BIT)
            return True
    return False
