"""Looks as arrays on the plane."""

from typing import NamedTuple

import numpy as np


class Bearings(NamedTuple):
    """A row for each look. From `mass` on there is a column for each lobe. Angles are radians."""

    look: np.ndarray
    """Its place among all of the channel's looks."""
    station: np.ndarray
    position: np.ndarray
    """(x, y, up) in metres."""
    to_east_north: np.ndarray
    """From a position (x, y, 1) to metres east and north of the look."""
    position_std: np.ndarray
    mounted: np.ndarray
    """It was measured by an array, against a heading."""
    heading: np.ndarray
    time: np.ndarray
    """NaN if it is not known."""
    repeats: np.ndarray
    """How many looks it stands for."""
    fade: np.ndarray
    """From 1 down to 0, as it grows too old to say where the transmitter is."""
    mass: np.ndarray
    """The chance that the lobe is the transmitter's direction. 0 fills a row."""
    source: np.ndarray
    """Which of the look's reported angles it is, or mirrors. -1 for a lesser lobe."""
    bearing: np.ndarray
    std: np.ndarray
    """0 if it is not known."""
    noise_std: np.ndarray
    """The part of `std` that averages out over looks from one place."""
    elevation: np.ndarray
    """NaN if it is not known."""
    elevation_std: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Bearings":
        return Bearings(*(column[chosen] for column in self))

    def strongest(self, column: np.ndarray) -> np.ndarray:
        """A column's value at each look's heaviest lobe."""
        return np.take_along_axis(column, self.mass.argmax(axis=1)[:, None], axis=1)[:, 0]

    def without(self, lobes: np.ndarray) -> "Bearings":
        """The other lobes take their mass, and a look that has none left is dropped."""
        mass = np.where(lobes, 0, self.mass)
        scale = self.mass.sum(axis=1) / np.maximum(mass.sum(axis=1), 1e-12)
        return self._replace(mass=mass * scale[:, None]).rows(mass.sum(axis=1) > 0)

    def toward(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The compass bearing and the range of a position, from each look."""
        east, north = (self.to_east_north @ (*position[:2], 1)).T
        return np.arctan2(east, north), np.hypot(east, north)


def wrapped(radians: np.ndarray) -> np.ndarray:
    return np.asarray(radians - 2 * np.pi * np.rint(radians / (2 * np.pi)))
