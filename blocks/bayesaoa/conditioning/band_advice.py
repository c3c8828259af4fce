"""Says once when a stream that is taken as one signal looks like a band of several."""

import logging
from collections.abc import Iterator

import numpy as np

from bayesaoa.conditioning.snapshot_buffer import SnapshotBuffer
from bayesaoa.errors import worded
from bayesaoa.runtime.frame import Frame

log = logging.getLogger(__name__)

_BINS, _SLICES = 256, 32
_LOUD = 4.0  # Over the median bin. The mean of 32 slices of noise never is.
_DYNAMIC_RANGE = 1e-4  # Below the loudest bin, where the taper's own sidelobes begin to count.
_ALIKE = 0.8  # |uᴴv|² of two bins' signatures.
_WINDOWS_BETWEEN_LOOKS = 10  # A look costs about a millisecond.


class AdvisingBuffer(SnapshotBuffer):
    """A SnapshotBuffer that now and then looks at a window's spectrum."""

    @classmethod
    def default_name(cls) -> str:
        return SnapshotBuffer.default_name()

    def setup(self) -> None:
        super().setup()
        self._has_advised, self._until_look = False, 0

    def work(self, frame: Frame) -> Iterator[Frame]:
        for window in super().work(frame):
            if not (self._has_advised or self._until_look or self.rehearsing):
                self._advise(window)
            self._until_look = (self._until_look + 1) % _WINDOWS_BETWEEN_LOOKS
            yield window

    def _advise(self, window: Frame) -> None:
        if window.sample_rate and (reason := reason_to_scan(window.data)):
            self._has_advised = True
            advice = "--scan gives each signal its own bearing, and --tune picks some out"
            log.warning(worded(f"{reason}; {advice}"))


def reason_to_scan(samples: np.ndarray) -> str:
    """Why these samples are better not taken whole, or nothing."""
    if samples.shape[1] < _BINS * _SLICES or not np.iscomplexobj(samples):
        return ""
    starts = np.linspace(0, samples.shape[1] - _BINS, _SLICES).astype(int)
    slices = samples[:, starts[:, None] + np.arange(_BINS)].astype(complex)
    if not np.isfinite(slices).all():
        return ""
    slices -= slices.mean(axis=(1, 2), keepdims=True)
    cells = np.fft.fft(slices * np.blackman(_BINS)).transpose(2, 0, 1)
    powers = np.sum(np.abs(cells) ** 2, axis=(1, 2))
    floor = max(float(np.median(powers)), _DYNAMIC_RANGE * powers.max())
    loud = np.flatnonzero(powers > _LOUD * floor)
    if not loud.size:
        return ""
    signatures = np.linalg.eigh(cells[loud] @ cells[loud].conj().transpose(0, 2, 1))[1][..., -1]
    if np.min(np.abs(signatures @ signatures[powers[loud].argmax()].conj()) ** 2) < _ALIKE:
        return "the band holds signals on several frequencies, from several directions"
    if powers[loud].sum() < _BINS * floor:
        return "a narrow signal is weaker than the noise of the whole band"
    return ""
