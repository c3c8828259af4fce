"""Lines up channels that differ by whole samples and fractions of one."""

import numpy as np
from scipy import fft

_REACH = 32  # Samples either side. With the window below, errors are 60 dB down.
_KAISER_BETA = 5.65
_WIDTH = 0.94  # Of the band: flat to 0.88, and shut at the edge, where a fraction has no meaning.
_BLOCK = 1024


class Aligner:
    """y_m[n] = x_m[n + d_m]·c_m, for delays from 0 up, over a stream that arrives in pieces.

    If any delay has a fraction, every channel passes through the same windowed sinc, shifted by
    its own, so that they stay alike at the band's edges too.
    """

    def __init__(self, delays: np.ndarray, corrections: np.ndarray) -> None:
        self._whole = np.floor(delays).astype(int)
        self._corrections = corrections
        self._reach = _REACH if (delays % 1).any() else 0
        lags = np.arange(-_REACH, _REACH + 1) + (delays % 1)[:, None]
        window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / (_REACH + 1)) ** 2)) / np.i0(_KAISER_BETA)
        self._responses = fft.fft(_WIDTH * np.sinc(_WIDTH * lags) * window, _BLOCK)
        self._samples = np.zeros((len(delays), self._reach), np.complex64)

    @property
    def held(self) -> int:
        """How many samples wait for more. The next output starts at the first of them."""
        return self._samples.shape[1] - self._reach

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Shaped (antennas, time), in and out."""
        if self._samples.size:
            samples = np.concatenate((self._samples, samples), axis=1)
        length = max(0, samples.shape[1] - self._whole.max() - 2 * self._reach)
        self._samples = samples[:, length:]
        aligned = np.empty((len(samples), length), np.result_type(samples, np.complex64))
        for m, correction in enumerate(self._corrections.tolist() if length else ()):
            given = samples[m, self._whole[m] :][: length + 2 * self._reach]
            if self._reach:
                given = self._filtered(given, self._responses[m].astype(aligned.dtype))
            np.multiply(given[:length], correction, out=aligned[m])
        return aligned

    def flush(self) -> np.ndarray:
        """What the filter still holds, as if silence followed."""
        return self.process(np.zeros((len(self._whole), self._reach), np.complex64))

    def _filtered(self, given: np.ndarray, response: np.ndarray) -> np.ndarray:
        """By overlap and save."""
        step = _BLOCK - 2 * _REACH
        padded = np.pad(given, (0, _BLOCK - (len(given) - 2 * _REACH) % step))
        blocks = np.lib.stride_tricks.sliding_window_view(padded, _BLOCK)[::step]
        return fft.ifft(fft.fft(blocks) * response, overwrite_x=True)[:, 2 * _REACH :].ravel()
