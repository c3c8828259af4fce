"""Quick blocks in one process take turns, each working through all the frames that it has.

NumPy and numba let go of the interpreter lock several times a frame. Left alone, threads
would trade it every few microseconds, which costs more than small frames do. A turn only
saves time: one that runs over is taken from its holder, so no block can hold up another.
"""

import threading
import time

_QUICK_SECONDS = 0.001
"""A block that takes longer than this over a frame is better off running in parallel."""
_TURN_SECONDS = 0.02
_LONG_TURN_SECONDS = 0.1  # For a slow block that takes turns. It steps aside after half.


class Turn:
    """One worker's claim on its process."""

    _given_up = threading.Condition(threading.Lock())
    _holder: "Turn | None" = None
    _expires = 0.0
    _waiting = 0

    def __init__(self) -> None:
        self._quick = self._retired = False
        self._began = 0.0
        self._frames = 0

    def take(self, frames: int) -> None:
        """Wait for a turn, if the block is quick. `frames` counts the small ones it has had."""
        if self._quick and not self._retired:
            with Turn._given_up:
                self._claim(_TURN_SECONDS)
        self._began, self._frames = time.monotonic(), frames

    def take_long(self) -> None:
        """Have the turn for one slow frame, after any blocks that have waited long enough."""
        with Turn._given_up:
            if Turn._holder is self:
                if Turn._expires - time.monotonic() > _LONG_TURN_SECONDS / 2:
                    return
                Turn._holder = None
                if Turn._waiting:
                    Turn._given_up.notify()
                    Turn._given_up.wait(_TURN_SECONDS)
            self._claim(_LONG_TURN_SECONDS)

    def give_up(self, frames: int) -> None:
        handled, elapsed = frames - self._frames, time.monotonic() - self._began
        if handled or elapsed > _QUICK_SECONDS:
            self._quick = elapsed < handled * _QUICK_SECONDS
        self._pass_on()

    def retire(self) -> None:
        """Take no more turns: the block has had its last frame."""
        self._retired = True
        self._pass_on()

    def _claim(self, seconds: float) -> None:
        Turn._waiting += 1
        while Turn._holder and (left := Turn._expires - time.monotonic()) > 0:
            Turn._given_up.wait(left)
        Turn._waiting -= 1
        Turn._holder, Turn._expires = self, time.monotonic() + seconds

    def _pass_on(self) -> None:
        if Turn._holder is self:
            with Turn._given_up:
                if Turn._holder is self:
                    Turn._holder = None
                    Turn._given_up.notify()
