"""Which of a window's signals are parts of one transmission.

Parts of one transmission have one signature, and their envelopes depend on each other: a sender
has one amplifier and one key. So one part is loud when the other is quiet, as with the tones of
FSK and the pieces of a sweep, or they start and stop together. Carriers from one mast do neither.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from bayesaoa.dsp.scan.pieces import tolerances
from bayesaoa.dsp.scan.signals import Signal, united
from bayesaoa.dsp.scan.stretches import PAUSE_SLICES
from bayesaoa.dsp.scan.window import KEYING, Window

_WIDEST_SHIFT = 256  # Bins between the tones of one transmitter.
# An echo 10 µs late and 6 dB down turns a signature by this much, over this many bins.
_MOST_TURNED, _COHERENT_BINS = 0.5, 30
_TWIN_WIDTHS = 3.0  # The most that two tones of one sender differ by.
_SAME_POWER = 4.0  # Of a sender before and after it moves, allowing for ramps and for fading.
_FAINT_LEVEL, _FAINT_GAP = 3.0, 32  # A signal this faint is found in patches, a box apart.
_LINE_BINS = 3.5  # A bare tone reads no wider. It has no envelope of its own to judge by.
_ENVELOPE_BINS = 16  # So that an envelope has as many samples in a slice.
_BURST_SIGMAS, _STEADY_SIGMAS = 3.5, 5.5  # Two steady carriers are tried again in every window.
_KEYED_SIGMAS = 2.5  # Less will do for parts that start and stop together, itself a rare chance.
_INDEPENDENT = 0.2  # The correlation of two envelopes. FSK's tones reach -0.5, and lobes 0.3.
_LEAST_STEP = (
    0.2  # Of an envelope. Two fades may be opposed by chance, but at 30 Hz they are slower.
)
_SAME_CENTRE = 1.5  # Bins.
_SAME_BAND = 1 / 3  # Of the wider of two bands, that the other covers.

T = TypeVar("T")
_Test = Callable[[Window, Signal, Signal, bool], bool]
"""Of two signals, and whether they have one signature."""


def interwoven(window: Window, signals: Sequence[Signal]) -> list[list[Signal]]:
    """Sets of tones and patches. Join them before cutting in time, as one tone has pauses."""
    return _kin(window, signals, _are_interwoven)


def joined(window: Window, signals: list[Signal]) -> list[Signal]:
    """From the strongest down. Senders that share a time and a band are one signal's sources."""
    sets = []
    for same in _kin(window, signals, _are_keyed_together):
        # Two tags do pulse together by chance, and a preamble has more lines than two.
        is_chance = len(same) == 2 and all(map(is_line, same)) and _gap(*same) > _LINE_BINS
        sets += [[signal] for signal in same] if is_chance else [same]
    signals = united(window, sets, signals)
    signals.sort(key=lambda signal: -signal.energy)
    shared = share_a_band(signals) & share_a_time(signals)
    return united(window, led_by_first(signals, shared), signals)


def in_one_place(window: Window, signals: Sequence[Signal]) -> list[list[Signal]]:
    """Groups the parts of one identity that overlap in time, such as a long preamble's lines."""
    sets = _kin(window, signals, lambda _, one, other, is_alike: _overlap(one, other) > KEYING)
    leaders = [each[0] for each in sets]
    turns = led_by_first(range(len(sets)), share_a_time(leaders))
    return [[signal for n in turn for signal in sets[n]] for turn in turns]


def _kin(window: Window, signals: Sequence[Signal], are_kin: _Test) -> list[list[Signal]]:
    """`are_kin` judges the pairs that echoes could have made as unlike as they are."""
    sets = [[signal] for signal in signals]
    if len(signals) < 2:
        return sets
    signatures = np.array([signal.signature for signal in signals])
    signatures /= (scales := signals[0].factor.diagonal())
    signatures /= np.linalg.norm(signatures, axis=1, keepdims=True)
    inside = np.abs(signatures @ signatures.conj().T) ** 2
    for n, signal in enumerate(signals):
        if signal.sources.shape[1] > 1:  # Two senders blend differently in each of their tones.
            plane = np.linalg.qr(signal.sources / scales[:, None])[0]
            inside[:, n] = np.sum(np.abs(signatures @ plane.conj()) ** 2, axis=1)
    centres, leaked = np.array([(signal.centre, signal.leaked) for signal in signals]).T
    excess = 1 - np.minimum(inside, inside.T) - tolerances(leaked)
    by_echoes = np.minimum(((centres[:, None] - centres) / _COHERENT_BINS) ** 2, _MOST_TURNED)
    for first, second in np.argwhere(excess <= by_echoes).tolist():
        one, other = signals[first], signals[second]
        if first >= second or sets[first] is sets[second] or _gap(one, other) > _WIDEST_SHIFT:
            continue
        if _overlap(one, other) >= -KEYING and are_kin(
            window, one, other, excess[first, second] <= 0
        ):
            kept, gone = sets[first], sets[second]
            kept += gone
            sets = [kept if each is gone else each for each in sets]
    return list({id(each): each for each in sets}.values())


