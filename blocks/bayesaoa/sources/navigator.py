"""From a receiver's and a compass's readings to a timeline of poses."""

import math
from typing import NamedTuple

from bayesaoa.dsp.poses.series import STALE_SECONDS, Knot, turn
from bayesaoa.dsp.poses.timeline import TURN_RATE, UNIFORM_STD_DEG, Pose, Timeline
from bayesaoa.formats.routes.readings import CompassReading, GpsReading

# As in KrakenSDR's software: a slower course is noise, and a briefer one may be reversing.
MOVING_SPEED, _MOVING_SECONDS = 2.0, 3.0
_CREEPING_SPEED = 0.5  # A parked receiver shows less.
_VELOCITY_STD = 0.2  # Metres a second, of a receiver's own course, from Doppler shifts.
_STEP_STD = 0.5  # Metres, of the step between two fixes, which share most of their error.
_SHORTEST_CHORD_SECONDS = 0.9  # A faster log's steps are too short to show a direction.
_SLIP_DEG = 0.5  # A vehicle does not point quite where it goes.
_CURVATURE = 6.0  # Degrees a metre, RMS, in a manoeuvre: half of a car's tightest turn.
_PARKED_METRES = 10.0  # A parked receiver wanders less.
_TRUE_COMPASS_STD_DEG = 1.0  # A gyrocompass, or a receiver with two antennas.
_MAGNETIC_COMPASS_STD_DEG = 3.0  # One that has been calibrated on its vehicle.


class Compass(NamedTuple):
    """What the user says of a compass, or of a heading that was read from one."""

    magnetic: bool = False
    declination_deg: float | None = None
    std_deg: float | None = None

    def true_deg(
        self, magnetic_deg: float, latitude: float, longitude: float, time: float | None
    ) -> float:
        """NaN without a position or a declination."""
        if self.declination_deg is not None:
            return magnetic_deg + self.declination_deg
        if math.isnan(latitude):
            return math.nan
        from bayesaoa.formats.declination import declination_deg  # Most runs never need it.

        return magnetic_deg + declination_deg(latitude, longitude, time)


