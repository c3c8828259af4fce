"""Where a recording's files lie: in a folder, or in an archive."""

import copy
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import IO

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.segment import warn_cut_short
from bayesaoa.formats.recordings.zipped import open_member
from bayesaoa.formats.text import check_text_size, decode_text

_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError)


class Store(ExitStack):
    """Files by name, whatever its case. Leaving the store closes all that it opened."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.names = self._list()

    def find(self, name: str) -> str | None:
        if name in self.names:
            return name
        wanted = PurePosixPath(name).name.lower()
        return next((n for n in self.names if PurePosixPath(n).name.lower() == wanted), None)

    def open(self, name: str) -> tuple[IO[bytes], int]:
        """The file, and its size."""
        if not (found := self.find(name)):
            raise InputError(f"{name:.100} is missing; a recording's files must be kept together")
        return self._open(found)

    def text(self, name: str) -> str:
        file, size = self.open(name)
        check_text_size(size)
        return decode_text(file.read(size))

    def _list(self) -> list[str]:
        raise NotImplementedError

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        raise NotImplementedError


class Folder(Store):
    def _list(self) -> list[str]:
        return [file.name for file in self.path.iterdir()]

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        return self.enter_context((self.path / name).open("rb")), (self.path / name).stat().st_size


class Zip(Store):
    def _list(self) -> list[str]:
        self._archive = self.enter_context(zipfile.ZipFile(self.path))
        return self._archive.namelist()

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        return open_member(self.path, name, self), self._archive.getinfo(name).file_size


class Tar(Store):
    def _list(self) -> list[str]:
        self._members = {}
        try:
            archive = self.enter_context(tarfile.TarFile.open(self.path))
        except tarfile.ReadError:
            raise InputError("it is not a SigMF archive, which is a tar file") from None
        with suppress(*_DAMAGE):  # What lies before a cut can still be read.
            for member in archive:
                if member.isfile():
                    self._members[member.name] = member
        return list(self._members)

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        # A handle for each member, since a compressed archive reads well only forwards.
        archive = self.enter_context(tarfile.TarFile.open(self.path))
        member = copy.copy(self._members[name])
        present = self.path.stat().st_size - member.offset_data
        if present < member.size and isinstance(archive.fileobj, io.BufferedReader):  # Plain.
            warn_cut_short(self.path, f"it holds {present} of {member.size} bytes of {name}")
            member.size = present
        file = archive.extractfile(member)
        assert file is not None
        return file, member.size


@contextmanager
def unpacking() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise InputError(f"the archive is damaged or cut short: {error}") from None
