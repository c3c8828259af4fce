"""Holds a source to real time."""

import time
from collections.abc import Iterator

_LONGEST_NAP = 0.1


class Pace:
    def __init__(self) -> None:
        self._launch: float | None = None

    def nap(self, seconds: float) -> bool:
        """Sleep a little if this time of the stream is yet to come. The first one given is now."""
        if self._launch is None:
            self._launch = time.monotonic() - seconds
        if (early := self._launch + seconds - time.monotonic()) > 0:
            time.sleep(min(early, _LONGEST_NAP))
        return early > 0

    def until(self, seconds: float) -> Iterator[None]:
        while self.nap(seconds):
            yield None
