"""Samples with no header: I then Q, with the antennas in turn or one after another."""

from collections.abc import Iterator
from pathlib import Path

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import RAW_NAMES, raw_encoding
from bayesaoa.formats.recordings.segment import Hints, Segment, interleaved, stacked, warn_cut_short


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
        if segment.length and is_ragged:
            warn_cut_short(path, "it ends within a sample, or --antennas or --dtype is wrong")
        yield segment
