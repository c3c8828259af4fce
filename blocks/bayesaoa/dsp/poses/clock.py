"""Puts a stream whose times count from zero on this machine's clock, if it keeps pace with it."""

import math

_SETTLING_SECONDS = 1.0  # A stream that gains no more than this in as long is taken to be live.
_DRIFT = 2e-4  # A cheap crystal is slow by up to half of this.
_RESTART_SECONDS = 5.0  # A scan's times go back by a window at most.


class StreamClock:
    """The frame that came soonest tells the offset, so a backlog keeps its true times."""

    def __init__(self) -> None:
        self.offset = math.inf
        """Unix time, less the stream's."""
        self.is_racing = False
        """It has lately run faster than the clock: a replay, or a backlog that is being cleared."""
        self._mark = math.inf
        self._marked_at = self._heard_at = self._latest = -math.inf

    def hear(self, stream_time: float, now: float) -> None:
        if stream_time < self._latest - _RESTART_SECONDS:
            self.offset = self._mark = math.inf
        self.offset = min(self.offset + _DRIFT * (now - self._heard_at), now - stream_time)
        self._latest, self._heard_at = stream_time, now
        if self.offset < self._mark - _SETTLING_SECONDS:
            self.is_racing = math.isfinite(self._mark)
            self._mark, self._marked_at = self.offset, now
        elif self.is_settled(now):
            self.is_racing = False

    def is_settled(self, now: float) -> bool:
        return now - self._marked_at > _SETTLING_SECONDS
