"""Reading from zip and tar archives."""

import lzma
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from bayesaoa.errors import InputError

DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


@contextmanager
def unpacked(packed: IO[bytes]) -> Iterator[IO[bytes]]:
    """A temporary copy. What is compressed reads well only forwards, and antennas lie apart."""
    with tempfile.TemporaryFile(buffering=0) as copy:
        while piece := memoryview(packed.read(2**18)):
            try:
                while piece:
                    piece = piece[copy.write(piece) :]
            except OSError as error:
                raise InputError(
                    f"it cannot be unpacked in {tempfile.gettempdir()}: {error.strerror}; "
                    "set TMPDIR to a folder with room"
                ) from None
        yield copy


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except (*DAMAGE, NotImplementedError) as error:
        raise InputError(f"the archive is damaged or cut short: {error}") from None
    except RuntimeError as error:
        if "encrypted" not in str(error):
            raise
        raise InputError("the archive has a password; unpack it first") from None
