"""Which of a window's signals are parts of one transmission.

Parts of one transmission have one signature, and their envelopes depend on each other: a sender
has one amplifier and one key. So one part is loud when the other is quiet, as with the tones of
FSK and the pieces of a sweep, or they start and stop together. Carriers from one mast do neither.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bayesaoa.dsp.scan.pieces import tolerances
from bayesaoa.dsp.scan.signals import Signal, united
from bayesaoa.dsp.scan.stretches import PAUSE
from bayesaoa.dsp.scan.window import KEYING, Window

_WIDEST_SHIFT = 256  # Bins between the tones of one transmitter.
_SAME_POWER = 4.0  # Of a sender before and after it moves, allowing for ramps and for fading.
_FAINT_LEVEL, _FAINT_GAP = 3.0, 32  # A signal this faint is found in patches, a box apart.
_LINE_BINS = 3.5  # A bare tone reads no wider. It has no envelope of its own to judge by.
_ENVELOPE_BINS = 16  # So that an envelope has as many samples in a slice.
_BURST_SIGMAS, _STEADY_SIGMAS = 3.5, 5.5  # Two steady carriers are tried again in every window.
_INDEPENDENT = 0.2  # The correlation of two envelopes. FSK's tones reach -0.5, and lobes 0.3.
_SAME_CENTRE = 1.5  # Bins.
_SAME_BAND = 1 / 3  # Of the wider of two bands, that the other covers.

T = TypeVar("T")


def joined(window: Window, signals: list[Signal]) -> list[Signal]:
    """From the strongest down. Senders that share a time and a band are one signal's sources."""
    # The surer evidence comes first: a tone's own pauses would pass for keying.
    for are_kin in (_are_interwoven, _are_keyed_together):
        signals = united(window, _kin(window, signals, are_kin), signals)
    signals.sort(key=lambda signal: -signal.energy)
    shared = share_a_band(signals) & share_a_time(signals)
    return united(window, led_by_first(signals, shared), signals)


def in_one_place(window: Window, signals: Sequence[Signal]) -> list[list[Signal]]:
    """Sets of the parts that one known signal has had before: the lines of a long preamble, say."""
    sets = _kin(window, signals, lambda _, one, other: _overlap(one, other) > KEYING)
    leaders = [each[0] for each in sets]
    turns = led_by_first(range(len(sets)), share_a_time(leaders))
    return [[signal for n in turn for signal in sets[n]] for turn in turns]


def _kin(
    window: Window, signals: Sequence[Signal], are_kin: Callable[[Window, Signal, Signal], bool]
) -> list[list[Signal]]:
    sets = [[signal] for signal in signals]
    if len(signals) < 2:
        return sets
    signatures = np.array([signal.signature for signal in signals])
    signatures /= signals[0].factor.diagonal()
    signatures /= np.linalg.norm(signatures, axis=1, keepdims=True)
    unlike = 1 - np.abs(signatures @ signatures.conj().T) ** 2
    alike = unlike <= tolerances(np.array([signal.leaked for signal in signals]))
    for first, second in np.argwhere(alike).tolist():
        one, other = signals[first], signals[second]
        if first >= second or sets[first] is sets[second] or _gap(one, other) > _WIDEST_SHIFT:
            continue
        if _overlap(one, other) >= -KEYING and are_kin(window, one, other):
            kept, gone = sets[first], sets[second]
            kept += gone
            sets = [kept if each is gone else each for each in sets]
    return list({id(each): each for each in sets}.values())


def _gap(one: Signal, other: Signal) -> float:
    return max(one.low, other.low) - min(one.high, other.high)


def _overlap(one: Signal, other: Signal) -> int:
    return min(one.tile.end, other.tile.end) - max(one.tile.start, other.tile.start)


def _is_faint(*signals: Signal) -> bool:
    return all(signal.energy < _FAINT_LEVEL * signal.count for signal in signals)


def _are_interwoven(window: Window, one: Signal, other: Signal) -> bool:
    if _is_faint(one, other) and _gap(one, other) <= _FAINT_GAP:
        return True
    if _overlap(one, other) <= 2 * KEYING:
        return False
    correlation, sigmas = _dependence(window, one, other)
    is_steady = _overlap(one, other) >= window.slices - PAUSE
    return (
        sigmas < -(_STEADY_SIGMAS if is_steady else _BURST_SIGMAS) and correlation < -_INDEPENDENT
    )


def _are_keyed_together(window: Window, one: Signal, other: Signal) -> bool:
    weak, strong = sorted((one, other), key=lambda signal: signal.energy)
    # A faint part may be a spectral line in the other's skirts.
    reach = strong.width if _is_faint(weak) else -min(one.width, other.width) / 2
    if _gap(one, other) < reach and _overlap(one, other) > KEYING:
        return True
    (_, start, end), (_, other_start, other_end) = one.tile, other.tile
    if max(abs(start - other_start), abs(end - other_end)) > KEYING:
        quiet, loud = sorted(float(signal.envelope.max()) for signal in (one, other))
        return _overlap(one, other) <= KEYING and loud < _SAME_POWER * quiet
    if start <= KEYING and end >= window.slices - KEYING:
        return False
    if _is_faint(one, other) or min(one.width, other.width) <= _LINE_BINS:
        return True
    return (
        _overlap(one, other) <= 2 * KEYING or abs(_dependence(window, one, other)[0]) > _INDEPENDENT
    )


def _dependence(window: Window, one: Signal, other: Signal) -> tuple[float, float]:
    """The correlation of two envelopes' steps, and how many standard errors that is from 0.

    Two slow fades may be opposed by chance; their steps are not.
    """
    slices = slice(max(one.tile.start, other.tile.start), min(one.tile.end, other.tile.end))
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


def led_by_first(signals: Sequence[T], related: np.ndarray) -> list[list[T]]:
    """Each signal goes with the first that it is related to."""
    together: dict[int, list[T]] = {}
    for signal, row in zip(signals, related, strict=True):
        together.setdefault(int(row.argmax()), []).append(signal)
    return list(together.values())
