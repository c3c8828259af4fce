"""What a method is given, and what it gives back."""

from typing import Any

import msgspec
import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector


class Observation(msgspec.Struct, frozen=True, eq=False):
    """One frame, checked: it is finite, and not all zero."""

    samples: np.ndarray
    """Complex, shaped (antennas, snapshots), at the receiver's own gain."""
    covariance: np.ndarray
    """X·Xᴴ in complex128, scaled to a trace of one."""
    power: float
    """The mean of |x|²."""
    array: AntennaArray
    sector_deg: Sector
    """Where to search. It wraps when it is 360° wide."""
    elevation_sector_deg: Sector | None = None
    """The elevations to search; None when only azimuths are sought."""
    signal: int | None = None
    """Which of a band's signals this is."""
    stands_for: int | None = None
    """The independent snapshots behind `samples`, if not one for each column."""

    @property
    def snapshots(self) -> int:
        return self.stands_for or int(self.samples.shape[1])


class Located(msgspec.Struct, frozen=True, eq=False):
    """What a method found."""

    angles_deg: np.ndarray
    """One for each source, in any order."""
    evaluations: int = 0
    spectrum: np.ndarray | None = None
    """A row of angles in degrees, over a row of powers."""
    details: dict[str, Any] = {}
    elevations_deg: np.ndarray | None = None
    """In the order of `angles_deg`, if the observation asks for them."""
