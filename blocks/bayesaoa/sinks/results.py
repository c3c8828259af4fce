"""What the sinks that report estimates share."""

from typing import ClassVar

from bayesaoa.records.estimate import Estimate, is_heartbeat
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame


class ResultSink(Sink):
    """Takes results, numbered as if the view's heartbeats were not among them."""

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True  # Standard output, paths and ports are the caller's.

    _heartbeats = 0

    def take(self, estimate: Estimate, frame: Frame) -> None:
        raise NotImplementedError

    def work(self, frame: Frame) -> None:
        if is_heartbeat(frame):
            self._heartbeats += 1
            return
        if self._heartbeats:
            frame = frame.replace(index=frame.index - self._heartbeats)
        self.take(Estimate.from_frame(frame), frame)
