"""NumPy's .npy and .npz, streamed in either memory order. Nothing is ever unpickled."""

import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO

from numpy.lib import format as npy_format

from bayesaoa.errors import InputError
from bayesaoa.formats.encoding import Encoding
from bayesaoa.formats.recordings.matrix import Variable, choose_variable, layout
from bayesaoa.formats.recordings.segment import (
    Hints,
    Segment,
    checked_channels,
    interleaved,
    stacked,
    warn_cut_short,
)
from bayesaoa.formats.recordings.zipped import open_member


def read(path: Path, hints: Hints) -> Iterator[Segment]:
    with ExitStack() as files, _unzipping():
        file = files.enter_context(path.open("rb"))
        if file.read(2) != b"PK":
            size = path.stat().st_size
            yield _segment(lambda: files.enter_context(path.open("rb")), size, path, hints)
            return
        archive = files.enter_context(zipfile.ZipFile(file))
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        variables = {
            name: _header(files.enter_context(archive.open(member)))[0]
            for name, member in members.items()
        }
        chosen = members[choose_variable(variables, hints)]
        segment = _segment(
            lambda: open_member(path, chosen.filename, files), chosen.file_size, path, hints
        )
        yield replace(segment, read=_unzipping()(segment.read))


def _segment(opened: Callable[[], IO[bytes]], size: int, path: Path, hints: Hints) -> Segment:
    file = opened()
    variable, fortran_order = _header(file)
    antennas, length, axis = layout(variable, hints)
    assert variable.part is not None
    encoding = Encoding(variable.part)
    first, row = file.tell(), length * encoding.size
    if fortran_order == (axis == 0):
        segment = interleaved(file, first, min(antennas * row, size - first), encoding, antennas)
    else:
        # A handle for each antenna, since a compressed member reads well only forwards.
        starts = [first + n * row for n in range(checked_channels(antennas))]
        rows = [interleaved(opened(), at, min(row, size - at), encoding, 1) for at in starts]
        segment = stacked(rows)
    if not segment.length:
        raise InputError(f"it is cut short before the first sample of antenna {antennas - 1}")
    if segment.length < length:
        warn_cut_short(path, f"it holds {segment.length} of {length} time steps")
    return segment


def _header(file: IO[bytes]) -> tuple[Variable, bool]:
    try:
        first_version = npy_format.read_magic(file) == (1, 0)
        parse = (
            npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
        )
        shape, fortran_order, dtype = parse(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise InputError("it does not start with a NumPy header") from None
    return Variable(shape, dtype), fortran_order


@contextmanager
def _unzipping() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
        raise InputError(f"the archive is damaged or cut short: {error}") from None
