"""What a satellite receiver or a compass says, whether through gpsd or in a log."""

import math
from typing import NamedTuple


class GpsReading(NamedTuple):
    """NaN stands for what was not said."""

    time: float
    """Unix seconds."""
    latitude_deg: float
    longitude_deg: float
    speed: float = math.nan
    """Metres a second."""
    course_deg: float = math.nan
    """Of travel, clockwise from true north."""


class CompassReading(NamedTuple):
    time: float
    heading_deg: float
    magnetic: bool = False


Reading = GpsReading | CompassReading
