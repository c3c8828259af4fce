"""Follows a band from window to window, and says what each one newly holds."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.scan.identities import Identities
from bayesaoa.dsp.scan.kinship import (
    in_one_place,
    is_faint,
    is_line,
    joined,
    led_by_first,
    share_a_band,
    share_a_time,
)
from bayesaoa.dsp.scan.products import Products
from bayesaoa.dsp.scan.seams import Seam, Span
from bayesaoa.dsp.scan.search import find_parts
from bayesaoa.dsp.scan.signals import Signal, united
from bayesaoa.dsp.scan.trains import Trains
from bayesaoa.dsp.scan.window import Window

_FEWEST_CELLS = 4  # Three independent looks. Fewer are as likely a click as a signal.


class Tuned(NamedTuple):
    name: Hashable
    low: float
    """Its edges, in bins."""
    high: float


class Detection(NamedTuple):
    signal: Signal
    span: Span
    identity: int
    channel: Hashable | None
    """Its name, if the signal is all that a tuned channel holds."""


class _Place(NamedTuple):
    channel: Hashable | None
    turns: list[Signal]
    """From the strongest down."""


class Scanner:
    def __init__(self) -> None:
        self._identities = Identities()
        self._layout: tuple[int, int, tuple[float, float]] | None = None
        self.products = self.skipped = 0
        """Of the last window's signals, how many the receiver made, and how many had no room."""

    def heard(
        self,
        window: Window,
        channels: Sequence[Tuned],
        scans: bool,
        most: int,
        axis: tuple[float, float],
    ) -> list[Detection]:
        """The signals in the tuned channels and, if it `scans`, in the rest of the band.

        `axis` is the frequency of bin 0 and the width of a bin, in hertz.
        """
        if (layout := (window.antennas, window.bins, axis)) != self._layout:  # These go by bins.
            self._layout, self._seam = layout, Seam()
            self._trains, self._products = Trains(), Products()
        is_tuned = np.zeros(window.bins, bool)
        for _, low, high in channels:
            is_tuned[max(round(low), 0) : max(round(high) + 1, 0)] = True
        parts = find_parts(window, partial(self._trains.pulses, window, is_tuned, scans))
        true = self._products.true_signals(window, parts)
        signals = [each for each in joined(window, true) if _is_plausible(window, each)]
        places, free = _in_channels(window, signals, channels)
        scanned = led_by_first(free, share_a_band(free)) if scans else []
        room = max(most - len(places), 0)
        self.products, self.skipped = len(parts) - len(true), len(scanned[room:])
        places += [_Place(None, turns) for turns in scanned[:room]]

        sets = self._identified(window, places, axis)
        wholes = united(window, [same for same, _, _ in sets], signals)
        rows = zip(wholes, self._seam.spans(wholes, window), sets, strict=True)
        return [Detection(whole, span, *named[1:]) for whole, span, named in rows if span]

    def _identified(
        self, window: Window, places: Sequence[_Place], axis: tuple[float, float]
    ) -> list[tuple[list[Signal], int, Hashable | None]]:
        """The parts of each signal, its identity and its channel."""
        if not places:
            return []
        leaders = [place.turns[0] for place in places]
        identities = self._identities.assign(
            axis[0] + axis[1] * np.array([(signal.low, signal.high) for signal in leaders]),
            np.array([signal.signature for signal in leaders]),
            [place.channel for place in places],
            axis[1],
        )
        parts: dict[tuple[int, Hashable | None], list[Signal]] = {}
        for identity, (channel, turns) in zip(identities, places, strict=True):
            parts.setdefault((identity, channel), []).extend(turns)
        return [
            (same, *named)
            for named, signals in parts.items()
            for same in (in_one_place(window, signals) if signals[1:] else [signals])
        ]


def _is_plausible(window: Window, signal: Signal) -> bool:
    """A faint line at the centre is what is left of a DC spike that has moved."""
    is_dc = abs(signal.centre - window.bins / 2) < 1 and is_line(signal) and is_faint(signal)
    return signal.count >= _FEWEST_CELLS and not is_dc


def _in_channels(
    window: Window, signals: list[Signal], channels: Sequence[Tuned]
) -> tuple[list[_Place], list[Signal]]:
    """What each channel holds, and the signals whose centres are in none."""
    places, free = [], signals
    for name, low, high in channels:
        middle, half = (low + high) / 2, (high - low) / 2
        near = (each for each in signals if abs(each.centre - middle) <= max(half, each.width / 2))
        if inside := [each for each in near if np.abs(each.tile.bins - middle).min() <= half + 1]:
            turns = led_by_first(inside, share_a_time(inside))
            places.append(_Place(name, united(window, turns, signals, (low, high))))
            free = [signal for signal in free if abs(signal.centre - middle) > half]
    return places, free
