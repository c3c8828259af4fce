"""Matches pulses of a bare tone in frequency, start and length, so that their slices add in phase.

Matching every place would take too long. So boxes of cells are nominated by their energy, then
tried against every tone, and only the best few against every start and length.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesaoa.dsp.scan.cells import FilterBank, powers_of
from bayesaoa.dsp.scan.detection import rarely_exceeded
from bayesaoa.dsp.scan.window import Tile, Window

LENGTHS = (8, 11, 15, 20, 27)
"""In slices. A pulse between two of them loses 0.6 dB."""

_TONES = 32  # Frequencies tried in a bin.
_NEAR = np.arange(-1, 2)  # The bins that hold a tone, and the tones that are tried again.
_HOP, _BOX = 4, 16  # In slices.
_REACH = 8  # Slices beyond a box that its pulse may take.
_SIGMAS, _TUNED_SIGMAS = 3.0, 1.0  # That a box's energy must pass,
_TONE_SIGMAS, _TUNED_TONE_SIGMAS = 5.0, 3.5  # and then its best tone.
_QUIET_SIGMAS = 4.0  # That its surroundings may not pass: a skirt is no pulse.
_BESIDE = np.array((-5, -4, -3, 3, 4, 5))  # Bins, clear of the tone's own.
_FLOOR_MARGIN = 1.07  # What the floor's error and chance make of three bins' mean level.
_UNEVEN = 3.0  # The most that the loudest antenna counts for, over the next: a spur has only one.
_SPAN = _BOX + 2 * _REACH
_STARTS, _ENDS = np.array([(t, t + n) for n in LENGTHS for t in range(_SPAN - n + 1)]).T


class Pulse(NamedTuple):
    place: float
    """In bins."""
    start: int
    length: int
    snapshot: np.ndarray
    """Its matched output at each antenna, over the noise's RMS."""
    log_chance: float
    """That noise would be as high, in one trial."""

    @property
    def tile(self) -> Tile:
        return Tile(round(self.place) + _NEAR, self.start, self.start + self.length)


def matched_pulses(
    window: Window, tuned: np.ndarray, scans: bool, known: Sequence[Tile]
) -> list[Pulse]:
    """From the highest down, in the bins that `tuned` marks or in all, and away from `known`."""
    if window.slices < _SPAN:
        return []
    antennas, looks, background = window.antennas, window.floor.looks, _background(window)
    elsewhere = rarely_exceeded(_BOX * looks, _SIGMAS) if scans else np.inf
    least = np.where(tuned, rarely_exceeded(_BOX * looks, _TUNED_SIGMAS), elsewhere)
    starts, bins = _nominated(window, (least * background).astype(np.float32), known)
    every_tone = _templates()[:_BOX].reshape(-1, _TONES)
    cells = _cells(window, starts, bins, _BOX).reshape(-1, len(every_tone))
    heights = powers_of(cells @ every_tone).reshape(-1, antennas, _TONES).sum(axis=1) / _BOX
    needed = (rarely_exceeded(looks, sigmas) for sigmas in (_TUNED_TONE_SIGMAS, _TONE_SIGMAS))
    chosen = heights.max(axis=1) > antennas * np.where(tuned[bins], *needed) * background[bins]
    if not chosen.any():
        return []

    bins, firsts = bins[chosen], np.clip(starts[chosen] - _REACH, 0, window.slices - _SPAN)
    tones = np.clip(heights[chosen].argmax(axis=1)[:, None] + _NEAR, 0, _TONES - 1)
    cells = _cells(window, firsts, bins, _SPAN).transpose(0, 2, 1, 3)
    running = np.zeros((len(bins), _SPAN + 1, antennas, len(_NEAR)), np.complex64)
    np.cumsum(cells @ _templates()[:, :, tones].transpose(2, 0, 1, 3), axis=1, out=running[:, 1:])
    sums = running[:, _ENDS] - running[:, _STARTS]
    heights = powers_of(sums).sum(axis=2) / (_ENDS - _STARTS)[:, None]
    pulses = []
    for n, best in enumerate(heights.reshape(len(bins), -1).argmax(axis=1).tolist()):
        span, tone = divmod(best, len(_NEAR))
        place = bins.item(n) + (tones.item(n, tone) + 0.5) / _TONES - 0.5
        start, length = _STARTS.item(span), _ENDS.item(span) - _STARTS.item(span)
        snapshot = sums[n, span, :, tone] / math.sqrt(length)
        *others, loudest = sorted(powers_of(snapshot).tolist())
        height = sum(others) + min(loudest, _UNEVEN * others[-1])
        chance = _log_chance(height * looks / antennas / background.item(bins[n]), looks)
        pulses.append(Pulse(place, firsts.item(n) + start, length, snapshot, chance))
    return sorted(pulses, key=lambda pulse: pulse.log_chance)


