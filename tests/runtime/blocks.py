"""Small blocks whose right output is plain to see, and helpers to watch a graph."""

import os
import socket
import threading
import time
from pathlib import Path

import numpy as np

from bayesaoa import Block, Flowgraph, Frame, Sink, Source, param

PATIENCE = 60


class Count(Source):
    """Frame n holds n, `width` times over."""

    frames: int | None = param("How many.", default=None)
    width: int = param("Numbers in a frame.", default=1, at_least=1)

    def setup(self):
        self.next = 0

    def take_over(self, previous):
        self.next = previous.next

    def generate(self):
        while self.next != self.frames:
            self.next += 1
            self.counters["made"] += 1
            yield Frame(np.full(self.width, self.next - 1))


class Replay(Source):
    stays_in_caller = True

    def __init__(self, frames):
        super().__init__()
        self.frames = frames

    def generate(self):
        yield from self.frames


class Stamp(Block):
    """Notes its mark and its process on each frame."""

    mark: int = param("Any number.", default=0, at_least=0)

    def work(self, frame):
        self.counters["seen"] += 1
        yield frame.replace(meta=frame.meta | {"mark": self.mark, "pid": os.getpid()})


class Obey(Block):
    """Notes on each frame the last feedback that it had."""

    def setup(self):
        self.heard = None

    def on_feedback(self, message):
        self.heard = message["after"]

    def work(self, frame):
        return [frame.replace(meta={"heard": self.heard})]


class Echo(Block):
    """Feeds back the number of the last frame."""

    def setup(self):
        self.last = -1

    def feedback(self):
        return {"after": self.last}

    def work(self, frame):
        self.last = frame.index
        return [frame]


class Fail(Block):
    at: int = param("The frame to fail on.", default=0)

    def work(self, frame):
        if frame.index == self.at:
            raise ZeroDivisionError("on purpose")
        return [frame]


class Keep(Sink):
    """Keeps frames, lets a test wait for them, and stalls while its gate is shut."""

    stays_in_caller = True

    def setup(self):
        self.frames = []
        self.calls = []
        self.gate = threading.Event()
        self.gate.set()
        self._arrived = threading.Condition()

    def work(self, frame):
        self.gate.wait()
        with self._arrived:
            self.frames.append(frame)
            self._arrived.notify_all()

    def finish(self):
        self.calls.append("finish")

    def stop(self):
        self.calls.append("stop")

    def wait_for(self, count):
        with self._arrived:
            assert self._arrived.wait_for(lambda: len(self.frames) >= count, PATIENCE)

    @property
    def numbers(self):
        return [int(frame.data[0]) for frame in self.frames]

    def noted(self, key):
        return [frame.meta[key] for frame in self.frames]


class Record(Sink):
    """Writes numbers to a file that is flushed only when it is closed."""

    path: str = param("The file.", kw_only=False)

    def start(self):
        self.file = Path(self.path).open("w")  # noqa: SIM115

    def work(self, frame):
        print(frame.data[0], file=self.file)

    def stop(self):
        print("closed", file=self.file)
        self.file.close()


def chain(*blocks, **options):
    graph = Flowgraph(**options)
    graph.connect(*blocks)
    return graph


def stats_of(graph, name):
    return next(block for block in graph.stats() if block.name == name)


def eventually(condition):
    """Wait for something that gives no event of its own."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
