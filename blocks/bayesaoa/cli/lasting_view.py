"""Views that outlive their graph."""

import logging
import math
import time
from contextlib import suppress
from typing import Any

from bayesaoa.records.transmission import ended_in
from bayesaoa.runtime.flowgraph import Flowgraph
from bayesaoa.runtime.frame import Frame
from bayesaoa.sinks.view import LiveView
from bayesaoa.sinks.view.history import LENGTH, History

log = logging.getLogger(__name__)


class LastingView(LiveView):
    """Serves its page until `close`."""

    def __init__(self, graph: Flowgraph, **parameters: Any) -> None:
        super().__init__(graph, name=LiveView.default_name(), **parameters)

    def stop(self) -> None:
        pass

    def wait(self) -> None:
        with suppress(KeyboardInterrupt):
            log.info("the view stays at %s until Ctrl-C", self.url)
            while True:
                time.sleep(0.1)  # A signal that lands on another thread would not end a long one.

    def close(self) -> None:
        super().stop()


class StoredView(LastingView):
    """Shows this many stored estimates at once, by their own times."""

    def __init__(self, count: int, graph: Flowgraph, **parameters: Any) -> None:
        self._count = count
        super().__init__(graph, **parameters)

    def start(self) -> None:
        super().start()
        self._history = _StoredHistory(stride=math.ceil(self._count / LENGTH))


class _StoredHistory(History):
    def __init__(self, stride: int) -> None:
        super().__init__()
        self._stride = stride
        self._began: float | None = None
        self._seconds = 0.0

    @property
    def seconds(self) -> float:
        return self._seconds

    def is_due(self, frame: Frame) -> bool:
        """By count and not by the clock, so that the whole file fits."""
        return not frame.index % self._stride

    def add(self, frame: Frame) -> None:
        now = frame.index if frame.time is None else frame.time
        for ended in ended_in(frame):  # A log's starts are out of order, but its ends are not.
            now = max(now, ended.end)
        self._began = now if self._began is None else self._began
        self._seconds = now - self._began
        super().add(frame)
