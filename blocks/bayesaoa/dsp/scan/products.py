"""Recognises what the receiver made itself, from the signals that it made it of.

A real channel gives x + ε·x* + α·|x|²·x + β·x*³: an image from unequal I and Q, intermodulation
from its amplifiers, and a harmonic from I and Q that clip apart. Each term is worked out from the
band itself, and a source whose waveform is that term's, at a small coefficient, is no transmitter.
"""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from bayesaoa.dsp.scan.cells import CELLS_PER_LOOK
from bayesaoa.dsp.scan.signals import Signal
from bayesaoa.dsp.scan.window import Window, on_air

# Of a term's power at a coefficient of one. A receiver that made more would be of no use. A true
# signal is in |x|²·x as well, at a quarter or more, so this also tells the two apart.
_STRONGEST = 0.02
_SLICES = 12  # That a signal is judged on.
_COHERENT = 0.5  # A cube has a narrower taper than its cells, so even a true one reaches only 0.85.
_CHANCE = 1e-3  # Of leaving out one estimate of a true signal that lies on a product.


def without_products(window: Window, signals: Sequence[Signal]) -> tuple[list[Signal], int]:
    """The signals with only their true sources, and how many had none."""
    powers = [signal.envelope.max() for signal in signals]
    weak = 4 * _STRONGEST * max(powers, default=0)  # Peaks and noise floors differ.
    suspects = {s: _slices_of(s) for s, power in zip(signals, powers, strict=True) if power < weak}
    if not suspects or window.first_bin:  # Real samples have no I and Q.
        return list(signals), 0
    slices = np.flatnonzero(np.bincount(np.concatenate(list(suspects.values()))))
    antenna = int(window.cells[slices[0]].view(np.float32).var(axis=1).argmax())
    heard = window.cells[slices, antenna]
    terms, kept = _terms(heard), []
    strengths = np.abs(np.concatenate((heard[None], terms))) ** 2
    for signal in signals:
        if (own := suspects.get(signal)) is not None:
            cells = slices.searchsorted(own)[:, None], signal.tile.bins
            power, *possible = strengths[:, *cells].sum(axis=(1, 2)).tolist()
            for term, most in zip(terms, possible, strict=True):
                if signal.sources.size and _COHERENT * power < _STRONGEST * most:
                    signal = _without(window, signal, own, term[cells], antenna)
        if signal.sources.size:
            kept.append(signal)
    return kept, len(signals) - len(kept)


def _slices_of(signal: Signal) -> np.ndarray:
    """On a common grid, so that steady signals share the transforms."""
    (on,) = np.nonzero(on_air(signal.envelope))
    step = 2 ** max(int(np.log2(len(on) / _SLICES) + 0.5), 0)
    return chosen if len(chosen := on[on % step == 0]) > _SLICES // 2 else on[:_SLICES]


def _terms(cells: np.ndarray) -> np.ndarray:
    """The cells of x*, |x|²·x and x*³, with x at unit power in the cubes."""
    x = np.fft.ifft(cells, norm="ortho")
    powers = x.real**2 + x.imag**2
    scale = powers.sum(axis=1, keepdims=True) / np.sum(powers**2, axis=1, keepdims=True)
    cubes = np.fft.fft(np.array((powers * x, (x * x * x).conj())) * scale, norm="ortho")
    return np.concatenate((np.roll(cells[None, :, ::-1], 1, axis=2).conj(), cubes))


def _without(
    window: Window, signal: Signal, slices: np.ndarray, term: np.ndarray, antenna: int
) -> Signal:
    """Less the source that is this term, if it has one."""
    scales = signal.factor.diagonal().real[:, None]
    cells = window.cells[slices].take(signal.tile.bins, axis=2).transpose(1, 0, 2)
    beams = np.linalg.pinv(signal.sources / scales) @ (cells.reshape(len(scales), -1) / scales)
    along, size = beams @ term.conj().ravel(), float(np.vdot(term, term).real)
    direction = np.linalg.lstsq(beams @ beams.conj().T, along)[0]
    coherence = min(np.vdot(along, direction).real / size, 1.0)
    coefficient = abs(signal.sources[antenna] @ along / size) ** 2
    looks = np.sum(abs(term) ** 2) ** 2 / np.sum(abs(term) ** 4)
    looks = max(min(2 * looks, term.size) / CELLS_PER_LOOK - len(beams), 0)
    if coherence < _COHERENT or (1 - coherence) ** looks > _CHANCE or coefficient > _STRONGEST:
        return signal
    rest = signal.sources @ np.linalg.svd(along[None].conj())[2][1:].conj().T
    return replace(signal, factor=np.hstack((signal.factor[:, : len(scales)], rest[:, ::-1])))
