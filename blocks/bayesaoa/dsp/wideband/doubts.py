"""Where else a source might be: within its error bars, at an alias, or nowhere but on another."""

import numpy as np

from bayesaoa.dsp.geometry import AntennaArray, Sector, unit_vectors
from bayesaoa.dsp.inference.ambiguity import alternatives_deg
from bayesaoa.dsp.inference.finding import ANGLE, ELEVATION, SLACK
from bayesaoa.dsp.wideband.cells import Bands
from bayesaoa.dsp.wideband.response import steering_over, tangents

_Z95 = 1.96
_SAME_PATH = 0.01  # Wavelengths across the array: a hundredth of a beamwidth.
_SHIFTS_DEG = np.geomspace(1e-7, 180, 200)
_WIDEST_ALIASED = 0.05  # RMS relative bandwidth. Past this no alias of two antennas survives.


def error_bars_deg(
    array: AntennaArray, directions_deg: np.ndarray, variances: np.ndarray
) -> np.ndarray:
    """Standard errors, of which 1.96 reach as far as the 95% interval does.

    Variances hold for the antennas' path differences, which near endfire, the horizon or the
    zenith are far from linear in the angles. So each angle is moved until they change that much.
    """
    offsets = array.xyz - array.xyz.mean(axis=0)
    rates = np.linalg.norm(offsets @ tangents(directions_deg), axis=0).reshape(2, -1)
    bars = np.empty_like(variances)
    for axis, source in np.ndindex(variances.shape):
        start = directions_deg[:, source, None]
        allowed = _Z95 * np.sqrt(variances[axis, source]) * rates[axis, source]
        reach = 0.0
        for sign in (-1, 1):
            moved = start + sign * np.outer(np.arange(2) == axis, _SHIFTS_DEG)
            change = np.linalg.norm(offsets @ (unit_vectors(*moved) - unit_vectors(*start)), axis=0)
            # Past the first turn lie mirror images, which the sector rules out.
            rising = np.argmax(np.append(np.diff(change), -1) < -1e-12) + 1
            reach = max(reach, np.interp(allowed, change[:rising], _SHIFTS_DEG[:rising]))
        bars[axis, source] = reach / _Z95
    return bars


def has_copies(bands: Bands, directions_deg: np.ndarray) -> bool:
    """Whether two of the directions are one, as when more are asked for than there are."""
    paths = bands.highest_ratio * bands.array.xyz @ unit_vectors(*directions_deg)
    apart = np.ptp(paths[:, :, None] - paths[:, None], axis=0)
    return bool(np.tril(apart < _SAME_PATH, -1).any())


def aliases_deg(
    bands: Bands, sector_deg: Sector, directions_deg: np.ndarray, imperfection: float
) -> tuple[float, ...]:
    """The alternatives at the signal's centre that its bandwidth does not rule out."""
    powers = bands.powers.sum(axis=1)
    centre = np.average(bands.ratios, weights=powers)
    if np.average((bands.ratios / centre - 1) ** 2, weights=powers) > _WIDEST_ALIASED**2:
        return ()
    array, slack = bands.array, imperfection**2 / bands.array.antennas
    tuned, found = array.at(float(f"{centre:.3g}")), []
    for angle, elevation in directions_deg.T.tolist():
        source = [0.0] * (SLACK + 1)
        source[ANGLE], source[ELEVATION], source[SLACK] = angle, elevation, slack
        twins = np.array(alternatives_deg(tuned, sector_deg, [source]))
        vectors = steering_over(array, bands.ratios, [angle, *twins], elevation)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        likeness = abs(np.einsum("bn,bnk->bk", vectors[:, :, 0].conj(), vectors[:, :, 1:])) ** 2
        # Gain errors are alike in all bands, so they cannot mimic what changes from one to another.
        lost = likeness.max(axis=0) - np.average(likeness, axis=0, weights=powers)
        found += twins[lost < slack].tolist()
    return tuple(sorted(found))
