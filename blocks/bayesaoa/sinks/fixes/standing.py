"""The fixes that stand, as a Locator's frames tell them."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

from bayesaoa.records import meta
from bayesaoa.records.fix import Fix, Layers, MappedFix
from bayesaoa.runtime.frame import Frame


class Entry(NamedTuple):
    number: int
    """Counts the frames, so that a reader can ask for what has changed."""
    fix: Fix
    layers: Layers | None


class Standing:
    """Each transmitter's latest fix, until it is withdrawn. One thread adds; any may read."""

    def __init__(self, with_layers: bool) -> None:
        self._with_layers = with_layers
        self._lock = threading.Lock()
        self._entries: dict[str, Entry] = {}
        self._order: Sequence[str] = ()
        self.number = 0

    @property
    def is_whole(self) -> bool:
        """False while some that stand have yet to arrive."""
        with self._lock:
            return all(name in self._entries for name in self._order)

    def add(self, frame: Frame) -> Fix:
        mapped = MappedFix.from_frame(frame) if self._with_layers else None
        fix = mapped.fix if mapped else Fix.from_frame(frame)
        with self._lock:
            self.number += 1
            layers = mapped.layers if mapped else None
            self._entries[fix.transmitter] = Entry(self.number, fix, layers)
            self._order = meta.STANDING.of(frame)
            if len(self._entries) > len(self._order):
                self._entries = {entry.fix.transmitter: entry for entry in self._in_order()}
        return fix

    def entries(self) -> list[Entry]:
        """The best supported first."""
        with self._lock:
            return self._in_order()

    def entry(self, transmitter: str) -> Entry | None:
        return self._entries.get(transmitter)

    def _in_order(self) -> list[Entry]:
        return [self._entries[name] for name in self._order if name in self._entries]
