"""Quantities as people write them: 433.92MHz, 16.5cm."""

import math
import re
from typing import Annotated, NamedTuple

import msgspec

from bayesaoa.errors import InputError

SPEED_OF_LIGHT = 299_792_458.0

Hertz = Annotated[float, msgspec.Meta(ge=-1e15, le=1e15)]  # Bounded, so that NaN is refused.

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}

_SPELLINGS = {
    "wavelengths": "λ|lambdas?|wl|wavelengths?",
    "m": "m|met(re|er)s?",
    "cm": "cm|centimet(re|er)s?",
    "mm": "mm|millimet(re|er)s?",
    "in": "in|inch(es)?",
    "ft": "ft|feet|foot",
}
_MULTIPLES = {
    "s": {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60.0},
    "°": {"deg": 1.0},
    "λ": {"wavelengths": 1.0},
    "m": METRES,
}
_QUANTITY = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(\S*)\s*", re.IGNORECASE)
_HERTZ = re.compile(r"([kKMG]?)(?i:hz|s/s|sps)?|([mg])hz")
_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}


class Length(NamedTuple):
    value: float
    unit: str | None
    """A key of METRES, "wavelengths", or None for a bare number."""


def length_unit(word: str) -> str | None:
    spelt = (unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word.lower()))
    return next(spelt, None)


def parse_length(text: str | float) -> Length:
    value, word = _split(str(text))
    unit = length_unit(word)
    if value is None or (word and not unit):
        raise InputError(f"{text!r:.40} is not a length: write 0.5 for wavelengths, or 16.5cm")
    return Length(value, unit)


def parse_hertz(text: str) -> float:
    value, word = _split(text)
    unit = _HERTZ.fullmatch(word)
    if value is None or not unit:
        raise InputError(f"{text!r:.40} is not a frequency: write 433.92MHz or 433.92e6")
    return round(value * 10 ** _EXPONENTS[(unit[1] or unit[2] or "").lower()], 6)


def parse_quantity(text: str, unit: str) -> float:
    """A number in this unit. The text may be bare, or name the unit or a multiple of it."""
    if unit == "Hz":
        return parse_hertz(text)
    value, word = _split(text)
    factors = {"": 1.0, unit.lower(): 1.0} | _MULTIPLES.get(unit, {})
    if value is None or (factor := factors.get(length_unit(word) or word.lower())) is None:
        raise InputError(f"{text!r:.40} is not a number of {unit}")
    return value * factor


def _split(text: str) -> tuple[float | None, str]:
    match = _QUANTITY.fullmatch(text.replace("−", "-"))
    return (float(match[1]), match[2]) if match and math.isfinite(float(match[1])) else (None, "")
