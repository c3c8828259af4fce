"""Recognises what the receiver made itself, from the signals that it made it of.

A real channel gives x + ε·x* + α·|x|²·x + β·x*³ + ...: an image from unequal I and Q,
intermodulation from its amplifiers, and harmonics from I and Q that clip apart. Each term is worked
out from the band itself, and its coefficient is fitted. A signal that they predict is no
transmitter. A term that is not there is refuted by the empty bins that it would have filled.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.cells import powers_of
from bayesaoa.dsp.scan.signals import Signal
from bayesaoa.dsp.scan.window import Window, on_air

Term = tuple[int, int]
"""The powers of x and of x*."""

_IMAGE, _CUBES = (0, 1), ((2, 1), (0, 3))
_OVERLOAD = ((3, 2), (1, 4), (5, 0), (4, 3), (2, 5), (6, 1), (0, 7))  # Tried if a cube is there.
_STRONGEST = 0.03  # Of a product, over its parents. A receiver that made more would be of no use.
_PRESENT = 12.0  # The energy that a term explains, in cells: chance gives that once in 10⁵.
_TRUSTED_WINDOWS, _LOUDER = 8, 1.5  # How long a clean fit stands, unless the band grows louder.
_SPREAD = 7  # Bins over which a term of narrower taper spills.
_FITTED_SLICES, _JUDGED_SLICES = 8, 8  # More cost transforms, and find no more.
# Of a signal's power. The prediction is rough, and a faint product is found where noise adds to it.
_PREDICTED = 0.2
_ROUGHNESS = 10  # The series of a clipped signal goes on past its last term, and converges slowly.
_ALL_PREDICTED = 0.75  # Of a signal with several sources, one of which may be true.
_COHERENT = 0.5  # A power narrows the taper, so even a true product reaches only 0.85.


class Products:
    def __init__(self) -> None:
        self._clean_at, self._windows = 0.0, 0
        """The level at which the receiver was last seen to make none, and how long ago."""

    def true_signals(self, window: Window, signals: Sequence[Signal]) -> list[Signal]:
        """The signals that have true sources, with only those."""
        if len(signals) < 2 or window.first_bin:  # Real samples have no I and Q.
            return list(signals)
        envelopes = np.array([signal.envelope for signal in signals])
        peaks, together = envelopes.max(axis=1), envelopes.sum(axis=0)
        is_weak = (peaks <= _STRONGEST * peaks.max()).tolist()
        self._windows += 1
        is_known = self._windows < _TRUSTED_WINDOWS and together.max() < _LOUDER * self._clean_at
        if is_known or not any(is_weak):
            return list(signals)

        antenna = int(np.abs(signals[peaks.argmax()].signature).argmax())
        cells = window.cells[together.argsort()[-_FITTED_SLICES:], antenna]
        scale = float(np.linalg.norm(cells)) / cells.size**0.5
        found = _fitted(cells / scale, (_IMAGE, *_CUBES), window.spectrum / scale**2)
        if found.keys() - {_IMAGE}:
            found |= _fitted(cells / scale, _OVERLOAD, window.spectrum / scale**2)
        self._clean_at, self._windows = 0 if found else together.max(), 0
        if not found:
            return list(signals)
        strong = [signal for signal, weak in zip(signals, is_weak, strict=True) if not weak]
        suspects = list(compress(signals, is_weak))
        return strong + _unpredicted(window, suspects, found, antenna, scale)


def _unpredicted(
    window: Window, suspects: list[Signal], found: dict[Term, complex], antenna: int, scale: float
) -> list[Signal]:
    kept = []
    times = [_slices_of(signal) for signal in suspects]
    slices = np.flatnonzero(np.bincount(np.concatenate(times)))
    products = _terms(window.cells[slices, antenna] / scale, list(found))
    products *= scale * np.array(list(found.values()), np.complex64)[:, None, None]
    roughness = np.array([_ROUGHNESS if each in _OVERLOAD else 1 for each in found])
    for signal, own in zip(suspects, times, strict=True):
        rows, bins = slices.searchsorted(own)[:, None], signal.tile.bins
        is_its = window.occupied[own[:, None], bins]
        made = products[:, rows, bins] * is_its
        predicted = roughness @ np.sum(np.abs(made) ** 2, axis=(1, 2)) / max(is_its.sum(), 1)
        powers = powers_of(signal.sources[antenna])
        if predicted <= _PREDICTED * powers.min():
            kept.append(signal)
        elif len(powers) > 1 and predicted < _ALL_PREDICTED * powers.sum():
            kept.append(_without(window, signal, own, made.sum(axis=0)))
    return kept


def _fitted(cells: np.ndarray, terms: Sequence[Term], spectrum: np.ndarray) -> dict[Term, complex]:
    """The coefficient of each term that is there, by weighted least squares."""
    made, heard = _terms(cells, terms), powers_of(cells).mean(axis=0)
    energies = powers_of(made).sum(axis=1)
    around = np.convolve(spectrum + heard, np.ones(_SPREAD) / (2 * _SPREAD), "same")
    # Only the bins that a term could fill say anything of it. The others hold what it is made of.
    most = _STRONGEST * heard.sum() / energies.sum(axis=1, keepdims=True)
    weights = (most * energies > heard) / around
    along = np.sum(np.einsum("ntk,tk->nk", made.conj(), cells) * weights, axis=1).tolist()
    sizes = np.sum(energies * weights, axis=1).tolist()
    return {
        term: value / size
        for term, value, size in zip(terms, along, sizes, strict=True)
        if abs(value) ** 2 > _PRESENT * size
    }


def _terms(cells: np.ndarray, terms: Sequence[Term]) -> np.ndarray:
    """The cells of each term, from a slice's tapered samples. A power narrows the taper."""
    x = np.fft.ifft(cells, norm="ortho")
    powers, samples = powers_of(x), np.empty((len(terms), *x.shape), np.complex64)
    taper = powers.sum(axis=0) / powers.sum()
    for made, (plain, conjugate) in zip(samples, terms, strict=True):
        turning, level = x if plain > conjugate else x.conj(), powers ** min(plain, conjugate)
        if plain == conjugate + 1:  # Less what is only a change of gain for a weak signal.
            level -= plain * (level @ taper)[:, None]
        np.multiply(turning, level, out=made)
        for _ in range(abs(plain - conjugate) - 1):
            made *= turning
    return np.fft.fft(samples, norm="ortho")


def _slices_of(signal: Signal) -> np.ndarray:
    """On a common grid, so that steady signals share the transforms."""
    (on,) = np.nonzero(on_air(signal.envelope))
    step = 2 ** max(len(on) // _JUDGED_SLICES, 1).bit_length() // 2
    return chosen if len(chosen := on[on % step == 0]) else on[:_JUDGED_SLICES]


def _without(window: Window, signal: Signal, slices: np.ndarray, product: np.ndarray) -> Signal:
    """Less the one of its sources that has the product's waveform, if one has."""
    scales = signal.factor.diagonal().real[:, None]
    cells = window.cells[slices].take(signal.tile.bins, axis=2).transpose(1, 0, 2)
    beams = np.linalg.pinv(signal.sources / scales) @ (cells.reshape(len(scales), -1) / scales)
    along = beams @ product.conj().ravel()
    explained = np.vdot(along, np.linalg.lstsq(beams @ beams.conj().T, along)[0]).real
    if explained < _COHERENT * np.vdot(product, product).real:
        return signal
    rest = signal.sources @ np.linalg.svd(along[None].conj())[2][1:].conj().T
    return replace(signal, factor=np.hstack((signal.factor[:, : len(scales)], rest[:, ::-1])))
