"""Files from GNU Radio's File Meta Sink, with the headers inline or in a .hdr beside them."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import IO, Annotated

import msgspec
import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import scaled
from bayesaoa.formats.recordings.segment import Hints, Segment, interleaved, warn_cut_short
from bayesaoa.formats.streams import pmt
from bayesaoa.formats.text import as_model
from bayesaoa.formats.units import Hertz

_FIXED_BYTES = 149
_MAX_HEADER_BYTES = 2**20
_NUMBERS = {0: "i1", 1: "<i2", 2: "<i4", 3: "<i4", 4: "<i8", 5: "<f4", 6: "<f8"}
_SIGNATURE = b"\x09\x07\x02\x00"  # A dictionary whose first key is a short symbol.


class _Header(msgspec.Struct):
    version: Annotated[int, msgspec.Meta(le=0)]
    rx_rate: Hertz
    rx_time: tuple[int, Annotated[float, msgspec.Meta(ge=-1e12, le=1e12)]]
    size: int
    type: Annotated[int, msgspec.Meta(ge=0, le=max(_NUMBERS))]
    cplx: bool
    strt: Annotated[int, msgspec.Meta(ge=_FIXED_BYTES, le=_MAX_HEADER_BYTES)]
    bytes: Annotated[int, msgspec.Meta(ge=0)]
    rx_freq: float | None = None


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    stamp, time, frequency = Fraction(0), Fraction(0), None
    previous = None
    for header, samples in _parts(path):
        is_told = header.rx_rate > 1  # The sink's default is 1.
        rate = header.rx_rate if is_told else hints.sample_rate
        elapsed = previous.length / Fraction(rate) if previous and rate else 0
        # A header that a tag opened repeats the time before it, and later ones count from that.
        before, stamp = stamp, header.rx_time[0] + Fraction(header.rx_time[1])
        step = stamp - before
        tolerance = max(1e-6, 0.5 / header.rx_rate) if is_told else np.inf
        continues = previous is not None and min(abs(step), abs(step - elapsed)) < tolerance
        time = time + elapsed if continues else stamp
        frequency = header.rx_freq or frequency
        previous = replace(
            samples,
            gap=not continues,
            time=time if rate else None,
            sample_rate=rate,
            frequency=frequency,
        )
        yield previous


def _parts(path: Path) -> Iterator[tuple[_Header, Segment]]:
    with path.open("rb") as data:
        inline = data.read(4) == _SIGNATURE
        size, position = path.stat().st_size, 0
        with (path if inline else Path(f"{path}.hdr")).open("rb") as headers:
            while position < size:
                if inline:
                    headers.seek(position)
                if not (header := _next_header(headers)):
                    break
                position += header.strt if inline else 0
                # The sink fills in a length when it closes a segment, so a killed one leaves 0.
                unfinished = not header.bytes and not headers.peek(4).startswith(_SIGNATURE)
                length = size - position if unfinished else header.bytes
                encoding = scaled(np.dtype(_NUMBERS[header.type]), real=not header.cplx)
                if header.size % encoding.size:
                    raise InputError(f"its items of {header.size} bytes are not whole samples")
                present, channels = min(length, size - position), header.size // encoding.size
                yield header, interleaved(data, position, present, encoding, channels)
                position += length
    if position != size:
        warn_cut_short(path, "its headers and samples do not end together")


def _next_header(file: IO[bytes]) -> _Header | None:
    """None if the file ends first."""
    if len(fixed := file.read(_FIXED_BYTES)) < _FIXED_BYTES:
        return None
    fields = pmt.decode(fixed)
    extra_bytes = as_model(fields, _Header, "a File Meta header").strt - _FIXED_BYTES
    if len(extra := file.read(extra_bytes)) < extra_bytes:
        return None
    extras = pmt.decode(extra) if extra else None
    frequency = extras.get("rx_freq") if isinstance(extras, dict) else None
    return as_model(fields | {"rx_freq": frequency}, _Header, "a File Meta header")
