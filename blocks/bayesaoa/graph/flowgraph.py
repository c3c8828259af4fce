"""The flowgraph that programs use: the runtime's, with results to loop over."""

from collections.abc import Callable, Generator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, ClassVar

from bayesaoa.graph.overwriting import protect_graph
from bayesaoa.records.estimate import is_heartbeat
from bayesaoa.records.result import result_of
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
        """Run the graph, and yield each Estimate or Fix that the block gives, or each other Frame.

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
            while not ended.is_set() or not loop.frames.empty():
                if (frame := loop.take()) and not is_heartbeat(frame):
                    yield result_of(frame)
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
        self.frames: SimpleQueue[Frame] = SimpleQueue()
        self.may_hold_up: Callable[[], bool] = lambda: True
        """False once the graph is ending, so that a slow loop misses none of the last frames."""
        self.left = False
        # Not a Condition, whose wait can turn Ctrl-C into a RuntimeError.
        self._wake_ups: SimpleQueue[None] = SimpleQueue()

    def work(self, frame: Frame) -> None:
        while self.frames.qsize() >= _FRAMES_AHEAD and self.may_hold_up() and not self.halted:
            with suppress(Empty):
                self._wake_ups.get(timeout=_WAIT_SECONDS)
        if self.left:
            raise Done
        self.frames.put(frame)

    def take(self) -> Frame | None:
        """The next frame, or None after a short wait."""
        try:
            frame = self.frames.get(timeout=_WAIT_SECONDS)
        except Empty:
            return None
        if self._wake_ups.empty():
            self._wake_ups.put(None)
        return frame
