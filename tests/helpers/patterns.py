"""Arrays that override `steering`, each written out in closed form."""

import numpy as np

from bayesaoa import UCA, ULA, AntennaArray


def plane_wave(xyz, angles_deg, elevations_deg=0):
    azimuth, elevation = np.broadcast_arrays(
        np.radians(np.atleast_1d(angles_deg)), np.radians(elevations_deg)
    )
    x, y, z = np.transpose(xyz)[:, :, None]
    level = x * np.cos(azimuth) + y * np.sin(azimuth)
    return np.exp(2j * np.pi * (level * np.cos(elevation) + z * np.sin(elevation)))


class Cardioids(UCA):
    """Each faces outwards, and its phase turns with the angle off its axis."""

    def __init__(self, antennas=6, radius=0.4, twist=0.8):
        super().__init__(antennas, radius)
        self.twist = twist

    def off_axis(self, angles_deg):
        return np.radians(angles_deg) - np.linspace(0, 2 * np.pi, self.antennas + 1)[:-1, None]

    def steering(self, angles_deg, elevations_deg=0):
        off, level = self.off_axis(angles_deg), np.cos(np.radians(elevations_deg))
        gains = (1 + level * np.cos(off)) / 2 * np.exp(1j * self.twist * level * (1 + np.sin(off)))
        return gains * plane_wave(self.xyz, angles_deg, elevations_deg)


class Patches(Cardioids):
    """Deaf behind, with a kink there, and deaf below a ground plane."""

    def steering(self, angles_deg, elevations_deg=0):
        gains = np.cos(self.off_axis(angles_deg)).clip(0) * np.greater_equal(elevations_deg, 0)
        return gains * plane_wave(self.xyz, angles_deg, elevations_deg)


class Measured(ULA):
    """A table for each degree of the horizon, of a line whose antennas are not where it says."""

    def __init__(self, antennas=6):
        super().__init__(antennas)
        self.table = plane_wave(self.xyz * 1.15, np.arange(360))
        self.table += 0.3j * np.roll(self.table, 1, axis=0)

    def steering(self, angles_deg, elevations_deg=0):
        angles = np.atleast_1d(angles_deg)
        return np.array([np.interp(angles, np.arange(360), row, period=360) for row in self.table])


class Loops(AntennaArray):
    """A whip and two crossed loops, almost in one place: only their patterns tell an angle."""

    def __init__(self):
        super().__init__([(0, 0), (0, 0.001), (0, 0.002)])

    def steering(self, angles_deg, elevations_deg=0):
        angles = np.radians(np.atleast_1d(angles_deg))
        return np.array((np.ones_like(angles), np.cos(angles), np.sin(angles)))


def write_table(path, angles_deg, responses, **columns):
    """A pattern file, from responses shaped (channels, rows)."""
    columns = {"angle": angles_deg} | columns
    for n, response in enumerate(responses):
        columns |= {f"I{n}": response.real, f"Q{n}": response.imag}
    rows = np.transpose(list(columns.values()))
    np.savetxt(path, rows, "%.9g", ",", header=",".join(columns), comments="")
    return path
