"""WAV and RF64: channels in pairs, I then Q. Recorders' wrong sizes are expected."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import Encoding, scaled
from bayesaoa.formats.recordings.segment import Hints, Segment, interleaved, warn_cut_short
from bayesaoa.formats.recordings.sound import pairing

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_NUMBERS = {
    (_INTEGER, 8): "u1",
    (_INTEGER, 16): "i2",
    (_INTEGER, 24): "i4",
    (_INTEGER, 32): "i4",
    (_FLOAT, 32): "f4",
    (_FLOAT, 64): "f8",
}
_SIZE_UNKNOWN = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # What a recorder leaves until it closes the file.


class _ThreeBytes(Encoding):
    """24-bit integers, read as the high bytes of 32-bit ones."""

    @property
    def size(self) -> int:
        return super().size * 3 // 4

    def numbers(self, stored: np.ndarray) -> np.ndarray:
        padding = (0, 1) if self.number.str[0] == ">" else (1, 0)
        return np.pad(stored.reshape(-1, 3), ((0, 0), padding)).reshape(-1).view(self.number)


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    with path.open("rb") as file:
        riff = file.read(12)
        if riff[8:] != b"WAVE":
            raise InputError("it does not start with a WAV header")
        order = ">" if riff.startswith(b"RIFX") else "<"
        try:
            chunks, claimed = _chunks_before_data(file, order)
            encoding, antennas, sample_rate = _format(chunks.get(b"fmt ", b""), order, hints)
            if b"ds64" in chunks:
                (claimed,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        except struct.error:
            raise InputError("its WAV header is damaged or cut short") from None

        present = path.stat().st_size - file.tell()
        overflowed = b"ds64" not in chunks and present >= 2**32
        size = present if claimed in _SIZE_UNKNOWN or overflowed else claimed
        if size > present:
            warn_cut_short(path, f"it holds {present} of {size} bytes")
        segment = interleaved(file, file.tell(), min(size, present), encoding, antennas)
        frequency = _centre_frequency(chunks.get(b"auxi", b""))
        yield replace(segment, sample_rate=float(sample_rate) or None, frequency=frequency)


def _chunks_before_data(file: IO[bytes], order: str) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk, and the size of the data, at which the file is left."""
    chunks: dict[bytes, bytes] = {}
    while True:
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        if name == b"data":
            return chunks, size
        if not name.isascii() or not name.decode().isprintable():
            raise struct.error
        chunks[name] = file.read(min(size, 64))
        file.seek(size + size % 2 - len(chunks[name]), 1)


def _format(chunk: bytes, order: str, hints: Hints) -> tuple[Encoding, int, int]:
    tag, channels, sample_rate, _, _, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from(f"{order}I", chunk, 24)
    if (tag, bits) not in _NUMBERS:
        raise InputError(f"WAV format {tag} with {bits} bits is not plain integers or floats")
    antennas, real = pairing(channels, "WAV", hints)
    encoding = scaled(np.dtype(order + _NUMBERS[tag, bits]), real=real)
    if bits == 24:
        encoding = _ThreeBytes(**vars(encoding))
    return encoding, antennas, sample_rate


def _centre_frequency(auxi: bytes) -> float | None:
    """The binary form starts with a year. Other programs put XML in a chunk of the same name."""
    if len(auxi) < 36 or b"<" in auxi[:3:2]:
        return None
    return float(struct.unpack_from("<I", auxi, 32)[0]) or None
