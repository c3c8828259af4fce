"""Shares out the slices that two windows both hold, so that each moment is reported once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesaoa.dsp.scan.signals import Signal
from bayesaoa.dsp.scan.window import KEYING, Window

_SLIVER = 4  # Slices. The next window has nearly all of what starts so late, and reports it whole.
_OWN = 3e-3  # Of its loudest slice. A sender's own ramp passes that within a slice.


class Span(NamedTuple):
    start: float
    """In slices."""
    end: float
    goes_on: bool


class Seam:
    """A signal belongs to the window that it starts in, to its end if that is in sight."""

    def __init__(self) -> None:
        self._reported = np.empty(0)
        """For each bin, the slice up to which the window before reported a signal there.
        It is negative for one that it left to this window."""

    def spans(self, signals: Sequence[Signal], window: Window) -> list[Span | None]:
        """None for a signal that another window reports."""
        before = (
            self._reported if len(self._reported) == window.bins else np.full(window.bins, -np.inf)
        )
        ahead = window.ahead
        own, self._reported = window.slices - ahead, np.full(window.bins * bool(ahead), -np.inf)
        spans: list[Span | None] = []
        for signal in signals:
            bins, (first, last) = signal.tile.bins, _trimmed(signal, window.slices)
            # A slice's taper is centred on the start of the next.
            start, end = first and first + 0.5, last + 0.5
            reported, span = before.item(bins[len(bins) // 2]), None
            if first <= max(reported, 0) + KEYING and reported > -np.inf:
                start = reported
            goes_on = bool(ahead) and last > window.slices - KEYING
            if goes_on and own - _SLIVER <= first < own:
                self._reported[bins] = start - own
            elif first < own and end > reported + KEYING:
                span = Span(start, own if goes_on else end, goes_on)
                if ahead and span.end >= own - KEYING:
                    self._reported[bins] = np.maximum(self._reported[bins], max(span.end - own, 0))
            spans.append(span)
        return spans


def _trimmed(signal: Signal, slices: int) -> tuple[int, int]:
    """Its first slice and its end, without the neighbours' skirts that may lead up to them."""
    _, first, last = signal.tile
    if first or last < slices:
        (loud,) = np.nonzero(signal.envelope[first:last] >= _OWN * signal.envelope.max())
        if loud.size:
            start = first + loud.item(0) if first else 0
            end = first + loud.item(-1) + 1 if last < slices else last
            return start, end
    return first, last
