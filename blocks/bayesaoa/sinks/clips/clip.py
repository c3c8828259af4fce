"""One transmission on its way from the band's spectra to a file."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.listening.audio import Demodulator, Modulation
from bayesaoa.dsp.listening.channeliser import Channel, Channeliser
from bayesaoa.records.band import SIDEBANDS
from bayesaoa.sinks.clips.files import ClipFile, SigMFFile, WavFile
from bayesaoa.sinks.clips.part import Beam, Part

_MARGIN_SECONDS = 0.002  # At each end: the finder's times are good to about this.
_LONGEST_PAUSE = 1.0  # Seconds. An idle band brings no news that a transmission has ended.
_LONGEST_SECONDS = 6 * 3600  # Then a new file begins, since WAV's sizes have 32 bits.
_ROOM = 1.5  # A scanned signal's passband, over the width that holds 90% of its energy.
_NARROWEST_HZ = 16e3  # What a bare carrier needs once it speaks, by Carson's rule for 5 kHz FM.
_SIDEBAND_HZ = 3e3  # The same for a single sideband.
_LOWEST_VOICE_HZ = 300  # The filter's edge starts here, so that it stops the other sideband.


class Tuning(NamedTuple):
    """Of a tuned channel, in hertz."""

    offset: float
    width: float | None


class Clip:
    """Parts are added ahead of the spectra, so that several can decide how wide it is."""

    def __init__(
        self,
        number: int,
        bank: Channeliser,
        centre: float,
        tuning: Tuning | None,
        modulation: Modulation | None,
    ) -> None:
        self._number, self._bank, self._centre = number, bank, centre
        self._tuning, self._modulation = tuning, modulation
        self.span = (math.inf, -math.inf)
        """The lowest and highest offsets that it has been heard at."""
        self.is_over = self.was_dropped = False
        self.file: ClipFile | None = None
        """None makes the next samples begin a new one."""
        self._parts: list[Part] = []
        self._start = self._end = 0
        self._margin = round(_MARGIN_SECONDS * bank.rate)
        self._channel: Channel | None = None
        self._demodulator: Demodulator | None = None
        self._beam: Beam | None = None
        self._weights: np.ndarray | None = None
        self._held = np.empty(0, np.complex64)
        """Samples past the last part. They are kept if another follows."""
        self._position = 0
        """Of the first of those, in the channel's samples."""

    def can_hold(self, part: Part) -> bool:
        if part.end - self._start > _LONGEST_SECONDS * self._bank.rate:
            return False
        if not (channel := self._channel) or (self._tuning and self._tuning.width):
            return True
        reach = max(channel.high - channel.centre, channel.centre - channel.low)
        return channel.centre - reach <= part.low and part.high <= channel.centre + reach

    def add(self, part: Part) -> None:
        if not self._parts:
            self._start = part.start - self._margin
        self._parts.append(part)
        self._end = max(self._end, part.end + self._margin)
        self.span = min(self.span[0], part.low), max(self.span[1], part.high)

    def starts_before(self, sample: int) -> bool:
        return self._start < sample

    def is_done_by(self, sample: int) -> bool:
        return sample >= self._end + (0 if self.is_over else _LONGEST_PAUSE * self._bank.rate)

    def cut(self, spectra: np.ndarray, blocks: range, length: int) -> np.ndarray:
        """What `file` gains from these blocks, of a run that has `length` samples so far."""
        is_first = not self._channel
        channel = self._channel = self._channel or self._tune()
        weights = np.array([self._weights_in(block, spectra, blocks) for block in blocks])
        samples = channel.samples(spectra, blocks, weights)
        ratio = channel.hop / self._bank.hop
        if is_first:
            self._position = max(math.floor(self._start * ratio), blocks.start * channel.hop)
            samples = samples[self._position - blocks.start * channel.hop :]
        count = max(math.ceil(min(self._end, length) * ratio) - self._position, 0)
        if self._held.size:
            samples = np.concatenate((self._held, samples))
        samples, self._held = samples[:count], samples[count:]
        if samples.size:
            self.file = self.file or self._new_file(channel)
            self._position += len(samples)
        unfinished = [part for part in self._parts if part.end > blocks.stop * self._bank.hop]
        self._parts = unfinished or self._parts[-1:]
        return self._demodulator.process(samples) if self._demodulator and samples.size else samples

    def _tune(self) -> Channel:
        (low, high), side = self.span, SIDEBANDS.get(self._modulation)
        if self._tuning:
            centre = self._tuning.offset
        elif side:
            centre = low if side > 0 else high
        else:  # On a bin, it needs no second oscillator.
            centre = round((low + high) / 2 / self._bank.bin_width) * self._bank.bin_width
        reach = _ROOM * max(high - centre, centre - low)
        needed = max(reach, _SIDEBAND_HZ) if side else max(2 * reach, _NARROWEST_HZ)
        width = (self._tuning and self._tuning.width) or needed
        if not side:
            return Channel(self._bank, centre, centre - width / 2, centre + width / 2)
        edges = (centre + side * min(_LOWEST_VOICE_HZ, width / 2), centre + side * width)
        return Channel(self._bank, centre, min(edges), max(edges))

    def _weights_in(self, block: int, spectra: np.ndarray, blocks: range) -> np.ndarray:
        """Those of the part with most talkers to null. Through a pause, the last ones stay."""
        start, end = block * self._bank.hop, (block + 1) * self._bank.hop
        present = [part for part in self._parts if part.start < end and start < part.end]
        if not present and self._weights is not None:
            return self._weights
        part = max(present or self._parts[:1], key=lambda part: (len(part.paths), part.start))
        weights, signature = beam = part.beam(self._number, self._bank, spectra, blocks)
        if self._weights is None:
            self._weights = weights
        elif beam is not self._beam:  # A new bearing must not step the talker's phase.
            self._weights = weights * cmath.rect(1, cmath.phase(self._weights @ signature))
        self._beam = beam
        return self._weights

    def _new_file(self, channel: Channel) -> ClipFile:
        part = max(self._parts, key=lambda part: part.end - part.start)
        time = part.time - part.start / self._bank.rate + self._position / channel.rate
        time, frequency = round(time, 9) + 0.0, self._centre + channel.centre
        about = part.details(self._number)
        if not self._modulation:
            return SigMFFile(time, frequency, channel.rate, about)
        self._demodulator = Demodulator(self._modulation, channel.rate, channel.high - channel.low)
        return WavFile(time, frequency, self._demodulator.audio_rate, about)
