"""A sink that keeps what reaches it."""

from typing import Any, ClassVar

from bayesaoa.records import meta
from bayesaoa.records.estimate import is_bare_heartbeat, is_heartbeat
from bayesaoa.records.result import result_of
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame


class CollectSink(Sink):
    """Keeps every estimate and fix, in order, in `results`. Other frames are kept as they are.

    Usage: `sink = CollectSink()`, run the graph, then read `sink.results`.
    """

    stays_in_caller: ClassVar[bool] = True

    def setup(self) -> None:
        self.results: list[Any] = []

    def work(self, frame: Frame) -> None:
        if not (is_bare_heartbeat(frame) or (meta.ESTIMATE.is_in(frame) and is_heartbeat(frame))):
            self.results.append(result_of(frame))
