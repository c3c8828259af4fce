"""The flowgraph that programs use: the runtime's, with results to loop over."""

import threading
from collections import deque
from collections.abc import Callable, Generator
from typing import Any, ClassVar

from bayesaoa.estimate import Estimate, is_heartbeat
from bayesaoa.overwriting import protect_graph
from bayesaoa.runtime import flowgraph
from bayesaoa.runtime.block import Block, Done, Sink
from bayesaoa.runtime.frame import Frame

_WAIT_SECONDS = 0.05
_FRAMES_AHEAD = 16


class Flowgraph(flowgraph.Flowgraph):
    __doc__ = flowgraph.Flowgraph.__doc__

    def start(self, runner: str = "threads") -> None:
        """Return once every block has started. No sink may write a file that a block reads."""
        protect_graph(self.blocks.values())
        super().start(runner)

    def stream(self, block: Block | str, runner: str = "threads") -> Generator[Any, None, None]:
        """Run the graph, and yield each Estimate that the block gives, or each other Frame.

        The graph waits for a slow loop, and leaving the loop stops it.
        """
        if isinstance(block, str):
            block = self._wiring.find(block).block
        loop = Loop()
        loop.may_hold_up = lambda: not self._started().is_ending
        self.connect(block, loop)
        return self._results(loop, runner)

    def _results(self, loop: "Loop", runner: str) -> Generator[Any, None, None]:
        self.start(runner)
        ended = self._started().ended
        try:
            while not ended.is_set() or loop.frames:
                if (frame := loop.take()) and not is_heartbeat(frame):
                    yield Estimate.from_frame(frame) if "estimate" in frame.meta else frame
        except (KeyboardInterrupt, SystemExit):
            loop.left = True
            self._started().interrupt()
            raise
        except GeneratorExit:
            loop.left = True
            self.stop()
            raise
        self.wait()


class Loop(Sink):
    """Hands frames to the loop over `Flowgraph.stream`."""

    stays_in_caller: ClassVar[bool] = True

    def setup(self) -> None:
        self.frames: deque[Frame] = deque()
        self.may_hold_up: Callable[[], bool] = lambda: True
        """False once the graph is ending, so that a slow loop misses none of the last frames."""
        self.left = False
        self._changed = threading.Condition()

    def work(self, frame: Frame) -> None:
        with self._changed:
            while len(self.frames) >= _FRAMES_AHEAD and self.may_hold_up() and not self.halted:
                self._changed.wait(_WAIT_SECONDS)
            if self.left:
                raise Done
            self.frames.append(frame)
            self._changed.notify()

    def take(self) -> Frame | None:
        """The next frame, or None after a short wait."""
        with self._changed:
            if not self._changed.wait_for(lambda: self.frames, _WAIT_SECONDS):
                return None
            self._changed.notify()
            return self.frames.popleft()
