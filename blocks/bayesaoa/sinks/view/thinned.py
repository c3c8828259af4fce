"""A series in time that cannot grow without end: the newest is whole, and the rest gets sparser."""

import threading
from bisect import bisect_right
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter
from typing import Generic, TypeVar

Item = TypeVar("Item")

_FIRST_STEP = 0.125  # Seconds: just over the usual window.


class Thinned(Generic[Item]):
    """Of `most` items, the newest quarter stay whole. Older ones are `merged`, one for each step
    of time, and the step doubles as often as it must. One thread adds; any may read."""

    def __init__(self, most: int, merged: Callable[[list[Item]], Item] = itemgetter(-1)) -> None:
        self._most, self._merged = most, merged
        self._entries: list[tuple[float, Item]] = []
        self._step = _FIRST_STEP
        self._lock = threading.Lock()

    def add(self, time: float, item: Item) -> None:
        with self._lock:
            self._entries.insert(self._after(time), (time, item))
        if len(self._entries) > self._most:
            old, new = self._entries[: -self._most // 4], self._entries[-self._most // 4 :]
            while len({time // self._step for time, _ in old}) > self._most // 2:
                self._step *= 2
            steps = (list(own) for _, own in groupby(old, lambda entry: entry[0] // self._step))
            entries = [(own[-1][0], self._merged([item for _, item in own])) for own in steps]
            with self._lock:
                self._entries = entries + new

    def at(self, time: float) -> Item | None:
        """The latest by then."""
        with self._lock:
            return self._entries[place - 1][1] if (place := self._after(time)) else None

    def between(self, start: float, end: float, beyond: int = 0) -> list[Item]:
        """Those after `start`, up to `end`, and so many `beyond` it."""
        with self._lock:
            return [
                item for _, item in self._entries[self._after(start) : self._after(end) + beyond]
            ]

    def _after(self, time: float) -> int:
        return bisect_right(self._entries, time, key=itemgetter(0))
