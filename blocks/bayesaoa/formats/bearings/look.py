"""What every input is turned into before it is put on the map."""

from collections.abc import Sequence

import msgspec


class Look(msgspec.Struct, kw_only=True, gc=False):
    """The directions that one station heard at one time."""

    station: str
    origin: str = ""
    """What a message should call it, if the station's name is not enough."""
    x: float
    """Longitude in degrees, or metres east."""
    y: float
    """Latitude in degrees, or metres north."""
    in_metres: bool = False
    up_m: float = 0.0
    heading_deg: float = 0.0
    """Bearing = heading − angle. A typed bearing is stored as heading 0 and angle −bearing."""
    heading_std_deg: float = 0.0
    """Neither `std_deg` nor `likelihood` includes it."""
    mounted: bool = False
    """The heading is a vehicle's or a mast's, and the array may sit crooked on it."""
    angles_deg: Sequence[float]
    """At least one."""
    amplitudes: Sequence[float] = ()
    """One for each angle, as in all that follow, or none if they are not known."""
    std_deg: Sequence[float] = ()
    noise_std_deg: Sequence[float] = ()
    elevations_deg: Sequence[float] = ()
    elevation_std_deg: Sequence[float] = ()
    likelihood: str = ""
    """Over all angles, as results store it."""
    time: float | None = None
    frequency: float | None = None
    bandwidth: float | None = None
    signal: int | None = None
    """Its identity in that station's scan."""
    sender: int | None = None
    """The number that the station's scan gave the transmitter of its strongest path."""
    transmission: int | None = None
    """And the number of what it was sending."""
    transmitter: str | None = None
    """A label that says which looks belong together."""

    @property
    def called(self) -> str:
        """How a message names it."""
        station = f"station {self.station!r:.60}"
        if not self.origin:
            return station
        return (
            self.origin
            if self.origin.endswith(f" {self.station}")
            else f"{self.origin} ({station})"
        )
