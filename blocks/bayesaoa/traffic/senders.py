"""One model of "the same sender".

A sender has one or more appearances, each a band and a direction: a hopper has one for each of
its channels. A sighting is weighed as each of these, against a sender that is new:

    an appearance again       transmissions × timing × bearing × power
    a hop to another band     transmissions × timing × bearing × power × shape × P(hop)
    a stray bearing           transmissions × P(stray)

A sender is never on the air twice at once. A hop or a stray is only a guess, so the appearance that
it starts becomes a sender of its own once it overlaps the others, repeats at another interval, or
as a stray is heard alone. Senders can be split later but never merged, so a doubt joins them.
"""

import math
from collections.abc import Collection
from typing import Literal, NamedTuple

import numpy as np
from msgspec.structs import replace

from bayesaoa.runtime.recent import Recent
from bayesaoa.traffic.appearances import BARE_HZ, LONGEST_FADE, Appearance, Sender
from bayesaoa.traffic.course import DECISIVE, FITS
from bayesaoa.traffic.likeness import Rhythm, power_ratio, shape_ratio
from bayesaoa.traffic.sightings import Sighting

MOST_APPEARANCES = 8192
"""Past this many, the one that has been silent longest is forgotten."""

_GOES_ON = 1000.0  # Against a new sender, just then and just there.
_STRAY = 0.002  # The chance of an outlying bearing;
_STRAY_WHEN_DUE = 0.05  # where the array may have turned unseen;
_STRAY_ON_THE_MOVE = 0.3  # and among echoes that change with every wavelength.
_STRAY_IN_A_CROWD = 0.5  # Two senders and their echoes are more paths than a small array resolves.
_DUE = 10.0  # The timing ratio that vouches for an outlying bearing.
_HOPS, _BARE_HOPS = 0.1, 0.005  # Before any is seen. Bare tones seldom hop.
_MOST_HOPPERS = 256  # Of the senders heard last. Each costs a newcomer 10 µs.
_NO_CLASH = 1.5  # What each transmission adds to a guess that it does not refute.
_SUREST = 200.0  # The odds on a guess: a few pulses on another clock can always undo it.


class _Option(NamedTuple):
    odds: float
    """Against a new sender."""
    way: Literal["again", "hop", "stray"]
    known: Appearance


