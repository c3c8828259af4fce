"""From a channel's samples to sound. The carrier, sent or suppressed, is at zero frequency."""

import math
from typing import Literal

import numpy as np

from bayesaoa.dsp.listening.resampler import Resampler

Modulation = Literal["fm", "am", "usb", "lsb"]

_SPEECH_RATE, _MUSIC_RATE = 16_000, 48_000
_WIDEST_SPEECH_HZ = 100e3  # A wider channel may hold a broadcast.
_CARRIER_SECONDS = 0.3  # Over which the carrier's level or frequency is averaged.
_RECOVERY_SECONDS = 2.0  # A sideband's gain rises by a factor of e in this time, after a peak.
_HEADROOM = 0.8  # Of full scale, for full deviation, full modulation or a sideband's peak.
_TINY = 1e-30


class Demodulator:
    """Gives 16-bit samples at `audio_rate`, from a stream that arrives in pieces."""

    def __init__(
        self, modulation: Modulation, rate: float, width: float, audio_rate: int = 0
    ) -> None:
        self.audio_rate = audio_rate or (_SPEECH_RATE if width < _WIDEST_SPEECH_HZ else _MUSIC_RATE)
        self._rate, self._width = rate, width
        self._detect = {"fm": self._frequency, "am": self._envelope}.get(modulation, self._sideband)
        self._resampler = Resampler(rate, self.audio_rate)
        self._last: np.ndarray | None = None
        self._level = 0.0
        self._seen = 0

    def process(self, samples: np.ndarray) -> np.ndarray:
        sound = self._resampler.process(self._detect(samples.astype(complex)))
        return np.round(np.clip(_HEADROOM * sound, -1, 1) * (2**15 - 1)).astype(np.int16)

    def _frequency(self, samples: np.ndarray) -> np.ndarray:
        before = np.concatenate((samples[:1] if self._last is None else self._last, samples[:-1]))
        self._last = samples[-1:]
        hertz = np.angle(samples * before.conj()) * (self._rate / (2 * np.pi))
        return (hertz - self._carrier(hertz)) / (self._width / 2)

    def _envelope(self, samples: np.ndarray) -> np.ndarray:
        envelope = abs(samples)
        carrier = self._carrier(envelope)
        return (envelope - carrier) / (carrier + _TINY)

    def _sideband(self, samples: np.ndarray) -> np.ndarray:
        """The channel has passed one side of the carrier only."""
        decay = math.exp(-len(samples) / self._rate / _RECOVERY_SECONDS)
        peak = max(float(abs(samples).max()), decay * self._level)
        before, self._level = max(self._level, peak), peak
        return samples.real / (np.linspace(before, peak, len(samples)) + _TINY)

    def _carrier(self, values: np.ndarray) -> np.ndarray:
        """A running mean. It is the plain mean at first, so that it settles at once."""
        before = self._level if self._seen else float(values.mean())
        self._seen += len(values)
        weight = min(len(values) / min(self._seen, _CARRIER_SECONDS * self._rate), 1)
        self._level = before + weight * (float(values.mean()) - before)
        return np.linspace(before, self._level, len(values))