def _log_chance(height: float, looks: float) -> float:
    """The far tail of the gamma distribution."""
    shape, height = looks - 1, max(height, 2 * looks)
    return shape * math.log(height) - height - math.lgamma(looks) - math.log1p(-shape / height)


def _cells(window: Window, starts: np.ndarray, bins: np.ndarray, slices: int) -> np.ndarray:
    """Over the noise's RMS, shaped (boxes, antennas, slices, bins)."""
    every = sliding_window_view(window.cells, (slices, len(_NEAR)), (0, 2))
    scales = window.floor.total[bins, :, None, None] ** -0.5
    return every[starts, :, bins + _NEAR[0]] * scales.astype(np.float32)


def _background(window: Window) -> np.ndarray:
    """Each bin's noise along a skirt's signature, from the quieter side of it."""
    side = np.convolve(window.mean_levels, np.ones(3) / 3, "same")
    quieter = np.minimum(np.roll(side, _BESIDE[1]), np.roll(side, _BESIDE[-2]))
    return 1 + window.antennas * np.maximum(quieter - _FLOOR_MARGIN, 0)


def _nominated(
    window: Window, least: np.ndarray, known: Sequence[Tile]
) -> tuple[np.ndarray, np.ndarray]:
    """The first slice and the bin of each box over `least`, and over those before and after it."""
    hops, per_box, looks = window.slices // _HOP, _BOX // _HOP, _BOX * window.floor.looks
    sums = window.levels[: hops * _HOP].reshape(hops, _HOP, -1).sum(axis=1)
    for bins, start, end in known:
        times = slice(max(start - _REACH, 0) // _HOP, (end + _REACH) // _HOP + 1)
        sums[times, max(bins[0] - 2, 0) : bins[-1] + 3] = np.nan
    boxes = sliding_window_view(sums, per_box, axis=0).sum(axis=2) / np.float32(_BOX)
    least[: window.first_bin + _BESIDE[-1]] = least[_BESIDE[0] :] = np.inf
    least[window.bins // 2 + _NEAR] = np.inf  # A wandering offset looks like any tone.
    rows, bins = np.divmod(np.flatnonzero(boxes > least), window.bins)
    level, before, after = (boxes[np.clip(rows + n, 0, len(boxes) - 1), bins] for n in (0, -1, 1))
    beside = np.fmax(boxes[rows[:, None], bins[:, None] + _BESIDE], 0).mean(axis=1)
    chosen = beside < rarely_exceeded(looks * len(_BESIDE) / 2, _QUIET_SIGMAS)
    chosen &= ~(level < np.fmax(before, after))
    return rows[chosen] * _HOP, bins[chosen]


@cache
def _templates() -> np.ndarray:
    """The weights that give a tone's amplitude over unit noise, shaped (slices, bins, tones)."""
    bank, offsets = FilterBank(64), (np.arange(_TONES) + 0.5) / _TONES - 0.5
    near, turns = bank.bins // 2 + _NEAR, np.exp(2j * np.pi * offsets)[:, None, None]
    impulses = bank.transform([np.eye(2 * bank.bins)], 1)[0][0][:, near]
    # A sample is in two slices. Added in phase for a tone, they pass it on like this:
    passed = impulses[: bank.bins] + turns * impulses[bank.bins :]
    tones = np.exp(2j * np.pi * np.outer(offsets, np.arange(bank.bins)) / bank.bins)
    weights = np.linalg.pinv(passed) @ tones.conj()[:, :, None]
    weights /= np.linalg.norm(passed @ weights, axis=1, keepdims=True)
    return (weights * turns ** -np.arange(_SPAN)).transpose(2, 1, 0).astype(np.complex64)
