"""Magnetic declination, from the World Magnetic Model of the date."""

import functools
import time
import warnings

from pygeomag import GeoMag

from bayesaoa.errors import BayesAoAWarning

_FIRST_YEAR = 2010  # Of the oldest model that pygeomag holds.
_SECONDS_IN_A_YEAR = 365.2425 * 86400


def declination_deg(latitude_deg: float, longitude_deg: float, when: float | None = None) -> float:
    """How far east of true north a compass points: true = magnetic + declination.

    `when` is Unix time, and today by default. Outside the models' years, the nearest is
    extrapolated, with a warning.
    """
    year = 1970 + (time.time() if when is None else when) / _SECONDS_IN_A_YEAR
    # A kilometre or a few days change it by far less than the model's own error of 0.4°.
    return _declination_deg(round(latitude_deg, 2), round(longitude_deg, 2), round(year, 2))


@functools.lru_cache(maxsize=1024)
def _declination_deg(latitude_deg: float, longitude_deg: float, year: float) -> float:
    model = _model(int(year))
    field = model.calculate(latitude_deg, longitude_deg, 0, year, allow_date_outside_lifespan=True)
    return float(field.d)


@functools.cache
def _model(year: int) -> GeoMag:
    newest = GeoMag()
    model = newest if year >= newest.life_span[0] else GeoMag(base_year=max(year, _FIRST_YEAR))
    first, end = model.life_span
    if not first <= year < end:
        advice = "upgrade pygeomag, or give" if year >= end else "give"
        message = (
            f"the declination for {year} is extrapolated from the magnetic model of {first:.0f} "
            f"to {end:.0f}; {advice} true bearings or --declination"
        )
        warnings.warn(message, BayesAoAWarning, stacklevel=1)
    return model
