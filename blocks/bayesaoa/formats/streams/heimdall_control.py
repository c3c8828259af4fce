"""Requests to Heimdall's control port: four letters and a body, padded with zeros."""

import struct

MESSAGE_BYTES = 128
DONE = b"FNSD"
"""How every reply starts, whether or not the request was obeyed."""

LOWEST_FREQUENCY, HIGHEST_FREQUENCY = 24e6, 1766e6  # Of the R820T tuner.
_GAIN_STEPS = (
    *(0, 9, 14, 27, 37, 77, 87, 125, 144, 157, 166, 197, 207, 229, 254),
    *(280, 297, 328, 338, 364, 372, 386, 402, 421, 434, 439, 445, 480, 496),
)  # In tenths of a dB. Heimdall ignores any other gain.


def _request(command: bytes, body: bytes = b"") -> bytes:
    return (command + body).ljust(MESSAGE_BYTES, b"\0")


HELLO, GOODBYE = _request(b"INIT"), _request(b"EXIT")


def nearest_gain_db(gain_db: float) -> float:
    return min(_GAIN_STEPS, key=lambda step: abs(step - 10 * gain_db)) / 10


def frequency_request(frequency: float) -> bytes:
    return _request(b"FREQ", struct.pack("<Q", round(frequency)))


def gain_request(gain_db: float, antennas: int) -> bytes:
    return _request(b"GAIN", struct.pack("<I", round(10 * nearest_gain_db(gain_db))) * antennas)
