"""Samples with no header: I then Q, each antenna in turn."""

from collections.abc import Iterator
from pathlib import Path

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import RAW_NAMES, raw_encoding
from bayesaoa.formats.recordings.segment import Hints, Segment, interleaved, warn_cut_short


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    dtype = hints.dtype or RAW_NAMES.get(path.suffix[1:].lower())
    if not dtype:
        raise InputError(
            "its format is unknown; if it holds raw samples, give "
            f"{'' if hints.antennas else '--antennas N and '}--dtype cf32, ci16, ci8 or cu8"
        )
    if not hints.antennas:
        raise InputError("raw samples do not say how many channels they hold; give --antennas")
    encoding = raw_encoding(dtype)
    size = path.stat().st_size
    with path.open("rb") as file:
        segment = interleaved(file, 0, size, encoding, hints.antennas)
        if segment.length and size % (encoding.size * hints.antennas):
            warn_cut_short(path, "it ends within a sample, or --antennas or --dtype is wrong")
        yield segment
