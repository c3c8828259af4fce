"""One block's ends of its edges: frames in and out, credits, and feedback.

All that is sent to a block arrives at its one socket, so it has one place to wait.
Credits bound what is on its way, so no send ever blocks.

A tapped block puts a mark in its stream before each frame, and the blocks below pass the mark on
in its place. The block that taps it takes one of its frames at each mark. So that block's two
inputs have one order, and since a mark needs no frame to carry it, neither can starve the other.
"""

import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import msgspec
import zmq

from bayesaoa.errors import InputError
from bayesaoa.runtime.execution.turns import Turn
from bayesaoa.runtime.frame import Frame
from bayesaoa.runtime.transport import wire
from bayesaoa.runtime.transport.keys import Keys
from bayesaoa.runtime.transport.sockets import Sockets, receive, send, send_frames

WINDOW_FRAMES = 128
WINDOW_BYTES = 16 * 2**20
"""An edge takes no further frame once it holds this many frames, or this many bytes."""

# A quick block's window widens to what it takes in this time, so that it is woken less often.
# A slow block's does not, since its frames would only grow stale.
_BRISK_SECONDS = 0.25
_WIDE_WINDOW_FRAMES = 1024

# A tap's frames wait for the slowest block between. A live source must not, so it may run ahead.
_LIVE_TAP_FRAMES, _LIVE_TAP_BYTES = 2**14, 256 * 2**20

# While input is waiting, small frames are gathered into one message, up to these bounds.
_BATCH_BYTES = 2**17
_BATCH_SECONDS = 0.02

Peer = tuple[int, str]
"""A worker's number and its address."""


@dataclass
class Plan:
    """A worker's place in the graph. Each list of peers is the replicas of one block."""

    number: int
    replica: int
    replicas: int
    upstream: list[Peer]
    downstream: list[list[Peer]]
    feedback_delay: int | None
    """For a controller: how many frames later its messages fall due."""
    controlled: bool
    tapped: Peer | None
    """The sender of its second input."""
    tappers: list[Peer]
    """Those whose second input it is."""
    marked: list[bool]
    """For each block downstream, whether it needs marks."""
    is_live: bool


@dataclass(slots=True)
class _Input:
    socket: zmq.Socket
    queue: deque[Iterator[tuple[Frame, int]]] = field(default_factory=deque)
    """For each frame that has come, the iterator that will unpack it."""
    marks: deque[tuple[int, int]] = field(default_factory=deque)
    end: wire.End | None = None
    frames: int = 0
    size: int = 0
    credited: wire.Credit = field(default_factory=lambda: wire.Credit(0, 0))
    credited_at: float = 0.0
    is_live_tap: bool = False


@dataclass(slots=True)
class _Output:
    socket: zmq.Socket
    batch: list[wire.Packed] = field(default_factory=list)
    marks: list[tuple[int, int]] = field(default_factory=list)
    frames: int = 0
    size: int = 0
    frame_limit: int = 0  # Nothing is sent before the first credit: that is the handshake.
    size_limit: int = 0
    acknowledged: bool = False

    def is_full(self) -> bool:
        return self.frames >= self.frame_limit or self.size >= self.size_limit


