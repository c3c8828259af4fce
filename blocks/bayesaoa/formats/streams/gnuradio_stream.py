"""One message from a GNU Radio ZeroMQ stream sink: a header if it passes tags, then samples."""

from typing import Any, NamedTuple

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.streams import pmt

_START = b"\xf0\x5f\x01"  # The magic number, and version 1.
_SAMPLE = np.dtype("<c8")
_LARGEST_TAG_VALUE = 1e15  # Past any time, rate or frequency. It also keeps out NaN.


class Tag(NamedTuple):
    offset: int
    key: str
    """One of rx_time, rx_rate and rx_freq."""
    value: float


class Message(NamedTuple):
    offset: int | None
    """The position of the first sample in the sender's stream; None without tags."""
    tags: list[Tag]
    samples: np.ndarray
    """Shaped (channels, time): a view of the message."""


def has_header(raw: bytes | memoryview) -> bool:
    """Whether this starts as a message with tags does. One in 2²⁴ without them does too."""
    return raw[: len(_START)] == _START


def parse_message(raw: bytes | memoryview, channels: int, tagged: bool) -> Message:
    """Read a message whose items are vectors of `channels` complex samples."""
    offset, tags, payload = _split(raw) if tagged else (None, [], memoryview(raw))
    if len(payload) % (channels * _SAMPLE.itemsize):
        raise InputError(
            f"{len(payload)} bytes are not whole vectors of {channels} complex samples; the likely "
            "cause is a wrong channel count: the sink's Vector Length must match --antennas"
        )
    return Message(offset, tags, np.frombuffer(payload, _SAMPLE).reshape(-1, channels).T)


def _split(raw: bytes | memoryview) -> tuple[int, list[Tag], memoryview]:
    if not has_header(raw):
        raise InputError(
            "a message has no tag header; the likely cause is that tags are on here, and the "
            "sink's Pass Tags is off"
        )
    reader = pmt.Reader(raw[len(_START) :])
    tags = []
    try:
        offset, count = reader.unpack("<QQ")
        for _ in range(count):
            (position,) = reader.unpack("<Q")
            key, value, _source = reader.value(), reader.value(), reader.value()
            if (number := _known_value(key, value)) is not None:
                tags.append(Tag(position, key, number))
    except InputError as error:
        raise InputError(f"a message's tags cannot be read: {error}") from None
    return offset, tags, reader.rest


def _known_value(key: Any, value: Any) -> float | None:
    match key, value:
        case str("rx_time"), (int() | float() as seconds, int() | float() as fraction):
            number = seconds + fraction
        case str("rx_time"), int() | float():
            number = value
        case str("rx_rate" | "rx_freq"), int() | float() if value >= 1:
            number = value
        case _:
            return None
    return float(number) if abs(number) < _LARGEST_TAG_VALUE else None
