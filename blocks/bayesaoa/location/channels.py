"""Sorts looks by label and by frequency, so that only those of one channel are crossed."""

import warnings
from collections.abc import Iterator

from bayesaoa.errors import BayesAoAWarning
from bayesaoa.formats.bearings.look import Look
from bayesaoa.location.pool import Pool

MOST_CHANNELS = 2000
MOST_LOOKS = 400_000  # About 300 MB.
_OSCILLATOR_ERROR = 5e-6  # Between two receivers, each with a 2.5 ppm TCXO.
_WIDTH_RATIO = 4  # A far narrower signal inside a wide one is another transmitter's.
_TUNING_HZ = 2500.0  # Under half of the narrowest channel step, 6.25 kHz.
_MOST_HOPS = 256
_SWEEP_EVERY = 10_000  # Looks.


class Channel:
    def __init__(self, first: Look) -> None:
        self.label, self.frequency, self.bandwidth = (
            first.transmitter,
            first.frequency,
            first.bandwidth,
        )
        self.pools: dict[str, Pool] = {}
        """By station."""
        self.hops: dict[int, float] = {}
        """The other frequencies that its sender has used, by their nearest step."""
        self.heard_at = 0
        """How many looks had come, on any channel, by its latest."""

    def offset(self, other: "Look | Channel", is_same_receiver: bool) -> float:
        """In frequency, as a share of what is allowed. Without a width, it is a dial's reading."""
        if self.frequency is None or other.frequency is None:
            return 0 if self.frequency is other.frequency else float("inf")
        own, new = self.bandwidth, other.bandwidth
        if own and new:
            if is_same_receiver and not new / _WIDTH_RATIO <= own <= new * _WIDTH_RATIO:
                return float("inf")
            allowed = max(own, new) / 2
        else:
            allowed = max((own or new or 0) / 2, _TUNING_HZ)
        allowed += 0 if is_same_receiver else _OSCILLATOR_ERROR * abs(self.frequency)
        known = self.frequency, *(() if is_same_receiver else self.hops.values())
        return min(abs(frequency - other.frequency) for frequency in known) / allowed


class Channels:
    def __init__(self) -> None:
        self._labelled: dict[str, Channel] = {}
        self._tuned: list[Channel] = []
        self._lately: dict[tuple[str, float | None], Channel] = {}
        """By station, and signal or frequency: the channel that it was last on."""
        self._of_sender: dict[tuple[str, int], tuple[Channel, int]] = {}
        """By station and transmitter: its channel, and its latest transmission."""
        self._looks = 0

    @property
    def labels(self) -> set[str]:
        return set(self._labelled)

    def add(self, look: Look) -> Channel:
        self._looks += 1
        if look.transmitter is None:
            channel = self._senders_channel(look)
        elif look.transmitter in self._labelled:
            channel = self._labelled[look.transmitter]
        else:
            channel = self._labelled[look.transmitter] = Channel(look)
        if (pool := channel.pools.get(look.station)) is None:
            pool = channel.pools[look.station] = Pool()
        pool.add(look)
        channel.heard_at = self._looks
        if not self._looks % _SWEEP_EVERY or len(self._tuned) > MOST_CHANNELS:
            self._forget_the_silent()
        return channel

    def groups(self) -> Iterator[tuple[Channel, ...]]:
        """The channels that are crossed together. Typed rows, which have a label or lack a
        frequency, join a tuned channel where each is the other's only match."""
        tuned = [channel for channel in self._tuned if channel.frequency is not None]
        typed = [*self._labelled.values(), *(c for c in self._tuned if c.frequency is None)]
        matches = {
            rows: [c for c in tuned if rows.frequency is None or c.offset(rows, False) < 1]
            for rows in typed
        }
        suitors: dict[Channel, list[Channel]] = {channel: [] for channel in tuned}
        for rows, channels in matches.items():
            if len(channels) == 1:
                suitors[channels[0]].append(rows)
        joined = {
            c: rows for c, rows in suitors.items() if sum(r.label is not None for r in rows) < 2
        }
        yield from ((channel, *joined.get(channel, ())) for channel in tuned)
        taken = {rows for each in joined.values() for rows in each}
        yield from ((rows,) for rows in typed if rows not in taken)

    def _senders_channel(self, look: Look) -> Channel:
        """A hopper stays on the channel that it was first heard on."""
        if look.sender is None or look.transmission is None:
            return self._tuned_channel(look)
        channel, latest = self._of_sender.get((look.station, look.sender), (None, 0))
        if not channel or look.transmission < latest:  # A new run numbers them afresh.
            channel = self._tuned_channel(look)
        elif look.frequency and channel.offset(look, False) > 1 and len(channel.hops) < _MOST_HOPS:
            channel.hops[round(look.frequency / _TUNING_HZ)] = look.frequency
        self._of_sender[look.station, look.sender] = channel, look.transmission
        return channel

    def _tuned_channel(self, look: Look) -> Channel:
        key = (look.station, look.frequency if look.signal is None else look.signal)
        # A signal's measured centre wanders, so it gets twice the room. Beyond that, a new run has
        # reused its number.
        if (channel := self._lately.get(key)) and channel.offset(look, False) < 2:
            return channel
        offsets = [each.offset(look, look.station in each.pools) for each in self._tuned]
        if offsets and min(offsets) < 1:
            channel = self._tuned[offsets.index(min(offsets))]
        else:
            self._tuned.append(channel := Channel(look))
        self._lately[key] = channel
        return channel

    def _forget_the_silent(self) -> None:
        held = sum(len(pool) for c in self._tuned for pool in c.pools.values())
        while len(self._tuned) > MOST_CHANNELS or (held > MOST_LOOKS and len(self._tuned) > 1):
            self._tuned.remove(silent := min(self._tuned, key=lambda channel: channel.heard_at))
            held -= sum(map(len, silent.pools.values()))
            self._lately.clear()
            self._of_sender.clear()
            warnings.warn(
                f"there are over {MOST_CHANNELS} channels, or {MOST_LOOKS} looks to keep: "
                "the channels that have been silent longest are forgotten",
                BayesAoAWarning,
                stacklevel=1,
            )
        for memory in (self._lately, self._of_sender):
            if len(memory) > MOST_LOOKS:
                memory.clear()
