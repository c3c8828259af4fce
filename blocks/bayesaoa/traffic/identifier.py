"""The block that says who sent each of a band's estimates."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate, duration_of
from bayesaoa.records.transmission import Transmission, with_ended
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.traffic.senders import Senders
from bayesaoa.traffic.sightings import sightings_of
from bayesaoa.traffic.transmissions import Ongoing

_USUAL_WINDOW = 0.1  # Seconds.
_MOST_EARLY = 1.0  # Seconds by which a frame may seem to precede the last. More is a new clock.


class Identifier(Block):
    """Joins a band's estimates into transmissions, and those into transmitters.

    Estimates pass through with their `transmissions` and `transmitters` filled in, and each
    transmission's record follows once it is over, for a LogSink or a ClipSink. On a vehicle, put
    it after AttachPosition. An idle band tells it that one is over only if the finder has
    `spectrum=True`.

    Usage: `graph.connect(finder, estimator, Identifier(), LogSink("night.jsonl"))`
    """

    takes: ClassVar[str] = "estimates"

    def setup(self) -> None:
        self._senders = Senders()
        self._ongoing: dict[int, Ongoing] = {}
        self._now, self._next_end = -math.inf, math.inf

    def take_over(self, previous: Block) -> None:
        if isinstance(previous, Identifier):
            self._senders, self._ongoing = previous._senders, previous._ongoing
            self._now, self._next_end, previous._ongoing = previous._now, previous._next_end, {}

    def work(self, frame: Frame) -> Iterator[Frame]:
        now = _time_of(frame)
        if is_new_clock := now < self._now - _MOST_EARLY:
            self._senders.turn_back(self._now - now)
        ended, self._now = self._ended(math.inf if is_new_clock else now), now
        if frame.signal is not None and not meta.ENDED.is_in(frame):
            frame = self._identified(frame, now)
        if ended and frame.signal is None and not meta.BAND.is_in(frame):
            yield _news(ended)  # Attached to this estimate, it would make it look like a heartbeat.
            ended = []
        yield with_ended(frame, ended) if ended else frame

    def finish(self) -> Iterator[Frame]:
        if ended := self._ended(math.inf):
            yield _news(ended)

    def _identified(self, frame: Frame, now: float) -> Frame:
        extras = dict(meta.ESTIMATE_EXTRAS.of(frame))
        if part := meta.PART.of(frame):
            extras["duration"] = round(part.duration, 6)
            extras |= {"channel": part.channel} if part.channel else {}
        found = Estimate.from_frame(meta.ESTIMATE_EXTRAS.attach(frame, extras))
        duration = found.duration or min(duration_of(frame) or 0, _USUAL_WINDOW)
        paths = len(found.angles_deg)
        goes_on, waveforms = (part.goes_on, len(part.shares)) if part else (False, paths)
        sightings = sightings_of(found, now, duration, goes_on, waveforms, meta.TALKERS.of(frame))
        transmissions, transmitters = [0] * paths, [0] * paths
        for sighting, heard in zip(sightings, self._senders.attribute(sightings), strict=True):
            if not (ongoing := self._ongoing.get(heard.transmission)):
                ongoing = self._ongoing[heard.transmission] = Ongoing(heard)
            ongoing.add(sighting, found)
            self._next_end = min(self._next_end, ongoing.deadline)
            for n in sighting.sources:
                transmissions[n], transmitters[n] = heard.transmission, heard.sender.number
        numbers = {"transmissions": transmissions, "transmitters": transmitters}
        return meta.ESTIMATE_EXTRAS.attach(frame, extras | numbers)

    def _ended(self, now: float) -> list[Transmission]:
        if now <= self._next_end and now < math.inf:
            return []
        over = [number for number, each in self._ongoing.items() if each.deadline < now]
        ended = [self._ongoing.pop(number).ended() for number in over]
        self._next_end = min((each.deadline for each in self._ongoing.values()), default=math.inf)
        return sorted(ended, key=lambda each: each.end)


def _time_of(frame: Frame) -> float:
    if frame.time is not None:
        return float(frame.time)
    return frame.offset / frame.sample_rate if frame.sample_rate else frame.index * _USUAL_WINDOW


def _news(ended: list[Transmission]) -> Frame:
    return with_ended(Frame(np.empty(0), time=ended[-1].end), ended)
