"""When an output has grown long enough, and the next file should begin."""

import math
import re
import time
from typing import NamedTuple, Self

from bayesaoa.errors import InputError

_SECONDS = {"s|secs?|seconds?": 1, "min|mins|minutes?": 60, "h|hours?": 3600, "d|days?": 86400}
_BYTES = {"b|bytes?": 1, "kb?": 10**3, "mb?": 10**6, "gb?": 10**9, "tb?": 10**12}
_BYTES |= {"kib": 2**10, "mib": 2**20, "gib": 2**30}
_WORDS = {"hourly": "1h", "daily": "1d"}


class Rotation(NamedTuple):
    """A limit on each file: a period of the data's own time, or a size. By default, none."""

    seconds: float = math.inf
    size: float = math.inf

    @classmethod
    def parse(cls, text: str | None) -> Self:
        if text is None:
            return cls()
        if seconds := _amount(_WORDS.get(text, text), _SECONDS):
            return cls(seconds=seconds)
        if size := _amount(text, _BYTES):
            return cls(size=size)
        raise InputError(
            f"files rotate by a time such as 1h or 30min, or a size such as 100MB, not {text!r:.40}"
        )

    def is_due(self, began: float, now: float, size: int) -> bool:
        """Whether a file that began at one time is too full for data of another, at this size.

        Periods count from time zero, so hourly files turn over on the hour. A scan's estimates
        can be slightly out of order, so one that is just late stays with its neighbours.
        """
        first, present = (math.floor(round(t / self.seconds, 9)) for t in (began, now))
        return size > self.size or not first - 1 <= present <= first


def parse_size(text: str) -> float:
    """In bytes."""
    if not (size := _amount(text, _BYTES)):
        raise InputError(f"expected a size such as 500MB or 2GB, not {text!r:.40}")
    return size


def _amount(text: str, units: dict[str, int]) -> float | None:
    if not (match := re.fullmatch(r"(\d+\.?\d*|\.\d+) *([A-Za-z]+)", text.strip())):
        return None
    unit = "min" if match[2] == "m" else match[2].lower()  # As in 10m and 10M.
    factors = (factor for spelling, factor in units.items() if re.fullmatch(spelling, unit))
    return float(match[1]) * next(factors, 0)


def time_or_now(seconds: float | None) -> float:
    """Data with no time of its own is rotated by this machine's clock."""
    return seconds if seconds is not None and math.isfinite(seconds) else time.time()
