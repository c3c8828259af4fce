"""What a run has heard of each transmitter: where it is, and when it sends."""

import math
import statistics
from collections import deque
from itertools import pairwise

from bayesaoa.formats.results.csv_rows import Row, rows_of
from bayesaoa.records.estimate import Estimate, clearest

MOST_LISTED = 2000
_REMEMBERED = 32  # Estimates and starts: enough for a steady median, and few enough for a move.
_MEDIANS = ("frequency", "bandwidth", "snr_db", "std_deg", "elevation_deg", "elevation_std_deg")


class _Transmitter:
    def __init__(self, first_heard: float | None) -> None:
        self.transmission = 0
        self._first, self._end = first_heard, -math.inf
        self._heard = self._sent = 0
        self._on_air = 0.0
        self._latest: deque[tuple[Estimate, int]] = deque(maxlen=_REMEMBERED)
        self._starts: deque[float] = deque(maxlen=_REMEMBERED)

    def add(self, found: Estimate, source: int) -> None:
        self._latest.append((found, source))
        self._heard += 1
        is_new = found.transmissions[source] > self.transmission
        self.transmission = max(self.transmission, found.transmissions[source])
        self._sent += is_new
        if found.time is not None and found.duration:
            self._starts += [found.time] * is_new
            end = found.time + found.duration
            self._on_air += max(end - max(found.time, self._end), 0)
            self._end = max(self._end, end)

    def typical(self, now: float) -> Row:
        clear = clearest(self._latest, lambda each: each[0])
        rows = [rows_of(found.to_dict())[source] for found, source in clear]
        # A direction is taken whole, so that its angle and compass bearing agree.
        name = (
            "bearing_deg" if math.isfinite(rows[-1].get("bearing_deg", math.nan)) else "angle_deg"
        )
        last, placed = (
            rows[-1][name],
            [row for row in rows if math.isfinite(row.get(name, math.nan))],
        )
        placed.sort(key=lambda row: (row[name] - last + 180) % 360)
        row = placed[len(placed) // 2] | {"heard": self._heard}
        for name in _MEDIANS:
            if values := [each[name] for each in rows if math.isfinite(each.get(name, math.nan))]:
                row[name] = statistics.median_high(values)
        return row | self._timing(now)

    def _timing(self, now: float) -> Row:
        if self._first is None:
            return {}
        timing = {"first_heard": self._first, "time": max(self._end, self._latest[-1][0].time or 0)}
        if not self._on_air:
            return timing
        span = now - self._first
        if len(self._starts) > 1:
            intervals = [later - earlier for earlier, later in pairwise(sorted(self._starts))]
            usual = statistics.median_low(intervals)  # A missed pulse doubles one.
            alike = [each for each in intervals if abs(each - usual) <= usual / 4]
            timing["interval"] = interval = statistics.fmean(alike)
            if len(alike) > 1:  # The run may end just after a pulse, and before its pause.
                span = max(span, self._starts[-1] + interval - self._first)
        return timing | {"sent": self._sent, "duty": self._on_air / max(span, self._on_air)}


class Transmitters:
    def __init__(self) -> None:
        self.unlisted: set[int] = set()
        """The numbers of those that came after the first `MOST_LISTED`."""
        self._listed: list[_Transmitter] = []
        self._numbered: dict[int, _Transmitter] = {}
        self._now = -math.inf

    def listened_until(self, time: float | None) -> None:
        self._now = self._now if time is None else max(self._now, time)

    def add(self, found: Estimate) -> None:
        self.listened_until(None if found.time is None else found.time + (found.duration or 0))
        for number in set(found.transmitters):
            paths = (n for n, each in enumerate(found.transmitters) if each == number)
            source = max(paths, key=found.amplitudes.item)
            known = self._numbered.get(number)
            # Results that were appended to may hold a later run, whose numbers start again.
            if not known or 2 * found.transmissions[source] < known.transmission:
                if len(self._listed) >= MOST_LISTED:
                    self.unlisted.add(number)
                    continue
                self._listed.append(known := _Transmitter(found.time))
                self._numbered[number] = known
            known.add(found, source)

    def rows(self) -> list[Row]:
        """In order of frequency: the medians of each one's latest estimates, and its timing."""
        rows = [each.typical(self._now) for each in self._listed]
        return sorted(rows, key=lambda row: (row.get("frequency", 0), row["angle_deg"]))
