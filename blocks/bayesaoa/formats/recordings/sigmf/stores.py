"""Where a recording's files lie: in a folder, or in an archive."""

import copy
import io
import os
import posixpath
import tarfile
import zipfile
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import IO

from bayesaoa.errors import InputError
from bayesaoa.formats.recordings.archives import DAMAGE, unpacked
from bayesaoa.formats.recordings.segment import numeric_order, warn_cut_short
from bayesaoa.formats.text import check_text_size, decode_text

_MOST_FILES = 100_000


class Store(ExitStack):
    """Files by their paths within it. Leaving the store closes all that it opened."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path

    def find(self, name: str) -> str | None:
        """The file's own name, if it is there in any case."""
        name = posixpath.normpath(name)
        beside = self._beside(name)
        alike = (other for other in beside if other.lower() == name.lower())
        return name if name in beside else next(alike, None)

    def starting(self, prefix: str) -> list[str]:
        """The files of one folder whose names start so."""
        return [name for name in self._beside(prefix + "*") if name.startswith(prefix)]

    def ending(self, suffix: str) -> list[str]:
        """The files of one kind, at any depth, without those that macOS adds."""
        visible = (name for name in self._names if not posixpath.basename(name).startswith("._"))
        return sorted((n for n in visible if n.lower().endswith(suffix)), key=numeric_order)

    def open(self, name: str) -> tuple[IO[bytes], int]:
        """The file, and its size."""
        if not (found := self.find(name)):
            raise InputError(f"{name:.100} is missing; a recording's files must be kept together")
        file, size = self._open(found)
        return self.enter_context(file), size

    def text(self, name: str) -> str:
        file, size = self.open(name)
        with file:
            check_text_size(size)
            return decode_text(file.read(size))

    @cached_property
    def _names(self) -> list[str]:
        return self._list()

    def _beside(self, name: str) -> list[str]:
        """Names among which this one would be."""
        return self._names

    def _list(self) -> list[str]:
        raise NotImplementedError

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        raise NotImplementedError


class Folder(Store):
    def _beside(self, name: str) -> list[str]:
        if name.startswith(("../", "/")):
            return []
        if os.path.isfile(self.path / name):
            return [name]
        folder = posixpath.dirname(name)
        with suppress(OSError, ValueError):
            return [posixpath.join(folder, file) for file in os.listdir(self.path / folder)]
        return []

    def _list(self) -> list[str]:
        names: list[str] = []
        for folder, _, files in os.walk(self.path):
            names += (Path(folder, file).relative_to(self.path).as_posix() for file in files)
            if len(names) > _MOST_FILES:
                raise InputError(
                    f"there are over {_MOST_FILES} files to look through in its folder"
                )
        return names

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        return (self.path / name).open("rb"), (self.path / name).stat().st_size


class Zip(Store):
    def _list(self) -> list[str]:
        with zipfile.ZipFile(self.path) as archive:
            self._members = {posixpath.normpath(m.filename): m for m in archive.infolist()}
        return list(self._members)

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        # In early Python 3.12 and 3.13, a seek goes astray if members share their archive's handle.
        with zipfile.ZipFile(self.path) as archive:
            return archive.open(self._members[name].filename), self._members[name].file_size


class Tar(Store):
    def _list(self) -> list[str]:
        try:
            self._archive = self.enter_context(tarfile.TarFile.open(self.path))
        except tarfile.ReadError:
            raise InputError("it is not a SigMF archive, which is a tar file") from None
        file = self._archive.fileobj
        if not isinstance(file, io.BufferedReader):
            file.seek(0)
            file = self.enter_context(unpacked(file))  # type: ignore[arg-type]
            file.seek(0)
            self._archive = tarfile.TarFile(fileobj=file)
        self._size = os.fstat(file.fileno()).st_size
        self._members = {}
        with suppress(*DAMAGE):  # What lies before a cut can still be read.
            for member in self._archive:
                if member.isfile() or member.islnk():
                    self._members[posixpath.normpath(member.name)] = member
        return list(self._members)

    def _open(self, name: str) -> tuple[IO[bytes], int]:
        member = self._members[name]
        member = copy.copy(self._members.get(posixpath.normpath(member.linkname), member))
        if (present := self._size - member.offset_data) < member.size:
            warn_cut_short(self.path, f"it holds {present} of {member.size} bytes of {name}")
            member.size = present
        file = self._archive.extractfile(member) if member.isfile() else None
        if file is None:
            raise InputError(f"{name:.100} links to a file that the archive does not hold")
        return file, member.size
