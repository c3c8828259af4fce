"""Sorts a scan's bearings by transmitter: one frequency and one direction."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesaoa.formats.results.csv_rows import Row, rows_of
from bayesaoa.records.estimate import Estimate

MOST_SIGNALS = 2000
_REMEMBERED = 32  # Sightings: enough for a steady median, and few enough to follow a move.
_GATE_DEG, _GATE_SIGMAS = 10.0, 3.0  # Compact arrays resolve nothing closer.
_WIDTH_RATIO = 4  # A far narrower signal inside a wide one is another transmitter's.
_STRAY_SIGHTINGS, _STRAY_SHARE = 3, 0.02
_MOST_ON_A_FREQUENCY = 36  # As many gates as there are in a circle.
_ANGLES = ("angle_deg", "bearing_deg")
_MEDIANS = ("frequency", "bandwidth", "snr_db", "std_deg", "elevation_deg", "elevation_std_deg")


class _Transmitter:
    def __init__(self) -> None:
        self.sightings: deque[Row] = deque(maxlen=_REMEMBERED)
        self.heard = 0

    def add(self, row: Row) -> None:
        self.sightings.append(row)
        self.heard += 1

    def distance(self, row: Row) -> float:
        """In gates, by the compass where there is one, since the array may turn."""
        last = self.sightings[-1]
        turn = row.get("bearing_deg", math.nan) - last.get("bearing_deg", math.nan)
        if math.isnan(turn):
            turn = row["angle_deg"] - last["angle_deg"]
        gate = max(_GATE_DEG, _GATE_SIGMAS * math.hypot(row["std_deg"], last["std_deg"]))
        return float(abs(_wrapped(turn)) / gate)

    def typical(self) -> Row:
        last = self.sightings[-1]
        row = last | {"heard": self.heard}
        for name in (*_MEDIANS, *_ANGLES):
            if math.isfinite(last.get(name, math.nan)):
                values = [s[name] for s in self.sightings if math.isfinite(s.get(name, math.nan))]
                offsets = np.array(values) - last[name]
                order = np.argsort(_wrapped(offsets) if name in _ANGLES else offsets)
                row[name] = values[order[len(order) // 2]]
        return row


class _Channel:
    """The transmitters that have used one frequency, by the status of their bearings."""

    def __init__(self, estimate: Estimate) -> None:
        self.frequency, self.bandwidth = estimate.frequency or 0.0, estimate.bandwidth or 0.0
        self.last_heard = (self.frequency, self.bandwidth)
        self._by_status: dict[str, list[_Transmitter]] = {"ok": [], "poor-fit": []}

    def matches(self, other: "_Channel") -> bool:
        narrow, wide = sorted((self.bandwidth, other.bandwidth))
        return abs(self.frequency - other.frequency) < wide / 2 and wide <= _WIDTH_RATIO * narrow

    def is_elsewhere(self, other: "_Channel") -> bool:
        """Further than a signal drifts between two estimates."""
        frequency, bandwidth = self.last_heard
        return abs(frequency - other.frequency) > bandwidth + other.bandwidth

    def add(self, rows: list[Row]) -> None:
        known = self._by_status.setdefault(rows[0]["status"], [])
        free = known.copy()  # Two bearings at once are two transmitters, however close.
        for row in sorted(rows, key=lambda row: min((t.distance(row) for t in known), default=0)):
            nearest = min(free, key=lambda transmitter: transmitter.distance(row), default=None)
            if nearest and (nearest.distance(row) <= 1 or len(known) >= _MOST_ON_A_FREQUENCY):
                free.remove(nearest)
            else:
                known.append(nearest := _Transmitter())
            nearest.add(row)

    def rows(self) -> Iterator[Row]:
        """Poor fits count only where there is no better, and a stray only where it is alone."""
        known = self._by_status["ok"] or self._by_status["poor-fit"]
        most = max((transmitter.heard for transmitter in known), default=0)
        least = min(max(_STRAY_SIGHTINGS, _STRAY_SHARE * most), most)
        return (transmitter.typical() for transmitter in known if transmitter.heard >= least)


class Transmitters:
    def __init__(self) -> None:
        self.unlisted = 0
        """Estimates of signals that came after the first `MOST_SIGNALS`."""
        self._channels: list[_Channel] = []
        self._of_signal: dict[int | None, _Channel] = {}

    def add(self, estimate: Estimate) -> None:
        if not len(estimate.angles_deg):
            return
        # A signal gets a new identity after a long silence, and a new run reuses old ones.
        known, new = self._of_signal.get(estimate.signal), _Channel(estimate)
        if not known or known.is_elsewhere(new):
            if not (channel := next(filter(new.matches, self._channels), None)):
                if len(self._channels) >= MOST_SIGNALS:
                    self.unlisted += 1
                    return
                self._channels.append(channel := new)
            known = self._of_signal[estimate.signal] = channel
        known.last_heard = new.last_heard
        known.add(rows_of(estimate.to_dict()))

    def rows(self) -> list[Row]:
        """In order of frequency: the medians of each one's latest sightings, and `heard`."""
        rows = [row for channel in self._channels for row in channel.rows()]
        return sorted(rows, key=lambda row: (row.get("frequency", 0), row["angle_deg"]))


def _wrapped(degrees: Any) -> Any:
    return (degrees + 180) % 360 - 180
