"""One block's life, in a thread of its own, driven by commands from the supervisor."""

import errno
import queue
import threading
import time
import traceback
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayesaoa.errors import BayesAoAError, GraphError, InputError
from bayesaoa.runtime.block import Block, Done, Source
from bayesaoa.runtime.changes import Change, in_order, rehearse
from bayesaoa.runtime.edges import Edges, Plan
from bayesaoa.runtime.keys import Keys
from bayesaoa.runtime.stats import Status
from bayesaoa.runtime.stream import Halted, SourceStream, Stream

_AT_ONCE = {"status", "drain", "halt"}
"""Commands that do not wait their turn, and so work on a block that is stuck."""

_NOT_BUGS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE}


class Worker:
    """Takes `bind`, `connect`, `start`, `run` and `close` in turn, and the rest during `run`.

    A change takes two steps, so that replicas agree on its frame: `prepare` checks it and
    holds the block still, until `commit` or `cancel`.
    """

    def __init__(self, block: Block, changes: list[Change]) -> None:
        self._name = block.name
        self._first_block = block
        self._first_changes = list(changes)
        self._edges: Edges | None = None
        self._stream: Stream | None = None
        self._started = self._running = self._closed = False
        self._complete = True
        self._prepared: Change | None = None
        self._swap_to: Block | None = None
        self._commands: queue.SimpleQueue[tuple[Future, str, tuple]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        threading.Thread(target=self._live, name=block.name, daemon=True).start()

    def call(self, command: str, *arguments: Any) -> Future:
        future: Future = Future()
        if command in _AT_ONCE:
            self._execute(future, command, arguments)
        else:
            with self._lock:
                if self._closed:
                    future.set_exception(GraphError(f"{self._name} has finished"))
                self._commands.put((future, command, arguments))
        if self._edges and command != "status":
            self._edges.wake()
        return future

    def kill(self) -> None:
        """A thread cannot be killed. One that is stuck ends when its block returns."""

    def bind(self, endpoint: str, keys: Keys | None) -> str:
        self._edges = Edges(endpoint, keys)
        return self._edges.address

    def connect(self, plan: Plan) -> None:
        assert self._edges
        kind = SourceStream if isinstance(self._first_block, Source) else Stream
        self._stream = kind(self._first_block, self._edges, plan, self._first_changes)
        self._edges.connect(plan)
        while not (self._edges.is_connected() or self._stream.halted):
            self._edges.wait()

    def start(self) -> None:
        self._block.halted = False
        self._block.start()
        self._started = True

    def run(self) -> bool:
        """Pass the whole stream. True if the block raised Done."""
        assert self._stream
        assert self._edges
        self._running, complete, done = True, False, False
        try:
            complete = self._stream.run(self._between_frames)
        except Halted:
            complete = self._complete
        except Done:
            complete = done = True
        except BaseException:
            with suppress(Exception):  # The first error is the one to report.
                self._stop_blocks()
            raise
        finally:
            self._running = False
            self._edges.end(complete)
        self._stop_blocks()
        return done

    def close(self) -> None:
        with self._lock:
            self._closed = True
        try:
            self._stop_blocks()
        finally:
            if self._edges:
                self._edges.close()

    def prepare(self, change: Change) -> int:
        """Check the change, and give the first frame that it could hold for."""
        stream = self._stream
        if not (stream and self._running):
            raise GraphError(f"{self._name} has finished")
        earliest = replace(change, frame=stream.position) if change.frame is None else change
        rehearse(stream.block, in_order([*stream.changes, earliest]))
        if change.block:
            change.block.start()
        self._prepared = change
        return stream.position

    def commit(self, frame: int) -> None:
        stream, change = self._stream, self._prepared
        assert stream
        assert change
        if frame > stream.position:
            stream.changes = in_order([*stream.changes, replace(change, frame=frame)])
        elif change.block:
            stream.hand_over(change.block)
            self._swap_to = change.block
        else:
            stream.block.configure(**change.values)
        self._prepared = None

    def cancel(self) -> None:
        change, self._prepared = self._prepared, None
        if change and change.block:
            change.block.stop()

    def drain(self) -> None:
        if self._stream:
            self._stream.draining = True

    def halt(self, complete: bool) -> None:
        self._complete = complete
        self._block.halted = True
        if self._stream:
            self._stream.halted = True

    def status(self) -> Status:
        block, stream, now = self._block, self._stream, time.monotonic()
        progress = (stream.taken, stream.sent, stream.busy_seconds(now)) if stream else (0, 0, 0.0)
        return Status(type(block).__name__, block.settings, dict(block.counters), now, *progress)

    @property
    def _block(self) -> Block:
        return self._stream.block if self._stream else self._first_block

    def _live(self) -> None:
        while not (self._closed and self._commands.empty()):
            self._execute(*self._commands.get())

    def _between_frames(self) -> None:
        while self._prepared or not self._commands.empty():
            assert self._stream
            assert self._edges
            self._edges.flush()
            self._stream.apply_due_changes()
            future, command, arguments = self._commands.get()
            if command == "close":
                self._commands.put((future, command, arguments))
                raise Halted
            self._execute(future, command, arguments)
            if new := self._swap_to:
                self._swap_to = None
                self._stream.replace(new)
            while self._edges.poll():  # Or a source that never waits would hoard wake-ups.
                pass

    def _execute(self, future: Future, command: str, arguments: tuple) -> None:
        if future.done():
            return
        try:
            future.set_result(getattr(self, command)(*arguments))
        except BaseException as error:
            refused = command in ("prepare", "commit") and isinstance(error, InputError)
            future.set_exception(error if refused else _named(self._name, error))

    def _stop_blocks(self) -> None:
        self.cancel()
        for change in self._stream.changes if self._stream and self._started else ():
            if change.block:
                change.block.stop()
        if self._started:
            self._started = False
            self._block.stop()


def _named(name: str, error: BaseException) -> GraphError:
    """One line for what a user can put right, and the traceback for what may be a bug."""
    if isinstance(error, BayesAoAError) or getattr(error, "errno", None) in _NOT_BUGS:
        named = GraphError(str(error) if str(error).startswith(name) else f"{name}: {error}")
    else:
        named = GraphError(f"{name} failed:\n{''.join(traceback.format_exception(error)).strip()}")
    named.__cause__ = error
    return named
