"""Samples with no header: I then Q, with the antennas in turn or one after another."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import RAW_NAMES, Encoding, raw_encoding
from bayesaoa.formats.recordings.segment import Hints, Segment, interleaved, stacked, warn_cut_short


class _Undecoded(Encoding):
    def decode(self, stored: np.ndarray, channels: int) -> np.ndarray:
        return stored.view(np.uint16).reshape(-1, channels).T


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    dtype = hints.dtype or RAW_NAMES.get(path.suffix[1:].lower())
    if not dtype:
        raise InputError(
            "its format is unknown; if it holds raw samples, give "
            f"{'' if hints.antennas else '--antennas N and '}--dtype cf32, ci16, ci8 or cu8"
        )
    if not hints.antennas:
        raise InputError("raw samples do not say how many channels they hold; give --antennas")
    if hints.antenna_axis not in (None, 0, 1):
        hints.say("raw samples have only the axes 0 and 1, so --antenna-axis is not used")
    encoding = raw_encoding(dtype)
    size = path.stat().st_size
    is_ragged = size % (encoding.size * hints.antennas)
    with path.open("rb") as file:
        if hints.antenna_axis == 0 and hints.antennas > 1:
            if is_ragged:
                raise InputError(
                    f"its {size} bytes are not {hints.antennas} channels of one length, so where "
                    "each starts is unknown; it is cut short, or --antennas or --dtype is wrong"
                )
            row = size // hints.antennas
            yield stacked([interleaved(file, at, row, encoding, 1) for at in range(0, size, row)])
            return
        segment = interleaved(file, 0, size, encoding, hints.antennas)
        # A single channel may yet be joined to other files.
        if hints.leave_bytes and encoding == raw_encoding("cu8") and hints.antennas > 1:
            undecoded = interleaved(file, 0, size, _Undecoded(encoding.number), hints.antennas)
            segment = replace(undecoded, byte_zero=encoding.zero)
        if segment.length and is_ragged:
            warn_cut_short(path, "it ends within a sample, or --antennas or --dtype is wrong")
        yield segment
