"""Ends a graph after a number of frames."""

from collections.abc import Iterator

from bayesaoa.records.estimate import is_heartbeat
from bayesaoa.runtime.block import Block, Done
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.parameters import param


class Limit(Block):
    """Passes the first frames unchanged and ends the stream, so every sink gets the same ones.

    Usage: `graph.connect(estimator, Limit(100), sink)`
    """

    frames: int = param("How many frames to pass.", at_least=1, kw_only=False)

    def setup(self) -> None:
        self._passed = 0

    def work(self, frame: Frame) -> Iterator[Frame]:
        yield frame
        self._passed += not is_heartbeat(frame)
        if self._passed >= self.frames:
            raise Done