class Senders:
    def __init__(self) -> None:
        self._appearances: list[Appearance] = []
        self._bands = np.empty((3, MOST_APPEARANCES))
        """Each one's edges; and its signal while that goes on, since a sweep may leave them."""
        self._lately: Recent[Sender, None] = Recent()
        """Those that may hop, from the one that was heard longest ago."""
        self._lately.most = _MOST_HOPPERS
        self._places: dict[Appearance, int] = {}
        self._senders = self._transmissions = 0
        self._still_at = -math.inf
        """When a sender last showed that the array was not turning."""

    def attribute(self, sightings: list[Sighting]) -> list[Appearance]:
        """The sightings of one estimate, which are of as many senders."""
        if not sightings:
            return []
        near = self._in_band(sightings[0])
        # Good and Turing: a newcomer is as likely as all that have been heard just once.
        newcomer = 1.0 + sum(known.sender.transmissions == 1 for known in near)
        if any(known.has_scrap(sightings[0]) for known in near):
            newcomer = 1.0  # Newcomers come with whole transmissions, however many there are.
            sightings = [replace(each, is_alone=False) for each in sightings]
        options = [
            (option, n) for n, each in enumerate(sightings) for option in self._options(each, near)
        ]
        chosen: dict[int, Appearance] = {}
        offered = [option.known for option, _ in options if option.way == "again"]
        for (odds, way, known), n in sorted(options, key=lambda each: -each[0].odds):
            is_free = n not in chosen and all(known.sender is not e.sender for e in chosen.values())
            if odds > newcomer and is_free and way == "again":
                chosen[n] = known
            elif odds > newcomer and is_free:
                if way == "hop":
                    self._unmix(known.sender, sightings[n], near)
                    known.sender.hops += 1
                guess = min(odds / newcomer, _SUREST)
                guessed = Appearance(known.sender, sightings[n], guess, way == "stray")
                chosen[n] = self._kept(guessed, [*chosen.values(), *offered])
        for n, sighting in enumerate(sightings):
            if n not in chosen:
                chosen[n] = self._kept(Appearance(self._new_sender(), sighting), chosen.values())
            self._add(chosen[n], sighting)
        return [chosen[n] for n in range(len(sightings))]

    def turn_back(self, seconds: float) -> None:
        """The clock has gone back by this much. Whatever was on the air is over."""
        self._still_at, shift = -math.inf, seconds + LONGEST_FADE
        for each in self._appearances:
            last, each.start = each.last, each.start - shift
            each.last = replace(last, start=last.start - shift, end=last.end - shift, goes_on=False)
            each.rhythm, each.sender.rhythm = Rhythm(), Rhythm()

    def _options(self, sighting: Sighting, near: list[Appearance]) -> list[_Option]:
        bearings = [known.course.ratio(sighting, self._still_at) for known in near]
        options = [_in_its_band(sighting, *each) for each in zip(near, bearings, strict=True)]
        sure = [
            option.known
            for bearing, option in zip(bearings, options, strict=True)
            if bearing > DECISIVE and option.odds
        ]
        # A stray on an established sender's bearing would become a second number for that sender.
        if any(not known.is_stray for known in sure):
            return [option for option in options if not option.known.is_stray]
        if sure:
            return options  # A hop could hardly be likelier, and there are many senders to try.
        there = {known.sender for known, ratio in zip(near, bearings, strict=True) if ratio >= FITS}
        others = (each.latest for each in self._lately if each not in there)
        return options + [_hop(sighting, known) for known in others if known]

    def _in_band(self, sighting: Sighting) -> list[Appearance]:
        lows, highs, signals = self._bands[:, : len(self._appearances)]
        half = sighting.bandwidth / 2
        is_near = (lows < sighting.frequency + half) & (highs > sighting.frequency - half)
        is_near |= signals == sighting.signal
        return [self._appearances[place] for place in is_near.nonzero()[0].tolist()]

    def _kept(self, appearance: Appearance, busy: Collection[Appearance]) -> Appearance:
        place = len(self._appearances)
        if place == MOST_APPEARANCES:
            idle = (each for each in self._appearances if each not in busy)
            place = self._places.pop(oldest := min(idle, key=lambda each: each.last.end))
            if oldest.sender.latest is oldest:
                oldest.sender.latest = None
        self._appearances[place : place + 1] = [appearance]
        self._places[appearance] = place
        return appearance

    def _add(self, appearance: Appearance, sighting: Sighting) -> None:
        is_new = not appearance.is_continued_by(sighting)
        if appearance.transmissions:
            self._reconsider(appearance, sighting, is_new)
            if appearance.course.add(sighting, is_new, self._still_at):
                self._still_at = sighting.start
        sender = appearance.sender
        self._lately[sender] = None
        if is_new:
            self._transmissions += 1
            if before := sender.latest:
                sender.lengths.append(before.last.end - before.start)
            appearance.transmission, appearance.start = self._transmissions, sighting.start
            for each in (appearance, sender):
                each.transmissions += 1
                each.rhythm.starts.append(sighting.start)
        if is_new or sighting.end >= appearance.last.end:
            appearance.last, sender.latest = sighting, appearance
            appearance.cover(sighting)
        signal = appearance.last.signal if appearance.last.goes_on else math.nan
        self._bands[:, self._places[appearance]] = appearance.low, appearance.high, signal

    def _reconsider(self, appearance: Appearance, sighting: Sighting, is_new: bool) -> None:
        """Whether it still belongs with its sender's other appearances."""
        sender, other = appearance.sender, appearance.sender.latest
        if other and other is not appearance and other.overlaps(sighting):
            self._set_apart(other if other.odds < appearance.odds else appearance)
        elif appearance.is_stray:
            if sighting.is_alone:
                self._set_apart(appearance)
        elif is_new and math.isfinite(appearance.odds):
            shared, own = (each.rhythm.ratio(sighting.start, 0) for each in (sender, appearance))
            appearance.odds = min(appearance.odds * _NO_CLASH * shared / own, _SUREST)
            if appearance.odds < 1:
                self._set_apart(appearance)

    def _unmix(self, sender: Sender, sighting: Sighting, near: list[Appearance]) -> None:
        """A hopper that is heard from two directions on one channel is two."""
        if any(each.sender is sender and not each.course.has_moved(sighting) for each in near):
            own = [each for each in self._appearances if each.sender is sender]
            self._set_apart(*(each for each in own if each.course.ratio(sighting) >= FITS))

    def _set_apart(self, *leaving: Appearance) -> None:
        was, new = leaving[0].sender, self._new_sender()
        for each in leaving:
            each.sender, each.odds, each.is_stray = new, math.inf, False
        for sender in (was, new):
            own = [each for each in self._appearances if each.sender is sender]
            sender.transmissions = sum(each.transmissions for each in own)
            sender.hops = max(sum(not each.is_stray for each in own) - 1, 0)
            sender.latest = max(own, key=lambda each: each.last.end, default=None)

    def _new_sender(self) -> Sender:
        self._senders += 1
        return Sender(self._senders)


