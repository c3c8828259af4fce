"""Where a signal lies in the receiver's band."""

from functools import lru_cache

from bayesaoa.dsp.geometry import KEPT_ARRAYS, Positions
from bayesaoa.errors import InputError


def checked_rate(rate: float | None, offset: float, bandwidth: float) -> float:
    """The sample rate, if it is known and the signal lies within the band that it spans."""
    if not rate:
        raise InputError("--offset and --bandwidth need the sample rate; give --sample-rate")
    if abs(offset) > rate / 2 or bandwidth > rate:
        raise InputError(
            f"--offset {offset:g} Hz with --bandwidth {bandwidth:g} Hz is outside the band, "
            f"which spans ±{rate / 2:g} Hz about its centre"
        )
    return rate


@lru_cache(maxsize=KEPT_ARRAYS)
def geometry_at(offset: float, geometry: Positions, frequency: float | None) -> Positions:
    """Positions in the wavelengths of a signal that lies `offset` from the centre frequency."""
    scale = 1 + offset / frequency if frequency else 1
    return tuple(tuple(scale * along for along in point) for point in geometry)
