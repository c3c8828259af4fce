"""Holds a source to real time."""

import time
from collections.abc import Iterator

_LONGEST_NAP = 0.1


class Pace:
    def __init__(self) -> None:
        self._launch: float | None = None

    def until(self, seconds: float) -> Iterator[None]:
        """Wait for this time of the stream, in naps. The first time asked for is now."""
        if self._launch is None:
            self._launch = time.monotonic() - seconds
        while (early := self._launch + seconds - time.monotonic()) > 0:
            time.sleep(min(early, _LONGEST_NAP))
            yield None
