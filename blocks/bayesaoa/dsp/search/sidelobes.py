"""How much one direction can look like another, to an array."""

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector, unit_vectors

_PER_BEAM = 10  # Directions compared. A grating lobe then reads about 0.99.
_MOST = 400  # Their 80,000 pairs sample the pattern of an array of any size.
_GOLDEN = (5**0.5 - 1) / 2


def highest_sidelobe(
    array: AntennaArray, sector_deg: Sector, elevation_sector_deg: Sector, beams: float
) -> float:
    """The largest |aᴴb|² of two unit steering vectors that do not share a beam."""
    count = min(int(_PER_BEAM * beams), _MOST)
    low, high = np.sin(np.radians(elevation_sector_deg))
    heights = low + (high - low) * (_GOLDEN * np.arange(count) % 1)
    directions = np.linspace(*sector_deg, count), np.degrees(np.arcsin(heights))
    steering = array.steering(*directions)
    steering /= np.maximum(np.linalg.norm(steering, axis=0), 1e-100)
    # Two directions share a beam while their phases differ by little across the array.
    phases = 2 * np.pi * array.outline @ unit_vectors(*directions)
    products = phases.T @ phases / len(phases)
    spread = products.diagonal() + products.diagonal()[:, None] - 2 * products
    return float(np.abs(steering.conj().T @ steering)[spread > 2].max(initial=0) ** 2)
