"""The block that turns estimates into fixes."""

import time
from collections.abc import Iterator
from typing import ClassVar

from bayesaoa.formats.bearings.results import look_of
from bayesaoa.location.hunt import Hunt
from bayesaoa.location.stored import looks_in, settled
from bayesaoa.records.estimate import Estimate
from bayesaoa.records.fix import MappedFix
from bayesaoa.runtime.block import Block
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param

_UNTIMED_SECONDS = 0.1  # The usual window, for estimates that have no time.
_LULL_SECONDS = 2.0  # Of no input, after which there is time to bring every fix up to date.


class Locator(Block):
    """Finds each transmitter on the map, from estimates that have a position and a heading.

    It sends a transmitter's fix whenever it has worked it out anew, and all of them at the end.
    After 2 s with no input it catches up. Its last fixes are those that `locate` gives.

    Usage: `graph.connect(estimator, AttachPosition(gpsd="127.0.0.1:2947"), Locator(), sink)`
    """

    interval: float = param(
        "How much of the stream passes between updates. Channels take turns, one in each.",
        default=1.0,
        unit="s",
        above=0,
    )
    memory: float | None = param(
        "Looks fade in this long. By default, only when standing stations hear it move.",
        default=None,
        unit="s",
        above=0,
        fixed=True,
    )
    stored: tuple[str, ...] = param("Files of bearings to start from.", default=(), fixed=True)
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
        """Each station's own clock, since theirs may not agree."""

    def start(self) -> None:
        for look in filter(None, looks_in(self.stored) if self.stored else ()):
            self._hunt.add(look)
        self._lull_at, self.is_holding = 0.0, self._hunt.has_news

    def work(self, frame: Frame) -> Iterator[Frame]:
        if self.estimates:
            yield frame
        estimate = Estimate.from_frame(frame)
        if look := look_of(estimate.to_dict(), "receiver"):
            self._hunt.add(look)
        now = frame.index * _UNTIMED_SECONDS if frame.time is None else frame.time
        self._heard_at[estimate.station] = now
        before = self._updated_at.get(estimate.station)
        if before is None or abs(now - before) >= self.interval:
            self._updated_at = self._heard_at.copy()
            yield from self._next_update()
        self._lull_at, self.is_holding = time.monotonic() + _LULL_SECONDS, self._hunt.has_news

    def release(self) -> Iterator[Frame]:
        if time.monotonic() >= self._lull_at:
            yield from self._next_update()
            self.is_holding = self._hunt.has_news

    def finish(self) -> Iterator[Frame]:
        yield from self._frames(settled(self._hunt))

    def _next_update(self) -> Iterator[Frame]:
        for group in self._hunt.stale()[:1]:
            yield from self._frames(self._hunt.update(group))

    def _frames(self, fixes: list[MappedFix]) -> Iterator[Frame]:
        standing = [mapped.fix.transmitter for mapped in self._hunt.fixes()]
        return (mapped.to_frame(standing) for mapped in fixes)
