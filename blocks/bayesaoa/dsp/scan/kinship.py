"""Which of a window's signals are parts of one transmission.

Parts of one transmission have one signature, and their envelopes depend on each other: a sender
has one amplifier and one key. So one part is loud when the other is quiet, as with the tones of
FSK and the pieces of a sweep, or they start and stop together. Carriers from one mast do neither.
"""

from collections.abc import Sequence

import numpy as np

from bayesaoa.dsp.scan.pieces import tolerances
from bayesaoa.dsp.scan.signals import Signal
from bayesaoa.dsp.scan.window import KEYING, Window

_WIDEST_SHIFT = 256  # Bins between the tones of one transmitter.
_SAME_POWER = 4.0  # Of a sender before and after it moves, allowing for ramps and for fading.
_FAINT_LEVEL, _FAINT_GAP = 3.0, 32  # A signal this faint is found in patches, a box apart.
_LINE_BINS = 3.5  # A bare tone reads no wider. It has no envelope of its own to judge by.
_ENVELOPE_BINS = 16  # So that an envelope has as many samples in a slice.
_SIGMAS = 4.5
_INDEPENDENT = 0.2  # The correlation of two envelopes. FSK's tones reach -0.5, and lobes 0.3.
_SAME_CENTRE = 1.5  # Bins.
_SAME_BAND = 1 / 3  # Of the wider of two bands, that the other covers.


def kin(window: Window, signals: Sequence[Signal]) -> list[list[Signal]]:
    """In sets, each with its strongest first if they come so."""
    if len(signals) < 2:
        return [[signal] for signal in signals]
    noise = np.sqrt(window.floor.own.mean(axis=0))
    signatures = np.array([signal.signature for signal in signals]) / noise
    signatures /= np.linalg.norm(signatures, axis=1, keepdims=True)
    unlike = 1 - np.abs(signatures @ signatures.conj().T) ** 2
    alike = np.triu(unlike <= tolerances(np.array([signal.leaked for signal in signals])), 1)
    sets = [[signal] for signal in signals]
    for first, second in np.argwhere(alike).tolist():
        one, other = sets[first], sets[second]
        if one is not other and _are_kin(window, signals[first], signals[second]):
            one += other
            sets = [one if each is other else each for each in sets]
    return list({id(each): each for each in sets}.values())


def _are_kin(window: Window, one: Signal, other: Signal) -> bool:
    (_, *times), (_, *others) = one.tile, other.tile
    start, end = max(times[0], others[0]), min(times[1], others[1])
    gap = max(one.low, other.low) - min(one.high, other.high)
    if gap > _WIDEST_SHIFT or start - end > KEYING:
        return False
    is_faint = max(one.energy / one.count, other.energy / other.count) < _FAINT_LEVEL
    if is_faint and gap <= _FAINT_GAP:
        return True
    if end - start <= 2 * KEYING and times[0] != others[0] and times[1] != others[1]:
        weak, strong = sorted(float(signal.envelope.max()) for signal in (one, other))
        return strong < _SAME_POWER * weak

    correlation, sigmas = _dependence(window, one, other, slice(start, end))
    shifts = np.abs(np.subtract(times, others))
    if shifts.max() <= KEYING and (max(*times, *others) < window.slices or min(*times, *others)):
        is_telling = not is_faint and min(one.width, other.width) > _LINE_BINS
        return not is_telling or abs(correlation) > _INDEPENDENT
    return sigmas < -_SIGMAS and correlation < -_INDEPENDENT


def _dependence(window: Window, one: Signal, other: Signal, slices: slice) -> tuple[float, float]:
    """The correlation of two envelopes' steps, and how many standard errors that is from 0.

    Two slow fades may be opposed by chance; their steps are not.
    """
    a, b = (np.diff(_envelope(window, signal, slices), axis=0) for signal in (one, other))
    products = np.sum(a * b, axis=1)
    total, tiny = float(products.sum()), np.finfo(float).tiny
    # Neighbouring steps share a slice, which adds a half to the variance of their sum.
    return (
        total / np.sqrt(np.sum(a * a) * np.sum(b * b) + tiny),
        total / np.sqrt(1.5 * np.sum((products - products.mean()) ** 2) + tiny),
    )


def _envelope(window: Window, signal: Signal, slices: slice) -> np.ndarray:
    """Its power, shaped (slices, instants). A slice's bins turn back into its tapered samples."""
    bins = signal.tile.bins
    first = min(max(round(signal.centre) - _ENVELOPE_BINS // 2, bins[0]), bins[-1])
    cells = window.cells[slices, :, first : min(first + _ENVELOPE_BINS, bins[-1] + 1)]
    return np.abs(np.fft.ifft(signal.signature.conj() @ cells, _ENVELOPE_BINS)) ** 2


def share_a_band(signals: Sequence[Signal]) -> np.ndarray:
    """For each two signals, whether they are on one frequency."""
    centres, widths = np.array([(s.centre, s.width) for s in signals]).reshape(-1, 2).T
    apart, wider = np.abs(centres[:, None] - centres), np.maximum(widths[:, None], widths)
    overlap = np.minimum((widths[:, None] + widths) / 2 - apart, widths[:, None] + widths - wider)
    return (apart <= _SAME_CENTRE) | (overlap >= _SAME_BAND * wider)


def share_a_time(signals: Sequence[Signal]) -> np.ndarray:
    """For each two signals, whether they are on together for half of the longer one."""
    starts, ends = np.array([signal.tile[1:] for signal in signals]).reshape(-1, 2).T
    overlap = np.minimum(ends[:, None], ends) - np.maximum(starts[:, None], starts)
    return 2 * overlap >= np.maximum((ends - starts)[:, None], ends - starts)


def led_by_first(signals: Sequence[Signal], related: np.ndarray) -> list[list[Signal]]:
    """Each signal goes with the first that it is related to."""
    together: dict[int, list[Signal]] = {}
    for signal, row in zip(signals, related, strict=True):
        together.setdefault(int(row.argmax()), []).append(signal)
    return list(together.values())


def on_one_frequency(window: Window, signals: Sequence[Signal]) -> list[list[Signal]]:
    """Senders that share a time and a band are measured together, as one signal's sources."""
    return led_by_first(signals, share_a_band(signals) & share_a_time(signals))
