"""What a run does for a person who is watching it."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from datetime import timedelta
from typing import Any, ClassVar, TextIO

import bayesaoa
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.frame import Frame

_SHORT_RUN_SECONDS = 1.0
_REFRESH_SECONDS = 0.25
_BAR_WIDTH = 24


def is_watched() -> bool:
    return sys.stderr.isatty() or sys.stdout.isatty()


class Progress(Sink):
    """Counts the samples that a file has played."""

    stays_in_caller: ClassVar[bool] = True

    def setup(self) -> None:
        self.samples = 0

    def work(self, frame: Frame) -> None:
        self.samples += frame.data.shape[-1]


@contextmanager
def progress_bar(graph: Flowgraph) -> Iterator[None]:
    """Enter before the graph starts. A bar shows on a terminal, once a file has taken a while."""
    source = next(iter(graph.blocks.values()))
    if not (
        sys.stderr.isatty()
        and isinstance(source, bayesaoa.FileSource)
        and (length := source.length)
    ):
        yield
        return
    played = Progress()
    graph.connect(source, played)

    def share_done() -> float | None:
        if not played.samples:
            return None
        # The file runs ahead, by what waits at each block.
        shares = (b.frames / (b.frames + b.queue) for b in graph.stats() if b.queue)
        return played.samples / length * math.prod(shares)

    with showing_progress(share_done):
        yield


@contextmanager
def showing_progress(share_done: Callable[[], float | None]) -> Iterator[None]:
    """On a terminal, once the work has taken a while. None means that it has yet to begin."""
    if not sys.stderr.isatty():
        yield
        return
    ended = threading.Event()
    drawing = threading.Thread(target=_draw, args=(share_done, ended), daemon=True)
    drawing.start()
    try:
        yield
    finally:
        ended.set()
        drawing.join()


def _draw(share_done: Callable[[], float | None], ended: threading.Event) -> None:
    if ended.wait(_SHORT_RUN_SECONDS):
        return
    line, done = _LastLine(sys.stderr), 0.0
    first: tuple[float, float] | None = None  # Timed from here, since starting may compile.
    stdout: Any = _Above(line, sys.stdout) if sys.stdout.isatty() else sys.stdout
    stderr: Any = _Above(line, sys.stderr)
    with redirect_stdout(stdout), redirect_stderr(stderr):
        while not ended.wait(_REFRESH_SECONDS):
            if (share := share_done()) is None:
                continue
            done, now = max(done, share), time.monotonic()
            first = first if first and first[0] else (done, now)
            left = (1 - done) * (now - first[1]) / (done - first[0]) if done > first[0] else None
            line.show(_bar(done, left))
        line.show("")


def _bar(done: float, seconds_left: float | None) -> str:
    left = "" if seconds_left is None else f", {timedelta(seconds=round(seconds_left))} left"
    return f"[{'#' * round(_BAR_WIDTH * done):<{_BAR_WIDTH}}] {done:.0%}{left}"


class _LastLine:
    """Text that stays below all else. rich would redraw it for each row, at twice a row's cost."""

    def __init__(self, terminal: TextIO) -> None:
        self._terminal, self._text = terminal, ""
        self._lock = threading.RLock()

    def show(self, text: str) -> None:
        with self._lock:
            self._terminal.write(f"\r{'':{len(self._text)}}\r{text}")
            self._terminal.flush()
            self._text = text

    def write_above(self, stream: TextIO, lines: str) -> None:
        with self._lock:
            text = self._text
            self.show("")
            stream.write(lines)
            stream.flush()
            self.show(text)


class _Above:
    """Stands in for a stream on the same terminal."""

    def __init__(self, line: _LastLine, stream: TextIO) -> None:
        self._line, self._stream = line, stream

    def write(self, text: str) -> int:
        if not text.endswith("\n"):  # The rest of the line is to come.
            self._line.show("")
            return self._stream.write(text)
        self._line.write_above(self._stream, text)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
