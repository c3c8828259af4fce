"""The spherical wave of a source close to the array, which plane waves would split in several."""

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, unit_vectors

_STEPS = 4
_NEARLY_PLANE = 0.5  # One aperture away, a plane wave still explains more of the power than this.


def flatten(
    array: AntennaArray, covariances: np.ndarray, start_deg: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Fit each frame's strongest component with a source near this azimuth, at any range.

    Returns whether it could be one, the gains that make its wave plane, and the relative
    variance that is left. The fit is Gauss-Newton on the phases, in azimuth and 1/range.
    """
    heard = np.linalg.eigh(covariances)[1][:, :, -1]
    points = array.xyz - array.xyz.mean(axis=0)
    squares = (points**2).sum(axis=1)
    azimuths_deg, nearness = start_deg.copy(), np.zeros((len(heard), 1))
    for step in range(_STEPS + 1):
        ahead = (points @ unit_vectors(azimuths_deg)).T
        ranges = np.sqrt(1 - 2 * nearness * ahead + nearness**2 * squares)
        advance = (2 * ahead - nearness * squares) / (1 + ranges)
        ratios = heard * np.exp(-2j * np.pi * advance)
        mean = ratios.mean(axis=1, keepdims=True)
        phases = _centred(np.angle(ratios * mean.conj()))
        if not step:
            fits = array.antennas * abs(mean[:, 0]) ** 2 > _NEARLY_PLANE
        if step < _STEPS:
            across = (points @ unit_vectors(azimuths_deg + 90)).T
            slopes = 2 * np.pi * np.stack((across, _centred(ahead**2 - squares) / 2), axis=2)
            moves = (np.linalg.pinv(slopes) @ phases[:, :, None])[:, :, 0]
            azimuths_deg += np.degrees(moves[:, 0])
            nearness = np.clip(nearness + moves[:, 1:], 0, 1 / array.aperture)
    # The level may fall as 1/range, or as the antennas' patterns have it.
    levels, spreading = _centred(np.log(abs(heard) + 1e-12)), _centred(-np.log(ranges))
    share = (levels * spreading).sum(axis=1) / ((spreading**2).sum(axis=1) + 1e-30)
    spreading *= np.clip(share, 0, 1)[:, None]
    left = (phases**2 + (levels - spreading) ** 2).mean(axis=1)
    return fits, np.exp(2j * np.pi * (ahead - advance) - spreading), left


def _centred(rows: np.ndarray) -> np.ndarray:
    return rows - rows.mean(axis=1, keepdims=True)
