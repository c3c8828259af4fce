"""What is said of a whole band: its channels, and the spectrum that travels with its signals."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.units import parse_hertz
from bayesaoa.records.meta import BandSpectrum
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import Menu

Channel = tuple[float, float]
"""A frequency and a width, in hertz."""

SIDEBANDS: dict[str | None, int] = {"usb": 1, "lsb": -1}
"""The side of its dial's frequency on which each lies."""

_POINTS = 1024
_LEAST_POWER = 1e-30


@dataclass(frozen=True)
class ChannelPicker(Menu):
    """Offers a list of channels in the live view, where a click on the spectrum adds one.

    The choices are the widths that a new channel may have.
    """


def parse_channel(text: str) -> Channel | tuple[float, float, str]:
    """With its name, if that follows a second colon."""
    frequency, colon, rest = text.partition(":")
    width, _, name = rest.partition(":")
    if not colon:
        raise InputError(f"a channel is FREQ:WIDTH, such as 433.95MHz:25kHz, not {text!r:.40}")
    channel = parse_hertz(frequency), parse_hertz(width)
    return (*channel, name.strip()) if name.strip() else channel


def parse_channels(given: Any) -> Any:
    """Channels written as FREQ:WIDTH, in a list or between commas, as pairs of numbers."""
    if isinstance(given, str) and "[" not in given:
        given = [] if given.lower() in ("", "none") else given.split(",")
    if not isinstance(given, list | tuple):
        return given
    return [parse_channel(item) if isinstance(item, str) else item for item in given]


def band_spectrum(
    samples: Frame, powers: np.ndarray, floor: np.ndarray, length: int
) -> BandSpectrum:
    """From the mean power of a cell in each bin, and of its noise, over `length` samples."""
    bins = len(powers)
    points = np.array((powers, floor)).reshape(2, min(bins, _POINTS), -1).max(axis=2) / bins
    decibels = (10 * np.log10(np.maximum(points, _LEAST_POWER))).astype("<f4")
    centre, rate = samples.frequency or 0, samples.sample_rate or 0
    powers_db, floor_db = map(bytes, decibels)
    return BandSpectrum(centre, rate, powers_db, floor_db, samples.time_at(length))
