"""The folder of clips: written from a thread of its own, and kept under a size."""

import logging
import os
import threading
from collections import Counter, deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from bayesaoa.errors import InputError
from bayesaoa.formats.destination import writing
from bayesaoa.sinks.clips.files import ClipFile

log = logging.getLogger(__name__)

_QUEUE_BYTES = 32 * 2**20
_PIECE_BYTES = 1024  # What a waiting piece takes beside its samples.
_CLIP_BYTES = 8192  # What a clip takes on a disk beside its samples: metadata, and part of a block.


class Folder:
    def __init__(self, path: Path, limit: float, counters: Counter[str]) -> None:
        self._path, self._counters = path, counters
        if path.exists() and not path.is_dir():
            raise InputError(f"cannot put clips in {path}: it is not a folder")
        self._is_new = not path.exists()
        with writing(path):
            path.mkdir(parents=True, exist_ok=True)
        if not os.access(path, os.W_OK | os.X_OK):
            raise InputError(f"cannot put clips in {path}: it is read-only")
        self._room = limit - _size_of(path)
        self.is_full = False
        self.fault = ""
        """Why the last piece could not be written."""
        self._queue: deque[tuple[ClipFile, np.ndarray]] = deque()
        self._queued_bytes = 0
        self._is_closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._write_all, name="clip-writer", daemon=True).start()

    @property
    def backlog(self) -> float:
        """The share of the queue that is in use."""
        return self._queued_bytes / _QUEUE_BYTES

    def put(self, file: ClipFile, samples: np.ndarray) -> None:
        with self._changed:
            self._queue.append((file, samples))
            self._queued_bytes += samples.nbytes + _PIECE_BYTES
            self._changed.notify_all()

    def wait(self, backlog: float, seconds: float) -> bool:
        """Wait for the backlog to fall to this, and say whether it has."""
        with self._changed:
            return self._changed.wait_for(lambda: self.backlog <= backlog, seconds)

    def close(self) -> set[ClipFile]:
        """Write no more, and give the files that had pieces waiting."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            return {file for file, _ in self._queue}

    def remove_if_unused(self) -> None:
        if self._is_new:
            with suppress(OSError):
                self._path.rmdir()

    def _write_all(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._is_closed)
                if self._is_closed:
                    return
                file, samples = self._queue[0]
            if not (self.is_full or file.has_failed):
                self._write(file, samples)
            with self._changed:
                self._queue.popleft()
                self._queued_bytes -= samples.nbytes + _PIECE_BYTES
                self._changed.notify_all()

    def _write(self, file: ClipFile, samples: np.ndarray) -> None:
        is_new = file.name is None
        room = self._room - is_new * _CLIP_BYTES
        fitting = samples[: int(max(room, 0) // samples.itemsize)]
        if fitting.size:
            try:
                with writing(self._path):
                    if is_new:
                        file.create(self._path)
                    file.append(fitting)
            except Exception as error:  # If this thread ended, the graph would wait for ever.
                self._fail(file, error)
                return
            self._room, self.fault = room - fitting.nbytes, ""
            self._counters["clips"] += is_new
        if fitting.size < samples.size:
            self.is_full = True
            log.warning("%s has reached its limit, so no more clips are saved", self._path)

    def _fail(self, file: ClipFile, error: Exception) -> None:
        file.give_up()
        self.fault = str(error)
        if not self._counters["failed_clips"]:
            log.warning("%s; clips are lost until that is mended, and bearings go on", error)
        self._counters["failed_clips"] += 1


def _size_of(folder: Path) -> int:
    size = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):
                size += os.lstat(os.path.join(parent, name)).st_size
    return size
