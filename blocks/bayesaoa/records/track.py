"""What the tracker says of a source. It travels as plain data, in an estimate's `details`."""

import math
from typing import Any

import msgspec


class Track(msgspec.Struct, frozen=True):
    """One source, followed from estimate to estimate."""

    id: int
    angle_deg: float
    std_deg: float = math.nan
    drift_deg: float = 0.0
    """Per estimate; for a band's signal, per tenth of a second."""
    source: int | None = None
    """Its place in the estimate's `angles_deg`, or None while it coasts."""
    rate_deg: float | None = None
    """Per second, for a band's signal."""
    elevation_deg: float | None = None
    elevation_std_deg: float | None = None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, without the fields that do not apply."""
        plain = msgspec.structs.asdict(self)
        return {key: value for key, value in plain.items() if value is not None or key == "source"}
