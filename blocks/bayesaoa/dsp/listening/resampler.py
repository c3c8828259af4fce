"""Changes a stream's rate by any ratio: a windowed sinc, tabulated at many fractional delays."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_ZERO_CROSSINGS = 12  # On each side. With the window below, the stop band is 60 dB down.
_KAISER_BETA = 6.0
_DELAYS = 512  # In each sample of the lower rate, which keeps the timing error 55 dB down.


class Resampler:
    """Output k is the input at time k/new_rate, without what the lower rate cannot hold."""

    def __init__(self, rate: float, new_rate: float) -> None:
        self._step = rate / new_rate
        stretch = max(self._step, 1)
        half, delays = math.ceil(_ZERO_CROSSINGS * stretch), math.ceil(_DELAYS / stretch)
        lags = np.arange(1 - half, half + 1) - (np.arange(delays)[:, None] + 0.5) / delays
        taps = np.sinc(lags / stretch) * np.i0(_KAISER_BETA * np.sqrt(1 - (lags / half) ** 2))
        self._taps = (taps / taps.sum(axis=1, keepdims=True)).astype(np.float32)
        self._held = np.zeros(half - 1, np.float32)
        self._place = 0.0
        """Where among the held samples the next output's taps begin."""

    def process(self, samples: np.ndarray) -> np.ndarray:
        held, (delays, length) = np.concatenate((self._held, samples), dtype="f4"), self._taps.shape
        places = self._place + self._step * np.arange(len(held) / self._step + 1)
        count = int(np.searchsorted(places, len(held) - length + 1))
        used = int(places[count])
        self._held, self._place = held[used:], places[count] - used
        if not count:
            return held[:0]
        starts, phases = np.divmod((places[:count] * delays).astype(int), delays)
        return np.vecdot(sliding_window_view(held, length)[starts], self._taps[phases])
