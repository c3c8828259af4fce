"""A fix's fields, from which its frames and files follow."""

from typing import Literal

import msgspec


class FixFields(msgspec.Struct, frozen=True, kw_only=True):
    transmitter: str
    """The label that its bearings had, or else a number that lasts for the run."""
    status: Literal["ok", "ambiguous", "no-fix"]
    """An "ambiguous" fix is the likeliest of several places. A "no-fix" has no position."""
    hint: str = ""
    """What is in doubt, and what would settle it."""
    frequency: float | None = None
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    east_m: float | None = None
    """With `north_m`, in place of latitude and longitude where the bearings came in metres."""
    north_m: float | None = None
    up_m: float | None = None
    """Known only from elevations."""
    up_std_m: float | None = None
    major_m: float | None = None
    """The longer semi-axis of the ellipse about the position that holds it 95 times in 100."""
    minor_m: float | None = None
    major_deg: float | None = None
    """The compass bearing of the longer axis, from 0 to 180."""
    move_deg: float | None = None
    """The compass course from the latest look that would narrow the region soonest."""
    std_deg: float | None = None
    """How far a typical bearing turned out to be off."""
    moving: bool = False
    """Its bearings drift, so old ones have faded and the position is the latest."""
    looks: int = 0
    """How many estimates or rows went into it."""
    stations: tuple[str, ...] = ()
    first_time: float | None = None
    """When it was first heard."""
    time: float | None = None
    """When it was last heard."""
