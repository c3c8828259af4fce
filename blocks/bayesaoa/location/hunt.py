"""All the looks so far, and the fixes that they give."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np
from msgspec.structs import replace

from bayesaoa.errors import InputError
from bayesaoa.formats.bearings.look import Look
from bayesaoa.location.channels import Channel, Channels
from bayesaoa.location.fixes import Supported, fixes_of
from bayesaoa.location.screening import Screen, Span
from bayesaoa.records.fix import Fix, MappedFix

Group = tuple[Channel, ...]


class Hunt:
    """The same looks give the same fixes, however stations' looks interleave and however often it
    is asked. That decides only the transmitters' numbers, and the channel of a look that is about
    as near to two."""

    def __init__(
        self, skip_stations: Iterable[str], skip_times: Iterable[Span], memory: float | None
    ) -> None:
        if memory is not None and not memory > 0:
            raise InputError(f"--memory must be above 0 s, not {memory}")
        self.screen, self._memory = Screen(skip_stations, skip_times), memory
        self._channels = Channels()
        self._changed: dict[Channel, None] = {}
        """From the one that has waited longest."""
        self._fixes: dict[Group, list[Supported]] = {}
        self._numbers = itertools.count(1)
        self.offered = 0
        """How many looks it has been given, used or not."""

    @property
    def has_news(self) -> bool:
        return bool(self._changed)

    def add(self, look: Look) -> None:
        self.offered += 1
        if self.screen.passes(look):
            self._changed[self._channels.add(look)] = None

    def stale(self) -> list[Group]:
        """The groups whose fixes are out of date, from the one that has waited longest."""
        group_of = {channel: group for group in self._channels.groups() for channel in group}
        self._fixes = {g: fixes for g, fixes in self._fixes.items() if group_of.get(g[0]) == g}
        self._changed = {channel: None for channel in self._changed if channel in group_of}
        regrouped = (group for group in group_of.values() if group not in self._fixes)
        return list(dict.fromkeys((*map(group_of.__getitem__, self._changed), *regrouped)))

    def update(self, group: Group) -> list[MappedFix]:
        """Work out the group's fixes anew."""
        for channel in group:
            self._changed.pop(channel, None)
        pools = (pool for channel in group for pool in channel.pools.values())
        pairs = [pair for pool in pools for pair in zip(pool.looks, pool.counts, strict=True)]
        pairs.sort(key=lambda pair: (pair[0].time or 0, pair[0].station))
        pairs = list(
            itertools.compress(pairs, self.screen.well_placed([look for look, _ in pairs]))
        )
        label = next((channel.label for channel in group if channel.label is not None), None)
        found = []
        if pairs:
            looks, counts = zip(*pairs, strict=True)
            found = fixes_of(looks, np.array(counts, float), label is not None, self._memory)
        before = [each.mapped.fix for each in self._fixes.get(group, ())]
        names = (
            [label] * len(found) if label else self._names([f.mapped.fix for f in found], before)
        )
        self._fixes[group] = [
            Supported(MappedFix(replace(mapped.fix, transmitter=name), mapped.layers), support)
            for (mapped, support), name in zip(found, names, strict=True)
        ]
        return [each.mapped for each in self._fixes[group]]

    def catch_up(self) -> Iterator[float]:
        """Update each stale group, and yield what share of them is done."""
        stale = self.stale()
        for done, group in enumerate(stale, 1):
            self.update(group)
            yield done / len(stale)

    def fixes(self) -> list[MappedFix]:
        """The best supported first."""
        every = (each for fixes in self._fixes.values() for each in fixes)
        return [each.mapped for each in sorted(every, key=lambda f: f.support, reverse=True)]

    def _names(self, fixes: list[Fix], before: list[Fix]) -> list[str]:
        """A fix keeps the number of the nearest that its channel had before."""
        names: dict[int, str] = {}
        pairs = itertools.product(range(len(fixes)), before)
        for n, old in sorted(pairs, key=lambda pair: _apart(fixes[pair[0]], pair[1])):
            if n not in names and old.transmitter not in names.values():
                names[n] = old.transmitter
        labels = self._channels.labels
        unused = (name for name in map(str, self._numbers) if name not in labels)
        return [names.get(n) or next(unused) for n in range(len(fixes))]


def _apart(one: Fix, other: Fix) -> float:
    """In degrees or metres, which will do for putting pairs in order."""
    points = [
        (f.east_m or f.longitude_deg or 0, f.north_m or f.latitude_deg or 0) for f in (one, other)
    ]
    return math.dist(*points)
