"""A five-antenna circle with faults, written from the formulas."""

import numpy as np

from bayesaoa import UCA
from tests.helpers.support import complex_noise

RADIUS = 0.35
CIRCLE = UCA(5, RADIUS, clockwise=True)
FLAGS = f"--array kraken --radius {RADIUS}"


class Faulty:
    def __init__(self, seed, gain_error=0.3, coupling_db=None, array=CIRCLE, snr_db=20):
        self.rng, self.array, self.snr_db = np.random.default_rng(seed), array, snr_db
        count = array.antennas
        self.gains = 1 + complex_noise(self.rng, count, gain_error**2)
        self.coupling = np.eye(count, dtype=complex)
        if coupling_db is not None:
            neighbours = np.roll(np.eye(count), 1, 0) + np.roll(np.eye(count), -1, 0)
            if array.dimensions == 1:
                neighbours[0, -1] = neighbours[-1, 0] = 0
            phases = np.exp(2j * np.pi * self.rng.random((count, count)))
            self.coupling += 10 ** (coupling_db / 20) * neighbours * phases

    def responses(self, angles_deg, elevation_deg=0):
        """Shaped (angles, antennas)."""
        azimuths, up = np.radians(angles_deg), np.radians(elevation_deg)
        paths = np.cos(up) * self.array.xyz[:, :2] @ (np.cos(azimuths), np.sin(azimuths))
        paths += np.sin(up) * self.array.xyz[:, 2:]
        return self.gains * (self.coupling @ np.exp(2j * np.pi * paths)).T

    def windows(self, angles_deg, snapshots=256, elevation_deg=0):
        """Shaped (angles, antennas, snapshots)."""
        signals = complex_noise(self.rng, (len(angles_deg), 1, snapshots))
        clean = self.responses(angles_deg, elevation_deg)[:, :, None] * signals
        return clean + complex_noise(self.rng, clean.shape, 10 ** (-self.snr_db / 10))
