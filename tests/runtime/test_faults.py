"""Every fault ends in recovery or a named error, and leaves nothing behind."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import psutil
import pytest
import zmq

from bayesaoa import Block, Frame, GraphError, InputError
from bayesaoa.runtime.transport import wire
from bayesaoa.runtime.transport.edges import Edges
from bayesaoa.runtime.transport.sockets import Sockets
from tests.helpers.support import ROOT, require
from tests.runtime.blocks import (
    PATIENCE,
    Count,
    Fail,
    Keep,
    Record,
    Replay,
    Stamp,
    chain,
    eventually,
)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_block_that_raises_stops_the_graph_with_its_name_and_traceback(runner):
    sink = Keep()
    with pytest.raises(GraphError, match=r"(?s)^fail failed.*in work.*on purpose") as caught:
        chain(Count(), Fail(at=5), sink).run(runner)
    assert isinstance(caught.value.__cause__, ZeroDivisionError) == (runner == "threads")
    assert (sink.numbers, sink.calls) == (list(range(5)), ["stop"])


def test_a_source_that_cannot_start_costs_no_output_file(runner, tmp_path):
    class Missing(Count):
        def start(self):
            raise InputError("no such file")

    with pytest.raises(GraphError, match=r"^missing: no such file$"):
        chain(Missing(), Record(tmp_path / "out")).run(runner)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.zeros(3), "must give frames"),
        (Frame([1, 2]), "NumPy array of numbers, not list"),
        (Frame(np.array([object()])), "NumPy array of numbers, not object"),
        (Frame(np.zeros(1), meta={"x": object()}), "plain data"),
        (Frame(np.broadcast_to(0.0, 2**26)), "512 MiB is over the limit of 256 MiB"),
    ],
)
def test_a_frame_that_cannot_travel_is_blamed_on_its_sender(given, message):
    with pytest.raises(GraphError, match=f"^replay: .*{message}"):
        chain(Replay([given]), Keep()).run()


def test_a_killed_block_is_named_and_the_rest_are_closed(runner, tmp_path):
    if runner == "threads":
        exits = type("Exit", (Block,), {"work": lambda self, frame: sys.exit(3)})
        with pytest.raises(GraphError, match=r"(?s)^exit failed.*SystemExit"):
            chain(Count(), exits(), Keep()).run()
        return
    source, victim, first, second = Count(), Stamp(name="victim"), Keep(), Keep()
    graph = chain(source, victim, first)
    graph.connect(source, Stamp(), second)
    graph.connect(victim, Record(tmp_path / "out"))
    graph.start(runner)
    first.wait_for(1)
    second.wait_for(1)
    os.kill(first.noted("pid")[0], signal.SIGKILL)
    with pytest.raises(GraphError, match=r"^victim: its (process was killed|Ray actor died)"):
        graph.wait()
    assert (tmp_path / "out").read_text().endswith("closed\n")
    eventually(lambda: is_gone(second.noted("pid")[0]))


@pytest.mark.parametrize("frames", [3, None], ids=["on closing", "on writing"])
def test_a_full_disk_is_one_line(runner, frames):
    require(Path("/dev/full").exists(), "/dev/full")
    with pytest.raises(GraphError, match=r"^record: .*No space left on device$"):
        chain(Count(frames=frames), Record("/dev/full")).run(runner)


@pytest.mark.parametrize("parts", [[b"junk"], [wire.encode(wire.End(99))]], ids=["junk", "forged"])
def test_a_stray_message_on_an_edge_is_a_named_error(runner, parts, monkeypatch):
    inboxes = []
    make = Edges.__init__

    def spy(self, endpoint, keys):
        make(self, endpoint, keys)
        inboxes.append((self.address, keys))

    monkeypatch.setattr(Edges, "__init__", spy)
    graph = chain(Count(), Keep())
    graph.start(runner)
    address, keys = inboxes[-1]
    stray = Sockets(keys)
    stray.connect(zmq.PUSH, address).send_multipart(parts)
    with pytest.raises(GraphError, match=r"^(keep|count): a message"):
        graph.wait(PATIENCE)
    stray.close()


def test_a_run_leaves_no_thread_process_or_descriptor(runner):
    chain(Count(frames=1), Keep()).run()  # The shared ZeroMQ context opens on first use.
    me = psutil.Process()
    threads, children, descriptors = set(threading.enumerate()), set(me.children()), me.num_fds()
    graph = chain(Count(frames=1), Keep())
    graph.run(runner)
    assert set(me.children()) <= children
    eventually(lambda: set(threading.enumerate()) <= threads and me.num_fds() <= descriptors)


SCRIPT = """
import sys, threading
from tests.runtime.blocks import *

class Stuck(Sink):
    def work(self, frame):
        print("stuck", flush=True)
        threading.Event().wait()

source = Count()
graph = chain(source, Record(sys.argv[2]))
graph.connect(source, Stuck())
graph.run(sys.argv[1])
"""


@pytest.mark.parametrize(
    ("runner_name", "number"),
    [
        ("threads", signal.SIGINT),
        ("processes", signal.SIGTERM),
        ("processes", signal.SIGKILL),
    ],
)
def test_a_signal_flushes_sinks_and_leaves_nothing_though_a_block_is_stuck(
    runner_name, number, tmp_path_factory
):
    output, temporary = tmp_path_factory.mktemp("o") / "out", tmp_path_factory.mktemp("t")
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT, runner_name, output],
        cwd=ROOT,
        env=os.environ | {"TMPDIR": str(temporary)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as program:
        assert program.stdout.readline() == "stuck\n"
        children = psutil.Process(program.pid).children()
        program.send_signal(number)
        _, errors = program.communicate(timeout=PATIENCE)

    assert program.returncode in (-number, 128 + number)
    assert number == signal.SIGKILL or "stuck did not stop in time" in errors
    *numbers, last = output.read_text().split()
    assert (numbers, last) == ([str(n) for n in range(len(numbers))], "closed")
    eventually(lambda: all(is_gone(child.pid) for child in children))
    assert not list(temporary.iterdir())


def test_a_closed_output_pipe_is_one_line(runner):
    class Pipe(Record):
        def start(self):
            reading, writing = os.pipe()
            os.close(reading)
            self.file = os.fdopen(writing, "w")

    with pytest.raises(GraphError, match=r"^pipe: .*Broken pipe$"):
        chain(Count(), Pipe("")).run(runner)


def test_thousands_of_large_frames_can_be_freed_at_once():
    program = """
from tests.runtime.blocks import *
for _ in range(2):
    sink = Keep()
    chain(Replay([Frame(np.zeros(2**17))] * 3000), Stamp(), Stamp(), sink).run()
    print(len(sink.frames))
    sink.frames.clear()
"""
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=ROOT, capture_output=True, timeout=PATIENCE
    )
    assert result.stdout.split() == [b"3000"] * 2


SIGNALLED_IN_A_BLOCK = """
import signal, threading
from bayesaoa import Flowgraph, Sink, ULASource

class Signaller(Sink):
    def work(self, frame):
        if frame.index == 50:
            signal.pthread_kill(threading.get_ident(), signal.SIGTERM)

graph = Flowgraph()
graph.connect(ULASource(realtime=True), Signaller())
graph.run()
"""


def test_a_signal_that_lands_on_a_blocks_thread_still_ends_the_graph():
    done = subprocess.run([sys.executable, "-c", SIGNALLED_IN_A_BLOCK], timeout=60)
    assert done.returncode == 128 + signal.SIGTERM
