"""What the sinks that write lines share: a file that grows, or standard output."""

import logging
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, TypeVar

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writable
from bayesaoa.formats.results.growing_file import GrowingFile
from bayesaoa.formats.results.layouts import Layout
from bayesaoa.formats.rotation import Rotation
from bayesaoa.runtime.block import Done, Sink
from bayesaoa.runtime.parameters import OrPath, param

log = logging.getLogger(__name__)

R = TypeVar("R")


class GrowingSink(Sink):
    """A file that holds earlier results is not touched before the first new one."""

    path: OrPath[str] = param(
        'The file, or "-" for standard output.', default="-", fixed=True, kw_only=False
    )
    overwrite: bool = param("Replace the file if it exists.", default=False, fixed=True)
    append: bool = param("Add to the file if it exists.", default=False, fixed=True)
    rotate: str | None = param(
        'Put the file aside after a time or size, such as "1h" or "100MB".',
        default=None,
        fixed=True,
    )

    stays_in_caller: ClassVar[bool] = True  # Standard output and paths are the caller's.

    def check(self) -> None:
        Rotation.parse(self.rotate)
        if self.append and self.overwrite:
            raise InputError("give either --append or --overwrite")

    def setup(self) -> None:
        self._file: GrowingFile | None = None
        self._has_written = self._has_finished = False

    def finish(self) -> None:
        self._has_finished = True
        self._empty_after_silence()

    def confirm(self) -> None:
        self._empty_after_silence()

    def reopen(self) -> None:
        if self._file and self._file.is_open:
            try:
                self._file.open(keep=True)
            except InputError as error:
                log.warning("%s; going on with the file that was open", error)

    def stop(self) -> None:
        if self._file:
            self._file.close()

    def _open(self, layout: Layout) -> int:
        """Refuses a file that it may not write. Gives the number after that of its last row."""
        if self.path == "-":
            return 0
        path = writable(self.path, self.overwrite or self.append, can_append=True)
        self._file = GrowingFile(path, layout, Rotation.parse(self.rotate))
        next_index = self._file.next_index() if self.append else 0
        if not _holds_anything(path):
            self._file.open(keep=False)
        return next_index

    def _put(
        self, result: R, lines: Callable[[R], str], opening: Callable[[R], str], when: float | None
    ) -> None:
        try:
            if file := self._file:
                if not file.is_open:
                    file.open(keep=self.append)
                text = lines(result)
                if file.rotate_before(text, when) or not file.size:
                    text = opening(result)
                file.write(text, when)
            else:
                print_now(lines(result) if self._has_written else opening(result))
        except BrokenPipeError:  # As from `| head`: the reader has all that it wants.
            self.counters["closed_pipes"] += 1
            raise Done from None
        self._has_written = True

    def _empty_after_silence(self) -> None:
        """A run that listened and heard nothing must not pass old results off as its own."""
        is_silent = self._has_finished and not (self._has_written or self.provisional)
        if is_silent and self._file and self.overwrite:
            self._file.open(keep=False)
            self._file.close()


def _holds_anything(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def print_now(text: str) -> None:
    try:
        sys.stdout.write(text)
        sys.stdout.flush()  # A reader is never kept waiting.
    except BrokenPipeError:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), sys.stdout.fileno())  # Or the flush at exit would fail too.
        raise