def _in_its_band(sighting: Sighting, known: Appearance, bearing: float) -> _Option:
    last = known.last
    if (known.overlaps(sighting) and bearing < 1) or _are_named_apart(last, sighting):
        return _Option(0, "again", known)
    has_moved = known.course.has_moved(sighting)
    # A signature that changes in mid-air is the next sender's, unless the echoes are changing.
    goes_on = (last.goes_on or has_moved) and known.is_continued_by(sighting)
    timing = _GOES_ON if goes_on else known.rhythm.ratio(sighting.start)
    # After a crowd, any of its senders may be the one that goes on.
    is_vouched = (goes_on and last.is_alone) or (timing > _DUE and _is_surely_due(known, sighting))
    if not (sighting.is_trusted and known.course.is_trusted):
        stray = 1.0
    elif has_moved:
        stray = _STRAY_ON_THE_MOVE
    elif is_vouched:
        stray = _STRAY_WHEN_DUE
    else:
        stray = _STRAY
    if bearing >= FITS or stray > _STRAY:
        power = power_ratio(sighting.power_db, last.power_db)
        return _Option(known.transmissions * timing * (bearing + stray) * power, "again", known)
    may_stray = not (known.is_stray or _is_busy(known.sender, sighting))
    stray = stray if sighting.is_alone else _STRAY_IN_A_CROWD
    return _Option(may_stray * known.sender.transmissions * (bearing + stray), "stray", known)


def _is_surely_due(known: Appearance, sighting: Sighting) -> bool:
    """Two senders that take turns have a rhythm too."""
    return not known.course.is_shared and known.rhythm.ratio(sighting.start, unproven=0) > _DUE


def _hop(sighting: Sighting, known: Appearance) -> _Option:
    sender, last = known.sender, known.last
    is_free = not (known.is_stray or known.overlaps(sighting) or last.goes_on)
    if not is_free or last.name or sighting.name or (bearing := known.course.ratio(sighting)) < 1:
        return _Option(0, "hop", known)
    unseen = _HOPS if sighting.bandwidth > BARE_HZ else _BARE_HOPS
    hop = (sender.hops + unseen) / (sender.transmissions + 1)
    odds = sender.transmissions * hop * sender.rhythm.ratio(sighting.start) * bearing
    shape = shape_ratio(sighting, last, [*sender.lengths, last.end - known.start])
    return _Option(odds * shape * power_ratio(sighting.power_db, last.power_db), "hop", known)


def _is_busy(sender: Sender, sighting: Sighting) -> bool:
    return bool(sender.latest and sender.latest.overlaps(sighting))


def _are_named_apart(one: Sighting, other: Sighting) -> bool:
    return bool(one.name and other.name and one.name != other.name)
