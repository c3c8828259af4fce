"""What the tracker says of a source. It travels as plain data, in an estimate's `details`."""

import math

import msgspec


class Track(msgspec.Struct, frozen=True):
    """One source, followed from estimate to estimate."""

    id: int
    angle_deg: float
    std_deg: float = math.nan
    drift_deg: float = 0.0
    """Per estimate."""
    source: int | None = None
    """Its place in the estimate's `angles_deg`, or None while it coasts."""
