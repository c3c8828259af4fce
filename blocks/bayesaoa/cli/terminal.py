"""What a run does for a person who is watching it."""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import ClassVar

import bayesaoa
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.frame import Frame

_SHORT_RUN_SECONDS = 1.0
_REFRESH_SECONDS = 0.25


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
    played, ended = Progress(), threading.Event()
    graph.connect(source, played)
    drawing = threading.Thread(target=_draw, args=(graph, played, length, ended), daemon=True)
    drawing.start()
    try:
        yield
    finally:
        ended.set()
        drawing.join()


def _draw(graph: Flowgraph, played: Progress, length: int, ended: threading.Event) -> None:
    if ended.wait(_SHORT_RUN_SECONDS):
        return
    from rich import console, progress

    with progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console.Console(stderr=True, soft_wrap=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),  # Results on the same terminal go above the bar.
    ) as bar:
        task, done = bar.add_task("", total=1), 0.0
        while not ended.wait(_REFRESH_SECONDS):
            if played.samples:  # The file runs ahead, by what waits at each block.
                shares = (b.frames / (b.frames + b.queue) for b in graph.stats() if b.queue)
                done = max(done, played.samples / length * math.prod(shares))
            bar.update(task, completed=done, refresh=True)
