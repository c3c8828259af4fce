"""What the sinks that report estimates share."""

from typing import ClassVar

from bayesaoa.errors import InputError
from bayesaoa.records import meta
from bayesaoa.records.estimate import Estimate, is_heartbeat
from bayesaoa.records.fix import Fix
from bayesaoa.runtime.block import Sink
from bayesaoa.runtime.frame import Frame


class ResultSink(Sink):
    """Takes estimates, numbered as if fixes and the view's heartbeats were not among them."""

    takes: ClassVar[str] = "estimates"
    stays_in_caller: ClassVar[bool] = True  # Standard output, paths and ports are the caller's.

    _others = 0

    def take(self, estimate: Estimate, frame: Frame) -> None:
        raise NotImplementedError

    def _take_fix(self, fix: Fix) -> None:
        raise InputError("it takes estimates, and was sent a fix: connect it before the Locator")

    def work(self, frame: Frame) -> None:
        if is_heartbeat(frame):
            self._others += 1
            return
        if meta.FIX.is_in(frame):
            self._others += 1
            self._take_fix(Fix.from_frame(frame))
            return
        if self._others:
            frame = frame.replace(index=frame.index - self._others)
        self.take(Estimate.from_frame(frame), frame)
