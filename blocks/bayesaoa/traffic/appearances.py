"""What is remembered of a sender, and of each band and direction that it appears in."""

import math
from collections import deque

from bayesaoa.traffic.course import Course
from bayesaoa.traffic.likeness import Rhythm
from bayesaoa.traffic.sightings import Sighting

PAUSE_SECONDS = 0.009
"""Seconds. After a shorter silence, the same transmission goes on."""
LONGEST_FADE = 0.25  # Seconds, for one that was seen to go on: a window or two may miss it.
BARE_HZ = 3500.0  # A tone with no modulation reads no wider.
_AT_ONCE = 0.005  # Seconds of overlap that edges measured apart cannot explain.
_DRIFT_HZ, _DRIFT = 500.0, 2e-6  # Of a sender's frequency, beyond its band's edges.
_BANDS = 8  # An appearance's band spans so many sightings. One packet may be found as three.
_SCRAP = 0.5  # Of a crowd's width or length. A bare carrier reads 1 kHz wide, and speech about 4.
_FAINT_DB = 10.0  # Below a crowd. Emulated carriers that cancelled were at least 18 dB below.
_LENGTHS = 16


class Sender:
    def __init__(self, number: int) -> None:
        self.number = number
        self.transmissions = self.hops = 0
        self.rhythm = Rhythm()
        self.lengths: deque[float] = deque(maxlen=_LENGTHS)
        """Of its transmissions before the latest."""
        self.latest: Appearance | None = None
        """The one that was on the air last."""


class Appearance:
    def __init__(
        self, sender: Sender, first: Sighting, odds: float = math.inf, is_stray: bool = False
    ) -> None:
        """`odds` are on its being this sender's."""
        self.sender, self.odds, self.is_stray = sender, odds, is_stray
        self.last, self.start = first, first.start
        self.low = self.high = first.frequency
        self._lows: deque[float] = deque(maxlen=_BANDS)
        self._highs: deque[float] = deque(maxlen=_BANDS)
        self.transmission = self.transmissions = 0
        """The number of its latest, and how many it has had."""
        self.course, self.rhythm = Course(first), Rhythm()

    @property
    def deadline(self) -> float:
        """After which its transmission is over."""
        return self.last.end + (LONGEST_FADE if self.last.goes_on else PAUSE_SECONDS)

    def cover(self, sighting: Sighting) -> None:
        reach = sighting.bandwidth / 2 + _drift_hz(sighting)
        self._lows.append(sighting.frequency - reach)
        self._highs.append(sighting.frequency + reach)
        self.low, self.high = min(self._lows), max(self._highs)

    def overlaps(self, sighting: Sighting) -> bool:
        together = min(self.last.end, sighting.end) - max(self.start, sighting.start)
        return together > _AT_ONCE

    def is_continued_by(self, sighting: Sighting) -> bool:
        return (
            bool(self.transmissions)
            and self.start < sighting.end
            and sighting.start <= self.deadline
        )

    def has_scrap(self, piece: Sighting) -> bool:
        """Whether the piece is a scrap of this transmission, and so only seems to be alone.

        When all of a crowd's talkers pause, their bare carriers are as coherent as one carrier
        and its echo, and give a blend from any bearing: a narrow one, or a brief and faint one if
        they cancel. A few cells at any transmission's edge may give any bearing too.
        """
        if not self.is_continued_by(piece):
            return False
        duration = piece.end - piece.start
        is_narrow = piece.bandwidth < _SCRAP * (self.high - self.low - 2 * _drift_hz(piece))
        is_brief = duration < _SCRAP * (self.last.end - self.start)
        is_faint = piece.power_db < self.last.power_db - _FAINT_DB
        is_blend = not self.last.is_alone and (is_narrow or (is_brief and is_faint))
        return is_blend or (duration < PAUSE_SECONDS and piece.bandwidth <= BARE_HZ)


def _drift_hz(sighting: Sighting) -> float:
    return _DRIFT_HZ + _DRIFT * abs(sighting.frequency)
