"""A likelihood over azimuth as text: for each cell, a digit in base 62 that counts half decibels.

The likeliest cell is always a "z", so a spreadsheet cannot take the text for a number.
"""

import math
import string
from typing import Annotated

import msgspec
import numpy as np

from bayesaoa.errors import InputError

CELLS = 120
AZIMUTHS_DEG = np.arange(CELLS) * (360 / CELLS)
STEP_DB = 0.5
FLOOR_DB = -30.5

Text = Annotated[str, msgspec.Meta(pattern=rf"\A([0-9A-Za-z]{{{CELLS}}})?\Z")]

_DIGITS = (string.digits + string.ascii_uppercase + string.ascii_lowercase).encode()
_DIGIT_OF_LEVEL = bytes.maketrans(bytes(range(len(_DIGITS))), _DIGITS)
_DB_OF_DIGIT = np.full(256, FLOOR_DB)
_DB_OF_DIGIT[list(_DIGITS)] += STEP_DB * np.arange(len(_DIGITS))


def encode(likelihood_db: np.ndarray) -> str:
    """Relative to its highest cell. Empty if it is unknown, holds NaN or has no finite peak."""
    if not likelihood_db.size:
        return ""
    if likelihood_db.shape != (CELLS,):
        raise InputError(f"likelihood_db must have {CELLS} values, not {likelihood_db.shape}")
    peak = likelihood_db.item(likelihood_db.argmax())
    if not math.isfinite(peak):
        return ""
    # Half a step is added, so that the cast rounds.
    levels = (likelihood_db + (STEP_DB / 2 - FLOOR_DB - peak)) / STEP_DB
    return np.maximum(levels, 0.0).astype(np.uint8).tobytes().translate(_DIGIT_OF_LEVEL).decode()


def decode(text: str) -> np.ndarray:
    return _DB_OF_DIGIT.take(np.frombuffer(text.encode(), np.uint8))
