"""The loop that moves frames through one block, and applies changes between them."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, cast

from bayesaoa.errors import InputError
from bayesaoa.runtime.block import Block, Source
from bayesaoa.runtime.execution.changes import Change, in_order, rehearse
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.transport.edges import Edges, Plan

SILENT_SECONDS = 2.0
"""A source that gives nothing for this long is reported. Heimdall takes 0.44 s a frame."""
_RELEASE_SECONDS = 0.05


class Halted(Exception):
    """The graph has given up on this block's remaining input."""


class Stream:
    """Drives a block that has an input."""

    def __init__(self, block: Block, edges: Edges, changes: list[Change]) -> None:
        self.block = block
        self.changes = changes
        self.position = 0
        """The index of the block's next input frame; for a source, of its next output."""
        self.taken = 0
        self.sent = 0
        self.halted = False
        self.draining = False
        """A source should end its stream here."""
        self._edges = edges
        self._last_feedback: Any = None
        self._last_frame: Frame | None = None
        """The latest taken; for a source, sent."""
        self._last_layout: object = None

    def connect(self, plan: Plan) -> None:
        """Return once every block downstream has been heard from."""
        self._plan = plan
        self.block.has_live_source = plan.is_live
        self.position = self._next_index = plan.replica
        self._edges.connect(plan)
        while not (self._edges.is_connected() or self.halted):
            self._edges.wait()

    def run(self, between_frames: Callable[[], None]) -> bool:
        """Run to the end of the input, and say whether the stream was complete."""
        edges = self._edges
        if self._plan.feedback_delay:
            edges.put_feedback(self.block.feedback(), due=0, until=self._plan.feedback_delay)
        has_marks = self._plan.tapped or any(self._plan.marked)
        while True:
            between_frames()
            self._check_halt()
            if has_marks and (origin := edges.mark_at(self.position)) is not None:
                self._heed_mark(origin)
            elif (
                edges.has_input(self.position)
                and edges.has_room
                and self._next_index < edges.feedback_until
            ):
                self._work_on(edges.take(self.position))
            elif end := edges.end_at(self.position):
                if end.complete:
                    self._send_leftovers(self.block)
                return end.complete
            elif self.block.is_holding:
                self._send(self.block.release())
                edges.wait(_RELEASE_SECONDS)
            else:
                edges.wait()

    def busy_seconds(self, now: float) -> float:
        """A clock that stands still while the block has nothing that it can do."""
        waited, since = self._edges.waited
        return (since or now) - waited

    def trouble(self, now: float) -> str:
        return self.block.trouble

    def check(self, change: Change) -> None:
        """Raise InputError if the change would fail, or would make a scheduled one fail."""
        if change.frame is None:
            change = replace(change, frame=self.position)
        rehearse(self.block, in_order([*self.changes, change]))

    def try_out(self, change: Change | None, frame: Frame | None) -> Frame | None:
        """What the block would give after the change, for this frame or else for its latest.

        Another thread calls this while the stream flows. None means that there is no telling.
        """
        trial, latest = self._understudy(change), self._last_frame
        if not (frame := frame or latest):
            return None
        if given := trial.rehearse(frame):
            return given
        has_altered = latest and self._last_layout not in (None, _layout(latest))
        return frame if trial.gives == "same" and not has_altered else None

    def _understudy(self, change: Change | None) -> Block:
        due = [c for c in self.changes if (c.frame or 0) < self.position + self._plan.replicas]
        trial = rehearse(self.block, [*due, change] if change else due)
        vars(trial).update(counters=Counter(), rehearsing=True)
        return trial

    def forget(self) -> None:
        self._last_frame = None

    def apply_due_changes(self) -> None:
        while self.changes and (self.changes[0].frame or 0) <= self.position:
            change = self.changes.pop(0)
            if change.block:
                self.hand_over(change.block)
                self.replace(change.block)
            else:
                self.block.configure(**change.values)

    def hand_over(self, new: Block) -> None:
        """The part of a swap that leaves the running block as it is."""
        new.has_live_source = self._plan.is_live
        new.take_over(self.block)
        if self._last_feedback is not None:
            new.on_feedback(self._last_feedback)

    def replace(self, new: Block) -> None:
        old, self.block = self.block, new
        try:
            self._send_leftovers(old)
        finally:
            old.stop()
            new.counters |= old.counters

    def _work_on(self, frame: Frame) -> None:
        edges, plan = self._edges, self._plan
        if self.changes:
            self.apply_due_changes()
        self._last_frame = frame
        if self.block.takes_turns and not plan.is_live:  # A live feed cannot wait for long.
            edges.take_long_turn()
        if plan.controlled:
            self._deliver_feedback()
        given = self._send(self.block.work(frame), most=1 if plan.replicas > 1 else None)
        if plan.replicas > 1 and not given:
            raise InputError(_ONE_FOR_ONE)
        if plan.feedback_delay:
            due = self.position + plan.feedback_delay
            edges.put_feedback(self.block.feedback(), due=due, until=due + 1)
        self.position += plan.replicas
        self.taken += 1
        if not given:
            edges.flush_if_due()

    def _heed_mark(self, origin: int) -> None:
        edges, tapped = self._edges, self._plan.tapped
        if tapped and origin == tapped[0]:
            if (frame := edges.take_tapped()) is None:
                edges.wait()
                return
            self.block.on_tap(frame)
        edges.pass_mark(self.position, self._next_index)

    def _deliver_feedback(self) -> None:
        while (message := self._edges.take_feedback(self._next_index)) is not None:
            self._last_feedback = message
            self.block.on_feedback(message)

    def _send(self, frames: Iterable[Frame] | None, most: int | None = None) -> int:
        if frames is None:
            return 0
        before = self.sent
        for frame in [frames] if isinstance(frames, Frame) else frames:
            if self.sent - before == most:
                raise InputError(_ONE_FOR_ONE)
            while not self._edges.has_room:
                self._check_halt()
                self._edges.wait()
            self._edges.put(frame, self._next_index)
            self._last_layout = _layout(frame)
            self.sent += 1
            self._next_index += self._plan.replicas
            self._edges.flush_if_due()
        return self.sent - before

    def _send_leftovers(self, block: Block) -> None:
        self._send(block.finish(), most=0 if self._plan.replicas > 1 else None)

    def _check_halt(self) -> None:
        if self.halted:
            raise Halted


