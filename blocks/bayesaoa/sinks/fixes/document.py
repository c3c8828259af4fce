"""What the sinks share that write all the standing fixes as one document."""

import logging
import time
from pathlib import Path
from typing import ClassVar

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writable, write_whole
from bayesaoa.records import meta
from bayesaoa.records.fix import Fix
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.fixes.standing import Entry, Standing
from bayesaoa.sinks.fixes.throttle import Throttle

log = logging.getLogger(__name__)

LEAST_PAUSE_SECONDS = 1.0
_MOST_BUSY_SHARE = 0.1  # Of a core, which the estimator needs more.
_MOST_BYTES_A_SECOND = 2**20  # A map with tiles is large, and a receiver's disk is an SD card.


class DocumentSink(Sink):
    """The file is replaced in one step as fixes change, and not before the first."""

    takes: ClassVar[str] = "fixes"
    stays_in_caller: ClassVar[bool] = True

    _needs_layers: ClassVar[bool] = False

    def setup(self) -> None:
        self._standing = Standing(self._needs_layers)
        self._has_finished = self._has_stopped = False
        self._saved_number: int | None = None

    def start(self) -> None:
        self._file: Path | None = writable(self.settings["path"], self.settings["overwrite"])
        self._throttle = Throttle(self._refresh)

    def work(self, frame: Frame) -> None:
        if meta.FIX.is_in(frame):
            self._notice(self._standing.add(frame))
            self._throttle.ask()

    def finish(self) -> None:
        self._has_finished = True

    def stop(self) -> None:
        self._has_stopped = True
        self._throttle.close(self._save_last)

    def confirm(self) -> None:
        if self._has_stopped and not self._standing.number:
            self._save_last()

    def _document(self, entries: list[Entry]) -> str:
        raise NotImplementedError

    def _notice(self, fix: Fix) -> None:
        """Called with each fix as it arrives."""

    def _refresh(self) -> float:
        assert self._file
        if self._file.exists() and not self._file.is_file():  # A pipe takes one document.
            return LEAST_PAUSE_SECONDS
        began, size = time.monotonic(), 0
        try:
            size, self.trouble = self._save(), ""
        except InputError as error:  # On Windows, as long as a GIS has it open.
            if not self.trouble:
                log.warning("%s; trying again at the next fix", error)
            self.trouble = str(error)
        busy = time.monotonic() - began
        return max(LEAST_PAUSE_SECONDS, busy / _MOST_BUSY_SHARE, size / _MOST_BYTES_A_SECOND)

    def _save_last(self) -> None:
        # A run that listened and found nothing must not pass old fixes off as its own.
        would_lose = self._file and self._file.is_file() and self._file.stat().st_size
        found_nothing = self._has_finished and not (would_lose and self.provisional)
        if (self._standing.number or found_nothing) and self._saved_number != self._standing.number:
            self._save()

    def _save(self) -> int:
        number = self._standing.number
        content = self._document(self._standing.entries())
        self._write(content)
        self._saved_number = number
        return len(content)

    def _write(self, content: str) -> None:
        assert self._file
        write_whole(self._file, content.encode())
