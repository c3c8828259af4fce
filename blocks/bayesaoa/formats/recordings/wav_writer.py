"""Adds to a mono 16-bit WAV file so that it is valid after every call, and so after a kill."""

import struct
from pathlib import Path

import numpy as np

from bayesaoa.formats.destination import replace_tail

_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")


def wav_of(rate: int, samples: np.ndarray) -> bytes:
    return _header(rate, 2 * len(samples)) + samples.astype("<i2").tobytes()


def append_sound(path: Path, rate: int, samples: np.ndarray) -> None:
    """The file is empty, or one that this function has written."""
    with path.open("r+b", buffering=0) as file:
        opening = b"" if file.read(1) else _header(rate, 0)
        replace_tail(file, b"", opening + samples.astype("<i2").tobytes())
        size = file.tell() - _HEADER.size
        file.seek(0)
        file.write(_header(rate, size))


def _header(rate: int, size: int) -> bytes:
    pcm = (16, 1, 1, rate, 2 * rate, 2, 16)
    return _HEADER.pack(b"RIFF", _HEADER.size - 8 + size, b"WAVEfmt ", *pcm, b"data", size)