class Navigator:
    """The course is the heading after steady travel, and is held through stops."""

    def __init__(self, compass: Compass, longest_step: float = STALE_SECONDS) -> None:
        self.timeline = Timeline(longest_step)
        self.fix = GpsReading(-math.inf, math.nan, math.nan)
        """The latest."""
        self.time_std = 0.0
        """Seconds by which the readings' times may be wrong."""
        self._compass, self._longest_step = compass, longest_step
        self._true_heading_at = -math.inf
        self._chord_start = self.fix
        self._speed = math.nan
        self._held = Knot(-math.inf, math.nan)
        """The last course that could be trusted."""
        self._travel = self._slip_deg = 0.0
        """Metres since then, and how far the vehicle may have turned in them."""
        self._run: list[Knot] = []
        """The courses since setting off, until they are trusted."""
        self._set_off: float | None = None

    @property
    def is_parked(self) -> bool:
        return self._speed < MOVING_SPEED

    def take_heading(self, reading: CompassReading) -> None:
        time, heading, magnetic = reading
        if not magnetic:
            self._true_heading_at = time
        elif abs(time - self._true_heading_at) < STALE_SECONDS:
            return  # The same instrument may give both.
        if magnetic := magnetic or self._compass.magnetic:
            place = self.fix.latitude_deg, self.fix.longitude_deg
            heading = self._compass.true_deg(heading, *place, time)
        std = self._compass.std_deg
        if std is None:
            std = _MAGNETIC_COMPASS_STD_DEG if magnetic else _TRUE_COMPASS_STD_DEG
        if not math.isnan(heading):
            knots = self.timeline.compass.knots
            knot = Knot(time, heading, std, TURN_RATE)
            self.timeline.compass.add(self._with_timing(knot, knots[-1] if knots else knot))

    def take_fix(self, fix: GpsReading, clock: float | None = None) -> None:
        """`clock` is the satellites' time, if the fix's is another clock's."""
        if not 0 <= fix.time - self.fix.time <= self._longest_step:  # It may have turned meanwhile.
            self._held, self._run, self._set_off = Knot(-math.inf, math.nan), [], None
            self._chord_start, self._speed = fix, math.nan
        if math.isnan(fix.speed + fix.course_deg) and not fix.speed < MOVING_SPEED:
            self._take_chord(fix)
        else:
            std = math.degrees(math.atan2(_VELOCITY_STD, fix.speed))
            course = Knot(fix.time, fix.course_deg, std)
            self._take_course(course, fix.speed, fix.time if clock is None else clock)
            self._chord_start = fix
        self.fix, moving = fix, not self._speed < _CREEPING_SPEED
        self.timeline.add_place(fix.time, fix.latitude_deg, fix.longitude_deg, moving=moving)

    def take_logged_fix(self, fix: GpsReading) -> None:
        """Loggers pause while parked, so a silence that ends where it began was a stop."""
        if fix.time - self.fix.time > STALE_SECONDS and chord(self.fix, fix)[0] < _PARKED_METRES:
            self._take_course(Knot(self.fix.time, math.nan), 0.0, self.fix.time)
            self.timeline.hold()
            self.fix = self._chord_start = fix
        self.take_fix(fix)

    def _take_chord(self, fix: GpsReading) -> None:
        """A chord's direction is the course midway along it."""
        start = self._chord_start
        if (seconds := fix.time - start.time) < _SHORTEST_CHORD_SECONDS:
            return
        metres, direction = chord(start, fix)
        course = Knot(
            start.time + seconds / 2, direction, math.degrees(math.atan2(_STEP_STD, metres))
        )
        if not math.isnan(fix.course_deg):  # The log has courses, and lacks only speeds.
            course = course._replace(time=fix.time, angle_deg=fix.course_deg)
        self._chord_start = fix
        self._take_course(course, metres / seconds, course.time)

    def _take_course(self, course: Knot, speed: float, clock: float) -> None:
        knots, self._speed = self.timeline.course.knots, speed
        course = course._replace(std_deg=math.hypot(course.std_deg, _SLIP_DEG), agility=TURN_RATE)
        if speed >= MOVING_SPEED:
            self._set_off = clock if self._set_off is None else self._set_off
            self._run.append(self._with_timing(course, self._run[-1] if self._run else self._held))
            if abs(clock - self._set_off) >= _MOVING_SECONDS:
                for knot in self._run:  # It was not reversing, so they were right all along.
                    self.timeline.course.add(knot)
                self._held, self._run = self._run[-1], []
                self._travel = self._slip_deg = 0.0
                return
        else:
            self._run, self._set_off = [], None
        if math.isnan(self._held.angle_deg):
            return
        if is_creeping := speed >= _CREEPING_SPEED:
            self._travel += speed * max(course.time - knots[-1].time, 0) if knots else 0
            # Forwards or in reverse, the course shows the vehicle's axis.
            shown = abs(turn(2 * self._held.angle_deg, 2 * course.angle_deg)) / 2
            self._slip_deg = min(_CURVATURE * self._travel, UNIFORM_STD_DEG, shown)
        std = math.hypot(self._held.std_deg, self._slip_deg)
        self.timeline.course.add(
            Knot(course.time, self._held.angle_deg, std, is_creeping * TURN_RATE)
        )

    def _with_timing(self, knot: Knot, before: Knot) -> Knot:
        """In a turn, an error of time is one of heading."""
        if not 0 < (step := knot.time - before.time) <= self._longest_step:
            return knot
        rate = turn(before.angle_deg, knot.angle_deg) / step
        return knot._replace(std_deg=math.hypot(knot.std_deg, rate * self.time_std))


def chord(start: GpsReading | Pose, end: GpsReading | Pose) -> tuple[float, float]:
    """Its length in metres, and its compass direction."""
    if math.isnan(start.latitude_deg):
        return math.nan, math.nan
    from pymap3d import geodetic2enu  # Most runs never need it.

    origin = start.latitude_deg, start.longitude_deg, 0
    east, north, _ = geodetic2enu(end.latitude_deg, end.longitude_deg, 0, *origin)
    return math.hypot(east, north), math.degrees(math.atan2(east, north))
