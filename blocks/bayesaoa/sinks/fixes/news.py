"""Which changes to a fix are worth a line on a terminal."""

import math
from collections.abc import Iterator, Sequence

import pymap3d

from bayesaoa.records.fix import Fix

_RESIZED = 2.0  # A region that has halved or doubled; a whole hunt then takes about ten lines.


class News:
    def __init__(self) -> None:
        self._told: dict[str, Fix] = {}

    def of(self, standing: Sequence[Fix]) -> Iterator[Fix]:
        """Those that are new, or have changed their status, size or place since they were told."""
        earlier, self._told = self._told, {}
        for fix in standing:
            told = earlier.get(fix.transmitter)
            if not told or _differs(fix, told):
                yield (told := fix)
            self._told[fix.transmitter] = told


def _differs(fix: Fix, told: Fix) -> bool:
    if fix.status != told.status:
        return True
    if not (fix.major_m and told.major_m):
        return False
    is_resized = not 1 / _RESIZED < fix.major_m / told.major_m < _RESIZED
    return is_resized or _metres_between(fix, told) > told.major_m


def _metres_between(a: Fix, b: Fix) -> float:
    return math.dist(_in_metres(a), _in_metres(b))


def _in_metres(fix: Fix) -> tuple[float, ...]:
    if fix.latitude_deg is None:
        return fix.east_m or 0, fix.north_m or 0, 0
    return pymap3d.geodetic2ecef(fix.latitude_deg, fix.longitude_deg, 0)