class Edges:
    """Frame n comes from replica n of the block upstream, and goes to replica n of each below."""

    def __init__(self, endpoint: str, keys: Keys | None) -> None:
        self._sockets = Sockets(keys)
        self._inbox, self.address = self._sockets.listen(zmq.PULL, endpoint, rcvhwm=0)
        bell = f"inproc://{uuid.uuid4()}"
        self._inbox.bind(bell)
        self._bell = self._sockets.connect(zmq.PUSH, bell, sndhwm=0)
        self._bell_lock = threading.Lock()
        self._inputs: dict[int, _Input] = {}
        self._outputs: dict[int, _Output] = {}
        self._turn = Turn()
        self._held_size = self._small_frames = 0
        self._flushed_at = 0.0
        self._feedback_out: list[tuple[int, msgspec.Raw]] = []
        self._feedback_in: deque[tuple[int, msgspec.Raw]] = deque()
        self._promised = self._promise_sent = 0
        self.has_room = False
        """Every block downstream has given credit for another frame."""
        self.feedback_until: float = 0
        """All feedback that is due before this frame has come."""
        self.waited: tuple[float, float | None] = (0.0, None)
        """Seconds spent in past waits, and when the present one began."""

    def connect(self, plan: Plan) -> None:
        def to(address: str) -> zmq.Socket:
            return self._sockets.connect(zmq.PUSH, address, sndhwm=0)

        self._number = plan.number
        # Replicas are there to run in parallel, so they never take turns.
        self._small_bytes = _BATCH_BYTES if plan.replicas == 1 else 0
        self._inputs = {number: _Input(to(address)) for number, address in plan.upstream}
        self._outputs = {n: _Output(to(at)) for peers in plan.downstream for n, at in peers}
        self._merged = list(self._inputs.values())
        self._branches = [[self._outputs[n] for n, _ in peers] for peers in plan.downstream]
        self._marked = list(compress(self._branches, plan.marked))
        self._is_tapped = bool(plan.tappers)
        for number, address in plan.tappers:
            self._outputs[number] = _Output(to(address))
            self._branches.append([self._outputs[number]])
        if plan.tapped:
            number, address = plan.tapped
            self._tap = self._inputs[number] = _Input(to(address), is_live_tap=plan.is_live)
        self.has_room = not self._outputs
        self.feedback_until = 0 if plan.controlled else float("inf")
        for lane in self._inputs.values():
            self._grant(lane)

    def is_connected(self) -> bool:
        """Whether every block downstream has been heard from."""
        return all(lane.frame_limit for lane in self._outputs.values())

    def has_input(self, index: int) -> bool:
        return bool(self._merged[index % len(self._merged)].queue)

    def end_at(self, index: int) -> wire.End | None:
        """The end of the stream, if that came in place of this frame."""
        lane = self._merged[index % len(self._merged)]
        return None if lane.queue else lane.end

    def take(self, index: int) -> Frame:
        return self._take(self._merged[index % len(self._merged)], index)

    def take_long_turn(self) -> None:
        """Keep the process's quick blocks waiting, while this one works on a frame."""
        self._turn.take_long()

    def mark_at(self, index: int) -> int | None:
        """If a mark stands before this frame, the number of the tapped worker that made it."""
        marks = self._merged[index % len(self._merged)].marks
        return marks[0][1] if marks and marks[0][0] == index else None

    def pass_mark(self, index: int, next_output: int) -> None:
        _, origin = self._merged[index % len(self._merged)].marks.popleft()
        self._put_mark(next_output, origin)

    def take_tapped(self) -> Frame | None:
        """The next frame of the second input, if it has come."""
        return self._take(self._tap, self._tap.frames) if self._tap.queue else None

    def _take(self, lane: _Input, index: int) -> Frame:
        frame, size = next(lane.queue.popleft())
        if frame.index != index:
            raise InputError(f"frame {frame.index} came where frame {index} was due")
        lane.frames += 1
        lane.size += size
        self._small_frames += size < self._small_bytes
        if (
            lane.frames - lane.credited.frames >= lane.credited.window // 2
            or lane.size - lane.credited.size >= WINDOW_BYTES // 2
        ):
            self._grant(lane)
        return frame

    def put(self, frame: Frame, index: int) -> None:
        packed = wire.pack(frame, index)
        size = len(packed[0]) + len(packed[1])
        if self._held_size + size > _BATCH_BYTES:
            self.flush()
        if self._is_tapped:
            self._put_mark(index, self._number)
        for replicas in self._branches:
            lane = replicas[index % len(replicas)]
            lane.batch.append(packed)
            lane.frames += 1
            lane.size += size
            if lane.is_full():
                self.has_room = False
        self._held_size += size
        self._small_frames += size < self._small_bytes and not self._inputs
        if self._held_size > _BATCH_BYTES:
            self.flush()

    def put_feedback(self, message: Any, due: int, until: int) -> None:
        if message is not None:
            self._feedback_out.append((due, wire.pack_plain(dict(message))))
        self._promised = until

    def take_feedback(self, index: int) -> Any:
        """The next message that is due by this frame, or None."""
        if self._feedback_in and self._feedback_in[0][0] <= index:
            return wire.unpack_plain(self._feedback_in.popleft()[1])
        return None

    def flush_if_due(self) -> None:
        if time.monotonic() - self._flushed_at > _BATCH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if self._promised != self._promise_sent:
            for source in self._merged:
                send(source.socket, wire.Feedback(self._number, self._feedback_out, self._promised))
            self._feedback_out, self._promise_sent = [], self._promised
        for lane in self._outputs.values():
            if lane.marks:  # First, so that no frame overtakes its mark.
                send(lane.socket, wire.Marks(self._number, lane.marks))
                lane.marks.clear()
            if lane.batch:
                send_frames(lane.socket, self._number, lane.batch)
                lane.batch.clear()
        self._held_size = 0
        self._flushed_at = time.monotonic()

    def end(self, complete: bool) -> None:
        """End the stream for the blocks downstream, and acknowledge it to those upstream."""
        self.flush()
        end = wire.End(self._number, complete)
        for output in self._outputs.values():
            send(output.socket, end)
        for source in self._inputs.values():
            send(source.socket, end)
        self._turn.retire()

    def is_acknowledged(self) -> bool:
        return all(lane.acknowledged for lane in self._outputs.values())

    def poll(self) -> bool:
        """Take in one message, if one has come."""
        try:
            self._accept(*receive(self._inbox, wait=False))
        except zmq.Again:
            return False
        return True

    def wait(self, seconds: float | None = None) -> None:
        """Take in one message. If none has come, first send all that is held back."""
        if self.poll():
            return
        self.flush()
        before, began = self.waited = (self.waited[0], time.monotonic())
        self._turn.give_up(self._small_frames)
        has_come = seconds is None or self._inbox.poll(round(1e3 * seconds))
        received = receive(self._inbox) if has_come else None
        self._turn.take(self._small_frames)
        self._flushed_at = time.monotonic()
        self.waited = (before + self._flushed_at - began, None)
        if received:
            self._accept(*received)

    def wake(self) -> None:
        """End a `wait`. This alone may be called from another thread."""
        with self._bell_lock:
            if not self._bell.closed:
                send(self._bell, wire.Wake(0))

    def close(self) -> None:
        with self._bell_lock:
            self._sockets.close()

    def _put_mark(self, index: int, origin: int) -> None:
        for replicas in self._marked:
            replicas[index % len(replicas)].marks.append((index, origin))

    def _grant(self, lane: _Input) -> None:
        now = time.monotonic()
        rate = (lane.frames - lane.credited.frames) / max(now - lane.credited_at, 1e-6)
        window = min(max(int(rate * _BRISK_SECONDS), WINDOW_FRAMES), _WIDE_WINDOW_FRAMES)
        lane.credited = wire.Credit(self._number, lane.frames, lane.size, window)
        lane.credited_at = now
        if lane.is_live_tap:
            size = lane.size + _LIVE_TAP_BYTES - WINDOW_BYTES
            send(lane.socket, wire.Credit(self._number, lane.frames, size, _LIVE_TAP_FRAMES))
        else:
            send(lane.socket, lane.credited)

    def _accept(self, message: wire.Message, body: wire.Buffer) -> None:
        match message:
            case wire.Frames() if message.sender in self._inputs:
                frames = wire.unpack(message, body)
                self._inputs[message.sender].queue.extend([frames] * len(message.headers))
            case wire.Marks() if message.sender in self._inputs:
                self._inputs[message.sender].marks.extend(message.places)
            case wire.End() if message.sender in self._inputs:
                self._inputs[message.sender].end = message
            case wire.End() if message.sender in self._outputs:
                self._outputs[message.sender].acknowledged = True
            case wire.Credit() if message.sender in self._outputs:
                lane = self._outputs[message.sender]
                lane.frame_limit = message.frames + message.window
                lane.size_limit = message.size + WINDOW_BYTES
                self.has_room = not any(lane.is_full() for lane in self._outputs.values())
            case wire.Feedback() if message.sender in self._outputs:
                self._feedback_in.extend(message.due)
                self.feedback_until = message.until
            case wire.Wake():
                pass
            case _:
                raise InputError("a message came from outside the graph")
