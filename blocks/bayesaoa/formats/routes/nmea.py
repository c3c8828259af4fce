"""NMEA 0183 sentences: RMC, GGA, GLL and VTG for fixes, ZDA for the date, and compasses."""

import math
import re
import warnings
from datetime import UTC, datetime
from typing import Any

import pynmea2

from bayesaoa.errors import BayesAoAWarning, InputError
from bayesaoa.formats.routes.readings import CompassReading, GpsReading, Reading

# Loggers put their own stamps and quotes round a sentence.
_SENTENCE = re.compile(
    r"\$(?!P)[A-Z]{2}(?:RMC|GGA|GLL|VTG|ZDA|HD[TGM]),[^$*\r\n]*(?:\*\w\w)?", re.I
)
_DAMAGE = (ValueError, TypeError, AttributeError)  # pynmea2 reads a field when it is asked for.
_KNOT = 1852 / 3600
_DAY = 86400


def compass_in(line: str) -> CompassReading | None:
    """The heading of a compass's sentence, at no time."""
    try:
        return _compass(pynmea2.parse(line)) if line[3:5] == "HD" else None
    except _DAMAGE:
        return None


def read_nmea(text: str, name: object) -> list[Reading]:
    log, damaged = _Log(), 0
    sentences = _SENTENCE.findall(text)
    has_checksums = sum("*" in sentence for sentence in sentences) > len(sentences) / 2
    for sentence in sentences:
        try:
            log.take(pynmea2.parse(sentence, check=has_checksums))
        except _DAMAGE:
            damaged += 1
    if not sentences:
        raise InputError("it is neither GPX nor an NMEA log with RMC or GGA sentences")
    if not log.fixes:
        cause = f"; {damaged} sentences have a bad checksum or field" if damaged else ""
        raise InputError(f"none of its sentences has a fix with a time{cause}")
    if not log.is_dated:
        raise InputError("its times have no date: the log needs RMC or ZDA sentences")
    if damaged:
        message = f"{name}: leaving out {damaged} sentences with a bad checksum or field"
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    return log.readings()


class _Log:
    """Sentences that tell the same time are one fix. Those that tell none follow the latest."""

    def __init__(self) -> None:
        self.fixes: list[GpsReading] = []
        self.is_dated = False
        self._times: list[float] = []
        """Every time that was told, with a fix or without."""
        self._compasses: list[list[CompassReading]] = []
        """Those that came after each of the times."""

    def take(self, sentence: Any) -> None:
        kind = sentence.sentence_type
        if kind.startswith("HD"):
            if (heading := _compass(sentence)) and self._compasses:
                self._compasses[-1].append(heading)
        elif kind == "VTG":
            if self.fixes and self.fixes[-1].time == self._times[-1] and sentence.faa_mode != "N":
                self._add_motion(sentence.spd_over_grnd_kts, sentence.true_track)
        elif sentence.timestamp and (kind == "ZDA" or _has_fix(sentence)):
            place = () if kind == "ZDA" else _place(sentence)
            time = self._time(sentence)
            if place and not (self.fixes and self.fixes[-1].time == time):
                self.fixes.append(GpsReading(time, *place))
            if kind == "RMC":
                self._add_motion(sentence.spd_over_grnd, sentence.true_course)

    def readings(self) -> list[Reading]:
        found: list[Reading] = [*self.fixes]
        steps = [b - a for a, b in zip(self._times, self._times[1:], strict=False)]
        usual = sorted(steps)[len(steps) // 2] if steps else 0.0
        for time, step, heard in zip(self._times, [*steps, usual], self._compasses, strict=True):
            for magnetic in (False, True):
                same = [heading for heading in heard if heading.magnetic == magnetic]
                # A compass keeps its own steady rate, so its readings are spread between fixes.
                spacing = (step if len(same) > 1 else 0) / max(len(same), 1)
                found += (h._replace(time=time + n * spacing) for n, h in enumerate(same))
        return found

    def _time(self, sentence: Any) -> float:
        stamp, date = sentence.timestamp, getattr(sentence, "datestamp", None)
        of_day = 3600 * stamp.hour + 60 * stamp.minute + stamp.second + stamp.microsecond / 1e6
        latest = self._times[-1] if self._times else of_day
        time = of_day + _DAY * round((latest - of_day) / _DAY)  # Midnight may have passed.
        if date:
            dated = datetime(date.year, date.month, date.day, tzinfo=UTC).timestamp() + of_day
            if not self.is_dated:
                self._move_by(_DAY * round((dated - time) / _DAY))
            time, self.is_dated = dated, True
        if not self._times or time != self._times[-1]:
            self._times.append(time)
            self._compasses.append([])
        return float(time)

    def _move_by(self, seconds: float) -> None:
        self._times = [time + seconds for time in self._times]
        self.fixes = [fix._replace(time=fix.time + seconds) for fix in self.fixes]

    def _add_motion(self, knots: Any, course_deg: Any) -> None:
        if knots not in (None, ""):
            self.fixes[-1] = self.fixes[-1]._replace(speed=_KNOT * _within(knots, 1200))
        if course_deg not in (None, ""):
            self.fixes[-1] = self.fixes[-1]._replace(course_deg=_within(course_deg, 360))


def _has_fix(sentence: Any) -> bool:
    # Not pynmea2's `is_valid`, which refuses the many receivers that end RMC with a "V".
    is_valid = sentence.gps_qual if sentence.sentence_type == "GGA" else sentence.status == "A"
    return bool(is_valid and sentence.lat and sentence.lon)


def _place(sentence: Any) -> tuple[float, float]:
    latitude, longitude = sentence.latitude, sentence.longitude
    has_sides = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
    if not (has_sides and abs(latitude) <= 90 and abs(longitude) <= 180):
        raise ValueError
    return latitude, longitude


def _compass(sentence: Any) -> CompassReading | None:
    if sentence.heading in (None, ""):
        return None
    heading_deg = _within(sentence.heading, 360)
    if sentence.sentence_type == "HDG" and sentence.deviation:  # The vehicle's own iron.
        heading_deg += _within(sentence.deviation, 180) * (-1 if sentence.dev_dir == "W" else 1)
    return CompassReading(math.nan, heading_deg % 360, magnetic=sentence.sentence_type != "HDT")


def _within(field: Any, most: float) -> float:
    if not 0 <= (value := float(field)) <= most:
        raise ValueError
    return value
