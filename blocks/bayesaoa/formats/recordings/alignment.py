"""Recordings of one antenna or a few, made at once, as one recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import (
    CLOCK_JITTER,
    Hints,
    Segment,
    stacked,
    warn_cut_short,
)


class _Channel:
    """What is left of a reader's present segment, and its place on a count that all share."""

    def __init__(self, reader: Iterator[Segment], first: Segment, place: int) -> None:
        self._reader, self._segment, self._used = reader, first, 0
        self.place, self.ended = place, False

    @property
    def rest(self) -> Segment:
        return self._segment.after(self._used)

    def samples_left(self) -> int:
        """Uses up the reader."""
        return self._segment.length - self._used + sum(each.length for each in self._reader)

    def advance(self, samples: int, rate: float | None) -> None:
        samples = min(samples, self._segment.length - self._used)
        self._used += samples
        self.place += samples
        if self._used < self._segment.length:
            return
        expected, following = self.rest, next(self._reader, None)
        if following is None:
            self.ended = True
            return
        lost = (following.offset or 0) - (expected.offset or 0)
        if not lost and following.gap and rate and None not in (following.time, expected.time):
            lost = round(((following.time or 0) - (expected.time or 0)) * rate)
        self._segment, self._used, self.place = following, 0, self.place + lost


def side_by_side(
    readers: Sequence[Iterator[Segment]], name: object, hints: Hints
) -> Iterator[Segment]:
    """Only the samples that all of them have, by their clocks or their sample counts."""
    firsts = []
    for number, reader in enumerate(readers):
        if not (first := next(reader, None)):
            raise InputError(f"channel {number} of {name} holds no whole samples")
        firsts.append(first)
    _require_same_tuning(firsts)
    rate = firsts[0].sample_rate or hints.sample_rate
    starts = _starts(firsts, rate)
    lateness = f"{', '.join(f'{float(start):.10g}' for start in starts):.200}"
    if any(starts):
        hints.say(f"its channels start at samples {lateness}, and are aligned to the nearest")
    channels = [_Channel(*each) for each in zip(readers, firsts, map(round, starts), strict=True)]
    if len({first.channel for first in firsts} - {None}) == len(firsts):
        given, channels = channels, sorted(channels, key=lambda each: each.rest.channel or 0)
        if channels != given:
            hints.say("its channels are put in the order of their spatial:channel_index")

    shared = skipped = False
    while not any(channel.ended for channel in channels):
        latest = max(channel.place for channel in channels)
        steps = [latest - channel.place for channel in channels]
        if not any(steps):
            _require_same_tuning(parts := [channel.rest for channel in channels])
            together = stacked(parts)
            yield replace(together, gap=together.gap or skipped)
            shared = True
        skipped = any(steps)
        for channel, step in zip(channels, steps, strict=True):
            channel.advance(step if skipped else together.length, rate)
    if not shared:
        raise InputError(f"its channels do not overlap in time: they start at samples {lateness}")
    # Channels of one length end as far apart as they start.
    if (unused := max(channel.samples_left() for channel in channels)) > round(max(starts)):
        short = next(number for number, channel in enumerate(channels) if channel.ended)
        warn_cut_short(
            name, f"its channels differ in length, and channel {short} ends {unused} samples early"
        )


def _starts(firsts: Sequence[Segment], rate: float | None) -> list[Fraction]:
    """In samples after the earliest. Counts are exact, so they win if the clocks bear them out."""
    counts = _after_earliest([first.offset for first in firsts])
    seconds = _after_earliest([first.time for first in firsts])
    if not any(seconds):
        return counts
    if not rate:
        if any(counts):
            return counts
        raise InputError("its channels start at different times; to align them, give --sample-rate")
    apart = max(abs(time - count / rate) for time, count in zip(seconds, counts, strict=True))
    return (
        counts if any(counts) and apart <= CLOCK_JITTER else [s * Fraction(rate) for s in seconds]
    )


def _after_earliest(values: Sequence[Fraction | int | None]) -> list[Fraction]:
    """Zeros unless all are known."""
    known = [Fraction(value) for value in values if value is not None]
    if len(known) < len(values):
        return [Fraction(0)] * len(values)
    earliest = min(known)
    return [value - earliest for value in known]


def _require_same_tuning(parts: Sequence[Segment]) -> None:
    for what in ("sample_rate", "frequency"):
        values = [value for part in parts if (value := getattr(part, what))]
        if values and not math.isclose(min(values), max(values), rel_tol=1e-6):
            raise InputError(
                f"the channels differ in {what.replace('_', ' ')}, {min(values):.10g} and "
                f"{max(values):.10g} Hz, so they are not one array's"
            )
