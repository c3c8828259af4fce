"""Strict JSON: NaN and infinity, which JSON lacks, become null."""

from typing import Any

import msgspec

VERSION = 1

_encoder = msgspec.json.Encoder(enc_hook=lambda numpy_value: numpy_value.tolist())


def encode(record: dict[str, Any]) -> bytes:
    """One line of UTF-8, without its newline, that says which version of the format it is."""
    return _encoder.encode(record | {"version": VERSION})
