"""Time-frequency cells: a short-time Fourier transform, and its bins gathered into bands."""

import math
from functools import cached_property

import numpy as np
import scipy.fft

from bayesaoa.dsp.geometry import AntennaArray
from bayesaoa.dsp.inference.constants import STEADY

_BANDS = 32  # The search's time grows with them, and its accuracy no longer does.
_HANN_SKIRT = 4.0  # A bin d away lets in about 1/(1 + 4·d⁶) of its power.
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


def traces(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...nn->...", matrices).real


class Bands:
    """Cells shaped (antennas, bins, times), with neighbouring bins sharing one wavelength.

    `ratios` holds each bin's frequency over the one that the array is drawn for.
    """

    def __init__(self, cells: np.ndarray, ratios: np.ndarray, array: AntennaArray) -> None:
        antennas, bins, self.times = cells.shape
        self._step = np.ptp(ratios) / max(bins - 1, 1)
        width = max(
            min(bins // _BANDS, int(_WIDEST_BAND / max(array.aperture * self._step, 1e-9))), 1
        )
        used = bins - bins % width
        self.array = array
        self.highest_ratio = float(ratios.max())
        self.bin_ratios = ratios[:used].reshape(-1, width)
        self.cells = np.moveaxis(cells[:, :used], 0, 2).reshape(used // width, -1, antennas)
        """Shaped (bands, cells, antennas). A band has each of its bins' times in turn."""
        self.powers = np.einsum("bcn,bcn->bc", self.cells, self.cells.conj()).real

    @cached_property
    def looks(self) -> float:
        """Independent snapshots in a band. Windows that overlap by half give each one twice.

        Noise that comes and goes has fewer.
        """
        evenness = self.powers.mean(axis=1) ** 2 / ((self.powers**2).mean(axis=1) + 1e-30)
        looks = self.bin_ratios.shape[1] * (self.times + 1) / 2
        return max(looks * (1.0 if self.is_steady else float(np.median(evenness))), 2.0)

    @property
    def leakage(self) -> np.ndarray:
        """The power in each band that its one wavelength cannot fit.

        It comes from the band's own width, and from other bins through the window's skirts. The
        two ends of a spectrum are neighbours.
        """
        count, width = self.bin_ratios.shape
        bins = np.arange(count * width)
        away = abs(bins - bins.reshape(count, width).mean(axis=1, keepdims=True))
        beyond = (np.minimum(away, len(bins) - away) - (width - 1) / 2).clip(0)
        # A bin holds frequencies up to a step from its own.
        offsets = abs(self.bin_ratios.ravel() - self.ratios[:, None]) + self._step / 2
        mismatches = np.minimum((2 * np.pi * self.array.aperture * offsets) ** 2 / 12, 1)
        powers = self.powers.reshape(len(bins), -1).mean(axis=1)
        return np.asarray(mismatches / (1 + _HANN_SKIRT * beyond**6) @ powers / width)

    @cached_property
    def covariances(self) -> np.ndarray:
        cells = self.cells.astype(complex)
        covariances = cells.swapaxes(1, 2) @ cells.conj() / cells.shape[1]
        # Far below any noise, so that a band that is empty or free of noise can be inverted.
        floor = 1e-9 * traces(covariances).mean()
        return covariances + floor * np.eye(self.array.antennas)

    @cached_property
    def ratios(self) -> np.ndarray:
        """Each band's centre of power, at which its bins' phase errors cancel."""
        powers = self.powers.reshape(*self.bin_ratios.shape, -1).sum(axis=2, dtype=float) + 1e-300
        return (powers * self.bin_ratios).sum(axis=1) / powers.sum(axis=1)

    @cached_property
    def is_steady(self) -> bool:
        """Whether power comes and goes little more than a Gaussian signal's does.

        The measure is log(mean) - mean(log), which for such a signal is Euler's γ or less.
        """
        powers = self.powers.reshape(self.bin_ratios.size, -1) + 1e-9 * self.powers.mean()
        means = powers.mean(axis=1)
        unevenness = np.log(means) - np.log(powers).mean(axis=1)
        return bool(np.average(unevenness, weights=np.sqrt(means)) < STEADY * np.euler_gamma)

    def deaf_channels(self) -> list[int]:
        """Those with under a tenth of the usual coherence, where that is clear of the noise."""
        covariances = self.covariances
        levels = np.einsum("bnn->bn", covariances).real
        coherence = (abs(covariances) ** 2 / levels[:, None] / levels[:, :, None]).mean(axis=0)
        best = (coherence - np.eye(len(coherence))).max(axis=1) - 1 / self.looks
        usual = np.median(best)
        is_deaf = (best < usual / 10) & (usual > 5 / self.looks)
        return np.flatnonzero(is_deaf).tolist()