class SourceStream(Stream):
    """Drives a source. A frame is sent at once if the next may be long in coming."""

    block: Source
    _frames: Iterator[Frame | None] | None = None
    _gap = False
    _cpu_seconds = 0.0
    _asked_at: float | None = None
    """When the source was first asked for the frame that it has yet to give."""

    def run(self, between_frames: Callable[[], None]) -> bool:
        edges = self._edges
        try:
            while True:
                between_frames()
                self._check_halt()
                if self.draining:
                    break
                if not (self.block.lossy or edges.has_room) or self.sent >= edges.feedback_until:
                    edges.wait()
                elif not self._generate():
                    break
        finally:
            self._close_generator()
        self._send_leftovers(self.block)
        return True

    def busy_seconds(self, now: float) -> float:
        # A source waits for its device inside `generate`, so only processor time is work.
        return self._cpu_seconds

    def trouble(self, now: float) -> str:
        silence, cause = now - (self._asked_at or now), self.block.trouble
        if silence < SILENT_SECONDS:
            return cause
        return f"no data for {silence:.0f} s" + (f": {cause}" if cause else "")

    def try_out(self, change: Change | None, frame: Frame | None) -> Frame | None:
        trial = cast(Source, self._understudy(change))
        return trial.foresee(None if change and change.block else self._last_frame)

    def replace(self, new: Block) -> None:
        self.forget()
        self._close_generator()
        super().replace(new)
        self.position = self.sent
        self._gap |= type(new).take_over is Block.take_over

    def _generate(self) -> bool:
        """Ask the source for one frame, and say whether it may have more."""
        if self.changes:
            self.apply_due_changes()
        if self._plan.controlled:
            self._deliver_feedback()
        self._frames = self._frames or iter(self.block.generate())
        self._asked_at = self._asked_at or time.monotonic()
        try:
            frame = next(self._frames)
        except StopIteration:
            return False
        if frame is not None:
            self._last_frame, self._asked_at = frame, None
            self._offer(frame)
        if self.block.may_wait or self.sent % 16 == 0:  # This clock is slow to read.
            self._cpu_seconds = time.thread_time()
        return True

    def _offer(self, frame: Frame) -> None:
        while not self._edges.has_room and self._edges.poll():
            pass
        if self.block.lossy and not self._edges.has_room:
            self.block.counters["dropped"] += 1
            self._gap = True
            return
        self._send([frame.replace(gap=True) if self._gap else frame])
        if self.block.may_wait:
            self._edges.flush()
        self._gap = False
        self.position = self.taken = self.sent

    def _close_generator(self) -> None:
        frames, self._frames = self._frames, None
        if close := getattr(frames, "close", None):
            close()


def _layout(frame: Frame) -> object:
    return frame.data.shape[:1], frame.geometry


_ONE_FOR_ONE = "a block with replicas must give exactly one frame for each that it takes"