def _gap(one: Signal, other: Signal) -> float:
    return max(one.low, other.low) - min(one.high, other.high)


def _overlap(one: Signal, other: Signal) -> int:
    return min(one.tile.end, other.tile.end) - max(one.tile.start, other.tile.start)


def is_line(signal: Signal) -> bool:
    return signal.width <= _LINE_BINS


def _is_tone(signal: Signal) -> bool:
    """Steady, or sweeping through its band: each slice then fills under half of it."""
    return is_line(signal) or 2 * signal.count < signal.width * (
        signal.tile.end - signal.tile.start
    )


def is_faint(*signals: Signal) -> bool:
    return all(signal.energy < _FAINT_LEVEL * signal.count for signal in signals)


def _are_comparable(one: Signal, other: Signal) -> bool:
    quiet, loud = sorted((one.envelope.max(), other.envelope.max()))
    return bool(loud < _SAME_POWER * quiet)


def _are_interwoven(window: Window, one: Signal, other: Signal, is_alike: bool) -> bool:
    if is_alike and is_faint(one, other) and _gap(one, other) <= _FAINT_GAP:
        return not (is_line(one) and is_line(other))
    is_twin = max(one.width, other.width) < _TWIN_WIDTHS * min(one.width, other.width)
    if not (is_alike or (is_twin and _are_comparable(one, other))):
        return False
    if _overlap(one, other) <= 2 * KEYING:
        return False
    correlation, sigmas = _dependence(window, one, other)
    is_tried_often = _overlap(one, other) >= window.slices - PAUSE_SLICES or not is_alike
    least = _STEADY_SIGMAS if is_tried_often else _BURST_SIGMAS
    return sigmas > least and correlation < -_INDEPENDENT


def _are_keyed_together(window: Window, one: Signal, other: Signal, is_alike: bool) -> bool:
    if not is_alike:
        return False
    weak, strong = sorted((one, other), key=lambda signal: signal.energy)
    # One may lie within the other; or if it is faint, be a spectral line in the other's skirts.
    reach = 2 * strong.width if is_faint(weak) else -min(one.width, other.width) / 2
    if _gap(one, other) < reach and _overlap(one, other) > KEYING:
        return True
    (_, start, end), (_, other_start, other_end) = one.tile, other.tile
    if max(abs(start - other_start), abs(end - other_end)) > KEYING:
        is_in_turn = (start - other_start) * (end - other_end) > 0 and _overlap(
            one, other
        ) <= KEYING
        # A tone may jump, as in FSK or a sweep. A packet that hops is a new transmission.
        is_hop = _gap(one, other) > _LINE_BINS and not (_is_tone(one) or _is_tone(other))
        return is_in_turn and not is_hop and _are_comparable(one, other)
    if start <= KEYING and end >= window.slices - KEYING:
        return False
    if is_faint(one, other) or is_line(one) or is_line(other):
        return True
    if _overlap(one, other) <= PAUSE_SLICES:
        return True
    correlation, sigmas = _dependence(window, one, other)
    return abs(correlation) > _INDEPENDENT and sigmas > _KEYED_SIGMAS


def _dependence(window: Window, one: Signal, other: Signal) -> tuple[float, float]:
    """The correlation of two envelopes' steps, and how many standard errors that is from 0."""
    slices = slice(max(one.tile.start, other.tile.start), min(one.tile.end, other.tile.end))
    envelopes = np.array([_envelope(window, signal, slices) for signal in (one, other)], float)
    steps = np.diff(envelopes, axis=1)
    sizes = np.einsum("nti,nti->n", steps, steps)
    if np.any(sizes <= _LEAST_STEP**2 * np.einsum("nti,nti->n", envelopes, envelopes)):
        return 0, 0
    products = np.einsum("ti,ti->t", *steps)
    correlation, count = products.sum() / math.sqrt(sizes.prod()), len(products)
    # Fast keying shows in every slice, and slow keying in only a few, so take the clearer of a
    # t-test and Fisher's. Neighbouring steps share a slice, so two thirds are independent.
    clarity = max(
        abs(products.mean()) / (products.std() + 1e-300), math.atanh(0.999 * abs(correlation))
    )
    return correlation, clarity * math.sqrt(count / 1.5)


def _envelope(window: Window, signal: Signal, slices: slice) -> np.ndarray:
    """Its power, shaped (slices, instants). A slice's bins turn back into its tapered samples."""
    bins = signal.tile.bins
    first = max(bins[window.energy[bins].argmax()] - _ENVELOPE_BINS // 2, bins[0])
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
