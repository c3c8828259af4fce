"""The sink that keeps the latest transmissions in memory, for the live view to play."""

import threading
import time
from collections import Counter, deque
from typing import ClassVar, NamedTuple

import numpy as np

from bayesaoa.records.estimate import Estimate
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.clips.clip import Clip, Tuning
from bayesaoa.sinks.clips.cutter import ClipCutter

MOST_BYTES = 2**26  # Seven minutes of one speech channel.
_PIECE_BYTES = 512  # What a piece takes beside its samples.
_WIDEST_KEPT_HZ = 30e3  # The usual channels of 25 kHz, and a little.
_STILL_WANTED_SECONDS = 5.0


class Piece(NamedTuple):
    """Of a transmission, as one channel of samples."""

    time: float
    frequency: float
    rate: float
    samples: np.ndarray

    @property
    def end(self) -> float:
        return self.time + len(self.samples) / self.rate


class Listener(ClipCutter):
    """Lets a LiveView in its graph play a band's transmissions, and listen to a transmitter live.

    It keeps 64 MiB of them. The transmitter that has most gives up its oldest first, so a carrier
    does not crowd out a call. A signal over 30 kHz wide is kept only while someone listens to it.

    Usage: `graph.connect(identifier, listener)` and `graph.tap(source, listener)`
    """

    stays_in_caller: ClassVar[bool] = True

    def setup(self) -> None:
        super().setup()
        self._pieces: dict[int, deque[Piece]] = {}
        self._bytes: Counter[int] = Counter()
        self._wanted_at: dict[int, float] = {}
        self._lock = threading.Lock()

    def stop(self) -> None:
        self._cut(keep=0)

    def pieces_of(self, transmitter: int, is_wanted_live: bool = False) -> list[Piece]:
        """What is kept of it, oldest first. Any thread may ask."""
        with self._lock:
            if is_wanted_live:
                self._wanted_at[transmitter] = time.monotonic()
            return list(self._pieces.get(transmitter, ()))

    def _add(self, frame: Frame, found: Estimate) -> None:
        lately = time.monotonic() - _STILL_WANTED_SECONDS
        is_wanted = any(self._wanted_at.get(n, lately) > lately for n in found.transmitters)
        if is_wanted or (frame.bandwidth or 0) <= _WIDEST_KEPT_HZ:
            super()._add(frame, found)

    def _tuning(self, frame: Frame, centre: float) -> Tuning | None:
        """A sideband lies beside its channel's frequency, and is cut out as in a scan."""
        if not (tuning := super()._tuning(frame, centre)) or not tuning.width:
            return None
        reach = abs((frame.frequency or 0) - centre - tuning.offset) + (frame.bandwidth or 0) / 2
        return tuning if reach <= tuning.width / 2 else None

    def _save(self, clip: Clip, samples: np.ndarray) -> None:
        file, clip.file = clip.file, None  # So that each piece comes with its own time.
        assert file
        with self._lock:
            sender = file.about.transmitter or 0
            piece = Piece(file.time, file.frequency, file.rate, samples.astype(np.complex64))
            self._pieces.setdefault(sender, deque()).append(piece)
            self._bytes[sender] += piece.samples.nbytes + _PIECE_BYTES
            while self._bytes.total() > MOST_BYTES:
                ((sender, _),) = self._bytes.most_common(1)
                self._bytes[sender] -= self._pieces[sender].popleft().samples.nbytes + _PIECE_BYTES
                if not self._pieces[sender]:
                    del self._pieces[sender], self._bytes[sender]
