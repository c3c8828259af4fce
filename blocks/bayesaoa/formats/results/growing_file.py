"""A results file that outlasts its runs: it is added to, mended, reopened and rotated."""

import glob
import logging
import os
import stat
import time
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writing
from bayesaoa.formats.results.layouts import (
    Layout,
    RowKey,
    is_whole_row,
    lacking_columns,
    without_last,
)
from bayesaoa.formats.results.table import is_unix_time
from bayesaoa.formats.rotation import Rotation, time_or_now

log = logging.getLogger(__name__)

_STAMP = "%Y%m%dT%H%M%SZ"
_STAMP_PATTERN = "[0-9]" * 8 + "T" + "[0-9]" * 6 + "Z"
_CHUNK = 2**20  # Far longer than any row.


class GrowingFile:
    """Writes go to the file's end as it then is, so another program may empty it at any time."""

    def __init__(self, path: Path, layout: Layout, rotation: Rotation) -> None:
        self._path, self._layout, self._rotation = path, layout, rotation
        self._file: FileIO | None = None
        self._is_regular = True
        """Not a pipe or a device, which can be neither measured, cut nor rotated."""
        self._written = 0
        self._began: float | None = None
        """The time of the file's first row."""
        self._last_stamp = 0
        self._lacking: list[str] = []
        """The columns that the file has no place for."""

    @property
    def is_open(self) -> bool:
        return self._file is not None

    @property
    def size(self) -> int:
        if self._file and self._is_regular:
            return os.fstat(self._file.fileno()).st_size
        return self._written

    def next_index(self) -> int:
        """The index after the last that is stored. Refuses a file of another layout."""
        with writing(self._path):
            ends = _Ends(self._path, self._layout)
            if not ends.last and (earlier := rotated_files(self._path)):
                ends = _Ends(earlier[-1], self._layout, strict=False)
        return ends.last.number + 1 if ends.last else 0

    def open(self, *, keep: bool) -> None:
        """Go on from the file's last whole row, or else empty it."""
        with writing(self._path):
            ends = _Ends(self._path, self._layout) if keep else None
            file = FileIO(self._path, "a")
            self.close()
            self._file, self._written, self._began = file, 0, None
            self._is_regular = stat.S_ISREG(os.fstat(file.fileno()).st_mode)
            self._lacking = ends.lacking if ends else []
            if self._lacking:
                lost = ", ".join(self._lacking)
                log.warning(
                    "%s is an earlier release's, so its rows go on without %s", self._path, lost
                )
            if ends and self.size:
                self._began = ends.began
                self._mend(file, ends)
            elif self._is_regular:
                file.truncate(0)

    def rotate_before(self, text: str, when: float | None) -> bool:
        """Put the file aside under a dated name, if the text belongs in a new one."""
        size, began = self.size, self._began
        if began is None or not (size and self._is_regular):
            return False
        if not self._rotation.is_due(began, time_or_now(when), size + len(text.encode())):
            return False
        self.close()
        with writing(self._path):
            if self._path.exists():
                self._path.rename(self._dated_name(began))
        self.open(keep=True)
        return True

    def write(self, text: str, when: float | None) -> None:
        """All of the text or, if the disk fills, none."""
        assert self._file
        if not (size := self.size):
            self._began, self._lacking = time_or_now(when), []
        elif self._lacking:
            text = without_last(len(self._lacking), text)
        rest = memoryview(text.encode())
        with writing(self._path):
            try:
                while rest:
                    count = self._file.write(rest)
                    rest, self._written = rest[count:], self._written + count
            except OSError:
                if self._is_regular:
                    self._file.truncate(size)
                raise

    def close(self) -> None:
        if self._file:
            self._file.close()
            self._file = None

    def _mend(self, file: FileIO, ends: "_Ends") -> None:
        if ends.whole_bytes < self.size:
            log.warning("%s: removing its last line, which was cut: %.60r", self._path, ends.cut)
            file.truncate(ends.whole_bytes)
        if ends.lacks_line_end:
            file.write(b"\n")

    def _dated_name(self, began: float) -> Path:
        """Names stay distinct and in order, even for several files in one second."""
        stamp = max(int(began if is_unix_time(began) else time.time()), self._last_stamp + 1)
        while (path := self._named(time.strftime(_STAMP, time.gmtime(stamp)))).exists():
            stamp += 1
        self._last_stamp = stamp
        return path

    def _named(self, stamp: str) -> Path:
        return self._path.with_name(f"{self._path.stem}-{stamp}{self._path.suffix}")


def rotated_files(path: Path) -> list[Path]:
    """Those that were put aside from this one, the oldest first."""
    stem, suffix = glob.escape(path.stem), glob.escape(path.suffix)
    return sorted(path.parent.glob(f"{stem}-{_STAMP_PATTERN}{suffix}"))


class _Ends:
    """What a file's first and last lines say. Nothing between them is read."""

    def __init__(self, path: Path, layout: Layout, strict: bool = True) -> None:
        self.began: float | None = None
        self.last: RowKey | None = None
        self.whole_bytes = 0
        """The size without a cut last line, or zeros after it."""
        self.cut = ""
        """What follows the last line end."""
        self.lacks_line_end = False
        """`cut` is a whole row after all."""
        self.lacking: list[str] = []
        if not path.is_file():
            return
        with path.open("rb") as file:
            head = _lines(_after_hole(file))
            tail_at, tail = _before_hole(file)
        if not head or (len(head) == 1 and _is_cut_opening(head[0], layout)):
            self.cut = "".join(head)
            return
        if strict and not layout.admits(head[0]):
            raise InputError(
                f"cannot append to {path}: it is not {layout.name}; move it, or choose another name"
            )
        unended = tail.rpartition(b"\n")[2]
        self.cut = "".join(_lines(unended))
        lines = _lines(tail)
        if unended and is_whole_row(self.cut, "".join(lines[-2:-1])):
            lines[-1] += "\n"
        self.lacks_line_end = bool(unended) and layout.key(lines[-1]) is not None
        self.lacking = lacking_columns(head[0])
        self.whole_bytes = tail_at + len(tail) - (0 if self.lacks_line_end else len(unended))
        self.last = next(filter(None, map(layout.key, reversed(lines))), None)
        _, began = next(filter(None, map(layout.key, head)), (0, None))
        self.began = path.stat().st_mtime if began is None else time_or_now(began)


def _is_cut_opening(line: str, layout: Layout) -> bool:
    starts_alike = bool(layout.opening) and layout.opening.startswith(line[: len(layout.opening)])
    return starts_alike and not line.endswith("\n") and layout.key(line) is None


def _after_hole(file: BinaryIO) -> bytes:
    """The file's start, past the zeros that are left by emptying it under its writer."""
    while (chunk := file.read(_CHUNK)) and not chunk.strip(b"\0"):
        pass
    return (chunk + file.read(_CHUNK)).strip(b"\0")


def _before_hole(file: BinaryIO) -> tuple[int, bytes]:
    """The file's end and where that starts, without the zeros that a power cut can leave."""
    end = file.seek(0, os.SEEK_END)
    while True:
        start = file.seek(max(end - _CHUNK, 0))
        chunk = file.read(end - start)
        if len(kept := chunk.rstrip(b"\0")) == len(chunk):
            return start, chunk
        end = start + len(kept)


def _lines(stored: bytes) -> list[str]:
    lines = stored.splitlines(keepends=True)
    return [line.decode(errors="replace").lstrip("\ufeff\0") for line in lines]
