"""Time-frequency cells: a short-time Fourier transform, and its bins gathered into bands."""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.wideband.response import traces

UNEVEN_NOISE = 2.0
"""One channel's noise may be this many times another's."""

_BANDS = 32  # The search's time grows with them, and its accuracy no longer does.
_WIDEST_BAND = 1 / 16  # Wavelengths by which the aperture may differ within a band.


def transform(samples: np.ndarray, length: int, bins: np.ndarray) -> np.ndarray:
    """Half-overlapping Hann windows, shaped (antennas, bins, times). Bins may be negative.

    The cells' mean power is that of the samples within these bins.
    """
    window = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2
    is_real = not np.iscomplexobj(samples)  # The negative frequencies then hold as much again.
    window *= math.sqrt((1 + is_real) * len(bins) / (length * window @ window))
    pieces = np.lib.stride_tricks.sliding_window_view(samples, length, axis=1)[:, :: length // 2]
    fft = scipy.fft.rfft if is_real else scipy.fft.fft
    precision = np.result_type(samples.real, np.float32)
    return fft(pieces * window.astype(precision))[:, :, bins].swapaxes(1, 2)


class Bands:
    """Cells shaped (antennas, bins, times), with neighbouring bins sharing one wavelength.

    `ratios` holds each bin's frequency over the one that the array is drawn for.
    """

    def __init__(self, cells: np.ndarray, ratios: np.ndarray, array: AntennaArray) -> None:
        antennas, bins, self.times = cells.shape
        step = array.aperture * np.ptp(ratios) / max(bins - 1, 1)
        width = max(min(bins // _BANDS, int(_WIDEST_BAND / max(step, 1e-9))), 1)
        used = bins - bins % width
        self.array = array
        self.highest_ratio = float(ratios.max())
        self.bin_ratios = ratios[:used].reshape(-1, width)
        self.cells = np.moveaxis(cells[:, :used], 0, 2).reshape(used // width, -1, antennas)
        """Shaped (bands, cells, antennas). A band has each of its bins' times in turn."""
        self.powers = np.einsum("bcn,bcn->bc", self.cells, self.cells.conj()).real
        self.looks = width * (self.times + 1) / 2
        """Independent snapshots in a band. Windows that overlap by half give each one twice."""
        self.smear = (2 * np.pi * step * (width + 1)) ** 2 / 144
        """The share of a source's power that one wavelength to a band cannot fit.

        Its phase error is a product of two uniform spreads, over the band and the aperture.
        """

    @cached_property
    def covariances(self) -> np.ndarray:
        cells = self.cells.astype(complex)
        covariances = cells.swapaxes(1, 2) @ cells.conj() / cells.shape[1]
        # Far below any noise, so that a band that is empty or free of noise can be inverted.
        floor = 1e-9 * traces(covariances).mean()
        return covariances + floor * np.eye(self.array.antennas)

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """Of each band's covariance, ascending."""
        return np.linalg.eigvalsh(self.covariances)

    @property
    def eigenvalue_spread(self) -> float:
        """The most by which sampling parts those of white noise (Marchenko and Pastur)."""
        reach = (math.sqrt(self.array.antennas) + 1) / math.sqrt(self.looks)
        return ((1 + reach) / max(1 - reach, 1e-3)) ** 2

    @cached_property
    def ranks(self) -> np.ndarray:
        """Each band's independent signals, which the array's errors do not add to."""
        values = self.eigenvalues
        noise = UNEVEN_NOISE * self.eigenvalue_spread * values[:, :1]
        return (values > noise + 4 * self.smear * values[:, -1:]).sum(axis=1)

    @property
    def signals(self) -> int:
        """The highest rank that two bands show."""
        return int(np.sort(self.ranks)[-2:][0])

    @cached_property
    def ratios(self) -> np.ndarray:
        """Each band's centre of power, at which its bins' phase errors cancel."""
        powers = self.powers.reshape(*self.bin_ratios.shape, -1).sum(axis=2, dtype=float) + 1e-300
        return (powers * self.bin_ratios).sum(axis=1) / powers.sum(axis=1)

    @property
    def is_steady(self) -> bool:
        """Whether power comes and goes little more than a Gaussian signal's does.

        The measure is log(mean) - mean(log), which for such a signal is Euler's γ or less.
        """
        powers = self.powers.reshape(self.bin_ratios.size, -1) + 1e-9 * self.powers.mean()
        means = powers.mean(axis=1)
        unevenness = np.log(means) - np.log(powers).mean(axis=1)
        return bool(np.average(unevenness, weights=np.sqrt(means)) < 1.25 * np.euler_gamma)

    def deaf_channels(self) -> list[int]:
        """Those with under a tenth of the usual coherence, where that is clear of the noise."""
        covariances = self.covariances
        levels = np.einsum("bnn->bn", covariances).real
        coherence = (abs(covariances) ** 2 / levels[:, None] / levels[:, :, None]).mean(axis=0)
        best = (coherence - np.eye(len(coherence))).max(axis=1) - 1 / self.looks
        usual = np.median(best)
        is_deaf = (best < usual / 10) & (usual > 5 / self.looks)
        return np.flatnonzero(is_deaf).tolist()
