"""NumPy's .npy and .npz, streamed in either memory order. Nothing is ever unpickled."""

import struct
import tokenize
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy_format

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings import matrix
from bayesaoa.formats.recordings.archives import unpacked, unpacking
from bayesaoa.formats.recordings.matrix import Variable
from bayesaoa.formats.recordings.segment import Hints, Segment
from bayesaoa.limits import MAX_CHECKED_BYTES

_Place = tuple[IO[bytes], int]
"""A file, and where in it the .npy starts."""


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    with ExitStack() as files, unpacking():
        file = files.enter_context(path.open("rb"))
        if file.peek(2).startswith(b"PK"):
            archive = files.enter_context(zipfile.ZipFile(path))
            variables = {}
            for member in archive.infolist():
                if member.filename.endswith(".npy") and not member.filename.startswith("__MACOSX"):
                    place = cache(partial(_place, member, archive, file, files))
                    with archive.open(member) as start:
                        variables[member.filename[:-4]] = _variable(start, member.file_size, place)
        else:
            variables = {path.stem: _variable(file, path.stat().st_size, lambda: (file, 0))}
        yield from matrix.segments(variables, hints, path)


def _place(
    member: zipfile.ZipInfo, archive: zipfile.ZipFile, file: IO[bytes], files: ExitStack
) -> _Place:
    """A large member that is not compressed is read where it lies, with its CRC unchecked."""
    if member.compress_type != zipfile.ZIP_STORED or member.file_size <= MAX_CHECKED_BYTES:
        with unpacking(), archive.open(member) as packed:
            return files.enter_context(unpacked(packed)), 0
    file.seek(member.header_offset + 26)
    name_and_extra = sum(struct.unpack("<HH", file.read(4)))
    return file, file.tell() + name_and_extra


def _variable(start: IO[bytes], size: int, place: Callable[[], _Place]) -> Variable:
    try:
        first_version = npy_format.read_magic(start) == (1, 0)
        parse = (
            npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
        )
        shape, fortran_order, dtype = parse(start)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError("it does not start with a NumPy header") from None
    header = start.tell()

    def fill(position: int, stored: np.ndarray) -> None:
        if header + position + len(stored) > size:
            raise EOFError
        file, first = place()
        file.seek(first + header + position)
        if file.readinto(stored.data) != len(stored):  # type: ignore[attr-defined]
            raise InputError("it became shorter while it was being read")

    variable = Variable.stored(shape[::-1] if fortran_order else shape, dtype, fill)
    variable = replace(variable, cut=header + variable.size * dtype.itemsize > size)
    return variable.transposed() if fortran_order else variable
