"""One transmission, as the log stores it."""

import msgspec

from bayesaoa.formats.results.fields import Status

MOST_LATE = 5.0
"""Seconds by which a band's estimates and starts may be out of order, as in a long window."""


class Transmission(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What one transmitter sent without a pause.

    The direction, and the pose that goes with it, are those of its median estimate.
    """

    transmission: int
    """Its number, as in its estimates' `transmissions`. Like transmitters, they count from 1."""
    start: float
    """Unix time from a receiver, and seconds from zero otherwise."""
    duration: float
    """Seconds."""
    frequency: float
    bandwidth: float
    snr_db: float | None = None
    status: Status
    angle_deg: float
    """Of its strongest path, in the array's own angles."""
    std_deg: float
    transmitter: int
    """The same for all that one sender sent during a run."""
    channel: str | None = None
    """The name of the tuned channel that it was heard in."""
    bearing_deg: float | None = None
    """By the compass, if there was a heading."""
    bearing_std_deg: float | None = None
    elevation_deg: float | None = None
    elevation_std_deg: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    heading_deg: float | None = None
    heading_std_deg: float | None = None
    station: str | None = None
    noise_std_deg: float | None = None
    likelihood: str | None = None
    """Over all of the array's angles, as results store it."""

    @property
    def end(self) -> float:
        return self.start + self.duration
