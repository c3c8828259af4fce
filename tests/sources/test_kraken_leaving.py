"""Heimdall dies if a client hangs up on an answer, so no way of leaving may do that."""

import itertools
import signal
import socket
import sys
import threading
from contextlib import closing

import numpy as np
import pytest

from bayesaoa import InputError, KrakenSource
from tests.helpers.feed_support import first_frames, next_frames, run_until, running
from tests.helpers.heimdall_server import ControlServer, HeimdallServer, heimdall_frame
from tests.helpers.support import run_cli

SMALL = heimdall_frame(np.ones((5, 100)))
LARGE = heimdall_frame(np.ones((5, 2**18)))  # More than the sockets' buffers hold.
CLIENT = """
import sys
from bayesaoa import CollectSink, Flowgraph, KrakenSource
graph = Flowgraph()
graph.connect(KrakenSource(port=int(sys.argv[1]), timeout=600), CollectSink())
graph.run(runner=sys.argv[2])
"""


def survived(server):
    server.left.acquire()
    return not server.killed


def test_the_stand_in_dies_as_the_real_server_does():
    release = threading.Event()
    with HeimdallServer([release, SMALL], stale=[]) as server:
        with socket.create_connection(("127.0.0.1", server.port)) as client:
            client.sendall(b"streaming")
            server.holding.wait()
            client.sendall(b"q")
        release.set()
        assert not survived(server)


def test_leaving_in_the_middle_of_a_frame_is_safe():
    with HeimdallServer([SMALL, LARGE]) as server:
        with closing(KrakenSource(port=server.port).generate()) as stream:
            next_frames(stream, 1)
            assert next(stream) is None
        assert survived(server)


def test_a_frame_that_comes_after_we_have_reconnected_is_still_read():
    release = threading.Event()
    with HeimdallServer([SMALL, release, LARGE], [SMALL]) as server:
        source = KrakenSource(port=server.port)
        with closing(source.generate()) as stream:
            next_frames(stream, 1)
            source.timeout = 0.01
            run_until(stream, lambda: source.counters["reconnections"])
            source.timeout = 60
            release.set()
            assert survived(server)
            assert next_frames(stream, 1)[0].gap


def test_a_receiver_that_has_stalled_is_not_asked_without_end(monkeypatch, caplog):
    monkeypatch.setattr("bayesaoa.sources.kraken_link._LEAVE_SECONDS", 0.01)
    release = threading.Event()
    with HeimdallServer([release, SMALL], *[[SMALL]] * 4, stale=[]) as server:
        with closing(KrakenSource(port=server.port, timeout=0.01).generate()) as stream:
            run_until(stream, lambda: "has not answered our earlier requests" in caplog.text)
        release.set()
        assert all(survived(server) for _ in range(4))
    assert server.requests.count(b"streaming") == 4


def test_refusing_a_receiver_does_not_harm_it():
    with HeimdallServer([LARGE], stale=[]) as server:
        with pytest.raises(InputError, match="has 5 channels"):
            first_frames(KrakenSource(port=server.port, antennas=4), 1)
        assert survived(server)


def test_a_reply_from_the_control_port_is_read_after_we_have_gone():
    with ControlServer() as control, HeimdallServer(control.frames()) as server:
        control.may_answer.clear()
        source = KrakenSource(port=server.port, control_port=control.port, gain_db=20)
        with closing(source.generate()) as stream:
            run_until(stream, lambda: control.requests)
        control.may_answer.set()
        assert survived(control)
        assert survived(server)


@pytest.mark.parametrize(
    ("ending", "runner"),
    [(signal.SIGINT, "threads"), (signal.SIGTERM, "processes"), (signal.SIGKILL, "threads")],
)
def test_a_frame_that_comes_after_the_program_has_ended_is_still_read(ending, runner):
    release = threading.Event()
    with HeimdallServer([SMALL, release, LARGE]) as server:
        with running(sys.executable, "-c", CLIENT, server.port, runner) as client:
            server.holding.wait()
            client.send_signal(ending)
            client.communicate()
        release.set()
        assert survived(server)


def test_a_limit_ends_the_command_safely():
    with HeimdallServer(itertools.repeat(LARGE)) as server:
        done = run_cli("estimate", server.url, "--method", "bartlett", "--limit", 1)
        assert done.returncode == 0, done.stderr
        assert survived(server)
