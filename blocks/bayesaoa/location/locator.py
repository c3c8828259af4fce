"""The block that turns estimates into fixes."""

import time
from collections.abc import Iterator
from typing import ClassVar

from bayesaoa.formats.bearings.results import look_of
from bayesaoa.location.hunt import Hunt
from bayesaoa.location.stored import looks_in, settled
from bayesaoa.records.estimate import Estimate, is_bare_heartbeat
from bayesaoa.records.fix import MappedFix
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import OrPathOrArray, param

_UNTIMED_SECONDS = 0.1  # The usual window, for estimates that have no time.
_LULL_SECONDS = 2.0  # Of no input, after which there is time to bring every fix up to date.
_LIVE_SECONDS = 60  # An older estimate is a recording's, or another clock's.
_MOST_BUSY_SHARE = 0.4  # Of a core, live: the estimator needs the rest.


class Locator(Block):
    """Finds each transmitter on the map, from estimates that have a position and a heading.

    Channels take turns to have their fixes worked out anew and sent. Live, they go as fast as 40%
    of a core allows; in a replay, one goes in each `interval` of the stream. After 2 s with no
    input they all catch up. At the end it sends every fix, and those are what `locate` gives.

    Usage: `graph.connect(estimator, AttachPosition(gpsd="127.0.0.1:2947"), Locator(), sink)`
    """

    interval: float = param(
        "The least time between a channel's updates.", default=1.0, unit="s", above=0
    )
    memory: float | None = param(
        "Looks fade in this long. By default, only when stationary stations hear it move.",
        default=None,
        unit="s",
        above=0,
        fixed=True,
    )
    stored: OrPathOrArray[str | tuple[str, ...]] = param(
        "A file of bearings to start from, or a list of them.", default=(), fixed=True
    )
    skip_stations: tuple[str, ...] = param("Stations to leave out.", default=(), fixed=True)
    skip_times: tuple[tuple[float | str, float | str], ...] = param(
        "Spans to leave out, each as its start and its end.", default=(), fixed=True
    )
    estimates: bool = param(
        "Pass the estimates on too, for a LiveView to show.", default=False, fixed=True
    )

    takes: ClassVar[str] = "estimates"
    gives: ClassVar[str] = "fixes"

    def setup(self) -> None:
        self._hunt = Hunt(self.skip_stations, self.skip_times, self.memory)
        self._updated_at: dict[str | None, float] = {}
        self._heard_at: dict[str | None, float] = {}
        """Both by each station's own clock, since theirs may not agree."""
        self._lull_at = self._rested_at = 0.0

    def start(self) -> None:
        paths = [self.stored] if isinstance(self.stored, str) else self.stored
        for look in filter(None, looks_in(paths) if paths else ()):
            self._hunt.add(look)
        self.is_holding = self._hunt.has_news

    def work(self, frame: Frame) -> Iterator[Frame]:
        if self.estimates:
            yield frame
        if is_bare_heartbeat(frame):
            return
        estimate = Estimate.from_frame(frame)
        if look := look_of(estimate.to_dict(), "receiver"):
            self._hunt.add(look)
        if self._is_due(frame, estimate.station):
            yield from self._next_update()
        self._lull_at, self.is_holding = time.monotonic() + _LULL_SECONDS, self._hunt.has_news

    def release(self) -> Iterator[Frame]:
        if time.monotonic() >= self._lull_at:
            yield from self._next_update()
            self.is_holding = self._hunt.has_news

    def finish(self) -> Iterator[Frame]:
        for _ in self._hunt.catch_up():
            if self.halted:  # After Ctrl-C, the sinks keep the fixes that they have.
                return
        yield from self._frames(settled(self._hunt))

    def _is_due(self, frame: Frame, station: str | None) -> bool:
        """A replay goes by its own times, so that it gives the same frames on any machine."""
        if frame.time is not None and abs(time.time() - frame.time) < _LIVE_SECONDS:
            return time.monotonic() >= self._rested_at
        now = frame.index * _UNTIMED_SECONDS if frame.time is None else frame.time
        self._heard_at[station], before = now, self._updated_at.get(station)
        if is_due := before is None or abs(now - before) >= self.interval:
            self._updated_at = self._heard_at.copy()
        return is_due

    def _next_update(self) -> Iterator[Frame]:
        began, stale = time.monotonic(), self._hunt.stale()
        fixes = self._hunt.update(stale[0]) if stale else []
        busy = time.monotonic() - began
        self._rested_at = began + max(busy / _MOST_BUSY_SHARE, self.interval / (len(stale) or 1))
        return self._frames(fixes)

    def _frames(self, fixes: list[MappedFix]) -> Iterator[Frame]:
        standing = [mapped.fix.transmitter for mapped in self._hunt.fixes()]
        return (mapped.to_frame(standing) for mapped in fixes)
