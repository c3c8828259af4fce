"""Says whose each mark is, and which transmission it belongs to, whatever the stream tells."""

import math
from typing import NamedTuple

import numpy as np

from bayesaoa.sinks.view.archive import changes

_LONGEST_FADE = 0.25  # Seconds that an Identifier bridges too.
_USUAL_WINDOW = 0.1
_REMEMBERED_STEPS = 8


class Name(NamedTuple):
    """A band's transmitter, or else its signal, or else a whole stream at one frequency."""

    station: str | None
    run: int
    transmitter: int | None
    signal: int | None
    frequency: float | None

    @property
    def is_in_band(self) -> bool:
        return self.transmitter is not None or self.signal is not None


class _Sender:
    def __init__(self) -> None:
        self.began = self.end = -math.inf
        self.transmission, self.was_heard = -1, False
        self.times = np.empty(0)
        """Of its latest estimates."""

    def follow(self, marks: np.ndarray) -> None:
        """Fills in `began`, and `end` where the stream did not tell it."""
        times, is_heard = marks["time"], ~np.isnan(marks["angle_deg"])
        if (unknown := np.isnan(marks["end"])).any():
            marks["end"][unknown] = (times + self._lengths(marks))[unknown]
        if (numbers := marks["transmission"])[0] >= 0:
            is_first = np.diff(numbers, prepend=self.transmission) != 0
        else:
            pauses = times - np.r_[self.end, marks["end"][:-1]]
            is_first = pauses > np.maximum(_LONGEST_FADE, marks["end"] - times)
            is_first |= is_heard != np.r_[self.was_heard, is_heard[:-1]]
        marks["began"] = np.r_[self.began, times[is_first]][is_first.cumsum()]
        self.began, self.end = marks["began"].item(-1), marks["end"].item(-1)
        self.transmission, self.was_heard = numbers.item(-1), is_heard.item(-1)

    def _lengths(self, marks: np.ndarray) -> np.ndarray | float:
        """A band's signal has about a snapshot for each hertz and second. A stream's estimate lasts
        until the next is due."""
        if marks["signal"][0] >= 0:
            with np.errstate(all="ignore"):
                return np.fmin(marks["snapshots"].clip(0) / marks["bandwidth"], _USUAL_WINDOW)
        times = np.unique(np.r_[self.times, marks["time"]])
        self.times = times[-_REMEMBERED_STEPS:]
        return float(np.quantile(np.diff(times), 0.25)) if len(times) > 1 else 0.0


class Senders:
    def __init__(self) -> None:
        self.names: list[Name] = []
        """A mark's `sender` is its place here."""
        self._places: dict[Name, int] = {}
        self._senders: list[_Sender] = []

    def attribute(self, marks: np.ndarray, station: str | None, run: int) -> np.ndarray:
        """Fills in `sender`, and gives a copy with each sender's together and in their order."""
        numbers = marks["transmitter"]
        signals = np.where(numbers < 0, marks["signal"], -1)
        frequencies = np.where((numbers < 0) & (signals < 0), np.nan_to_num(marks["frequency"]), 0)
        order = np.lexsort(keys := np.array((numbers, signals, frequencies)))
        grouped, keys = marks.take(order), keys[:, order]
        starts = np.flatnonzero(changes(*keys))
        for own, key in zip(np.split(grouped, starts[1:]), keys.T[starts].tolist(), strict=True):
            number, signal = (int(each) if each >= 0 else None for each in key[:2])
            name = Name(station, run, number, signal, key[2] or None)
            if (place := self._places.setdefault(name, len(self.names))) == len(self.names):
                self.names.append(name)
                self._senders.append(_Sender())
            own["sender"] = place
            self._senders[place].follow(own)
        places = np.arange(len(grouped))
        is_first = changes(grouped["sender"], grouped["time"], grouped["index"])
        grouped["source"] = places - np.maximum.accumulate(places * is_first)
        marks["sender"][order] = grouped["sender"]
        return grouped
