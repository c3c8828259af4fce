"""What workers say of themselves, and the figures made from it."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec


class Status(NamedTuple):
    """One worker's totals at one moment."""

    kind: str
    settings: dict[str, Any]
    counters: dict[str, int]
    time: float
    taken: int
    sent: int
    busy_seconds: float
    trouble: str = ""


class BlockStats(msgspec.Struct, frozen=True):
    """A block's health. Rate and busy share cover the last few seconds."""

    name: str
    kind: str
    frames: int
    """How many it has taken; for a source, sent."""
    rate: float
    """Frames a second."""
    queue: int
    """Frames sent to it that it has not finished with."""
    drops: int
    busy: float
    """The share of the time, from 0 to 1, that it was not waiting for other blocks."""
    counters: dict[str, int]
    trouble: str = ""
    """Why it cannot do its job just now, such as a feed that has gone silent."""


def total_counters(replicas: Sequence[Status]) -> Counter[str]:
    total: Counter[str] = Counter()
    for status in replicas:
        total.update(status.counters)
    return total


def summarise(
    name: str, kind: str, before: Sequence[Status], now: Sequence[Status], offered: int
) -> BlockStats:
    """Figures for one block, from two readings of each replica and the frames sent to it."""
    rate = busy = 0.0
    for old, new in zip(before, now, strict=True):
        if (elapsed := new.time - old.time) > 0:
            rate += (new.taken - old.taken) / elapsed
            busy += min(max((new.busy_seconds - old.busy_seconds) / elapsed, 0), 1) / len(now)
    frames = sum(status.taken for status in now)
    counters = total_counters(now)
    queue = max(offered - frames, 0)
    trouble = next((status.trouble for status in now if status.trouble), "")
    drops = counters["dropped"]
    return BlockStats(name, kind, frames, rate, queue, drops, busy, dict(counters), trouble)


def bottleneck(stats: Sequence[BlockStats]) -> BlockStats | None:
    """The block that holds the graph back, if one does."""
    busiest = max(stats, key=lambda block: block.busy)
    return busiest if busiest.busy > 0.8 else None
