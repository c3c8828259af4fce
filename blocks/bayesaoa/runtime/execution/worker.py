"""One block's life, in a thread of its own, driven by commands from the supervisor."""

import errno
import queue
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from bayesaoa.errors import BayesAoAError, GraphError, InputError
from bayesaoa.runtime.block import Block, Done, Sink, Source
from bayesaoa.runtime.execution.changes import Change, in_order
from bayesaoa.runtime.execution.stream import Halted, SourceStream, Stream
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.stats import Status
from bayesaoa.runtime.transport.edges import Edges, Plan
from bayesaoa.runtime.transport.keys import Keys

_AT_ONCE = {"address", "status", "drain", "halt"}
"""Commands that do not wait their turn, and so work on a block that is stuck."""

_NOT_BUGS = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EPIPE}


class Job(NamedTuple):
    """All that it takes to make a worker, here or in another process."""

    block: Block
    changes: list[Change]
    new_endpoint: Callable[[], str]
    """Called where the worker runs, for an endpoint that it can listen on."""
    keys: Keys | None


class Worker:
    """Takes `connect`, `start`, `run` and `close` in turn, and other commands during `run`.

    A change takes two steps, so that replicas agree on its frame: `prepare` checks it and
    holds the block still, until `commit` or `cancel`.
    """

    def __init__(self, job: Job) -> None:
        self._name = job.block.name
        self._edges = Edges(job.new_endpoint(), job.keys)
        kind = SourceStream if isinstance(job.block, Source) else Stream
        self._stream = kind(job.block, self._edges, list(job.changes))
        self._started = self._closed = self._halted_cleanly = False
        self._finished = False
        self._final_busy = 0.0
        self._prepared: Change | None = None
        self._failure: BaseException | None = None
        self._commands: queue.SimpleQueue[tuple[Future, str, tuple]] = queue.SimpleQueue()
        self._lock = threading.Lock()
        threading.Thread(target=self._live, name=self._name, daemon=True).start()

    def call(self, command: str, *arguments: Any) -> Future:
        future: Future = Future()
        with self._lock:
            if command in _AT_ONCE:
                self._execute(future, command, arguments)
            elif self._closed:
                future.set_exception(GraphError(f"{self._name} has finished"))
            elif command == "try_out":  # Beside the stream, which a live feed cannot hold up.
                job = (future, command, arguments)
                threading.Thread(target=self._execute, args=job, daemon=True).start()
            else:
                self._commands.put((future, command, arguments))
                self._closed = command == "close"
        if command != "status":
            self._edges.wake()
        return future

    def kill(self) -> None:
        """A thread cannot be killed. One that is stuck ends when its block returns."""

    def address(self) -> str:
        return self._edges.address

    def connect(self, plan: Plan) -> None:
        self._stream.connect(plan)

    def start(self) -> None:
        self._stream.block.halted = False
        if self._sink:
            self._sink.provisional = True
        self._stream.block.start()
        self._started = True

    def run(self) -> bool:
        """Pass the whole stream, and wait until it has been taken. True if the block is Done."""
        complete = done = False
        try:
            complete = self._stream.run(self._between_frames)
        except Halted:
            complete = self._halted_cleanly
        except Done:
            complete = done = True
        except BaseException:
            with suppress(Exception):  # The first error is the one to report.
                self._stop_blocks()
            raise
        finally:
            self._finished, self._final_busy = True, self._stream.busy_seconds(time.monotonic())
            self._stream.forget()
            self._edges.end(complete)
        self._stop_blocks()
        with suppress(Halted):
            while not done:
                self._between_frames()
                if self._stream.halted or self._edges.is_acknowledged():
                    break
                self._edges.wait()
        return done

    def confirm(self) -> None:
        if self._sink and self._sink.provisional:
            self._sink.provisional = False
            self._sink.confirm()

    def reopen(self) -> None:
        if self._sink and self._started:
            self._sink.reopen()

    def close(self) -> None:
        try:
            self._stop_blocks()
            if self._sink and self._sink.provisional:
                self._sink.withdraw()
        finally:
            self._edges.close()

    def try_out(self, change: Change | None, frame: Frame | None) -> Frame | None:
        try:
            return None if self._finished else self._stream.try_out(change, frame)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{type(error).__name__}: {error}") from error

    def prepare(self, change: Change) -> int:
        """Check the change, and give the first frame that it could hold for."""
        stream = self._stream
        if self._finished or not self._started:
            raise GraphError(f"{self._name} has finished")
        stream.check(change)
        if change.block:
            change.block.halted = False
            change.block.start()
        self._prepared = change
        return stream.position

    def commit(self, frame: int) -> None:
        stream, change = self._stream, self._prepared
        if not change:
            raise GraphError(f"{self._name} has finished")
        if frame > stream.position:
            stream.changes = in_order([*stream.changes, replace(change, frame=frame)])
        elif not change.block:
            stream.block.configure(**change.values)
        else:
            self.confirm()  # The old sink will not be told later.
            stream.hand_over(change.block)
            try:
                stream.replace(change.block)
            except BaseException as error:  # It is too late to refuse: this ends the stream.
                self._failure = error
        self._prepared = None

    def cancel(self) -> None:
        change, self._prepared = self._prepared, None
        if change and change.block:
            change.block.stop()

    def drain(self) -> None:
        self._stream.draining = True

    def halt(self, cleanly: bool) -> None:
        self._halted_cleanly = cleanly
        self._stream.halted = self._stream.block.halted = True

    def status(self) -> Status:
        stream, block, now = self._stream, self._stream.block, time.monotonic()
        busy = self._final_busy or stream.busy_seconds(now)
        progress = (
            now,
            stream.taken,
            stream.sent,
            busy,
            "" if self._finished else stream.trouble(now),
        )
        return Status(type(block).__name__, block.settings, dict(block.counters), *progress)

    @property
    def _sink(self) -> Sink | None:
        block = self._stream.block
        return block if isinstance(block, Sink) else None

    def _live(self) -> None:
        while not (self._closed and self._commands.empty()):
            self._execute(*self._commands.get())

    def _between_frames(self) -> None:
        while self._prepared or not self._commands.empty():
            self._edges.flush()
            if not self._finished:
                self._stream.apply_due_changes()
            future, command, arguments = self._commands.get()
            if command == "close":
                self._commands.put((future, command, arguments))
                raise Halted
            self._execute(future, command, arguments)
            if self._failure and not self._finished:
                raise self._failure
            while self._edges.poll():  # Or a source that never waits would hoard wake-ups.
                pass

    def _execute(self, future: Future, command: str, arguments: tuple) -> None:
        try:
            future.set_result(getattr(self, command)(*arguments))
        except BaseException as error:
            refused = command in ("try_out", "prepare", "commit") and isinstance(error, InputError)
            future.set_exception(error if refused else _named(self._name, error))

    def _stop_blocks(self) -> None:
        self.cancel()
        if self._started:
            self._started = False
            self._stream.block.stop()
            for change in self._stream.changes:
                if change.block:
                    change.block.stop()


def _named(name: str, error: BaseException) -> GraphError:
    """One line for what a user can put right, and the traceback for what may be a bug."""
    if isinstance(error, BayesAoAError) or getattr(error, "errno", None) in _NOT_BUGS:
        is_named = str(error).startswith((f"{name}:", f"{name} has finished"))
        named = GraphError(str(error) if is_named else f"{name}: {error}")
    else:
        named = GraphError(f"{name} failed:\n{''.join(traceback.format_exception(error)).strip()}")
    named.__cause__ = error
    return named
