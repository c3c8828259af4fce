"""NetworkSink and NetworkSource, on loopback."""

import socket
import subprocess
import sys
import threading
from contextlib import suppress

import pytest
import zmq

from bayesaoa import GraphError, InputError, NetworkSink, NetworkSource
from bayesaoa.limits import MAX_FRAME_BYTES
from bayesaoa.runtime.transport.keys import Keys
from bayesaoa.runtime.transport.sockets import check_exposure
from tests.helpers.support import ROOT
from tests.runtime.blocks import PATIENCE, Count, Keep, chain, eventually, free_port, stats_of


@pytest.fixture
def endpoint():
    return f"127.0.0.1:{free_port()}"


def started(*blocks, runner="threads"):
    graph = chain(*blocks)
    graph.start(runner)
    return graph


def new_keys(path):
    Keys.generate().save(path)
    return path


def test_every_frame_arrives_when_the_receiver_starts_first(runner, endpoint, tmp_path):
    keys, sink = new_keys(tmp_path / "keys"), Keep()
    receiver = started(NetworkSource(endpoint, keys=keys), sink, runner=runner)
    chain(Count(frames=1000), NetworkSink(endpoint, keys=keys)).run(runner)
    assert receiver.wait(PATIENCE)
    assert sink.numbers == list(range(1000))
    assert not any(frame.gap for frame in sink.frames)


@pytest.mark.parametrize(("frames", "width"), [(0, 1), (500, 1), (12, 2**18)])
def test_every_frame_arrives_when_the_sender_starts_first(endpoint, frames, width):
    sink = Keep()
    sender = started(Count(frames=frames, width=width), NetworkSink(endpoint))
    chain(NetworkSource(endpoint), sink).run()
    assert sender.wait(PATIENCE)
    assert sink.numbers == list(range(frames))


def test_a_restarted_receiver_marks_and_counts_what_it_missed(endpoint):
    sender = started(Count(), NetworkSink(endpoint))
    before, after, source = Keep(), Keep(), NetworkSource(endpoint)
    receiver = started(NetworkSource(endpoint), before)
    before.wait_for(50)
    receiver.stop(PATIENCE)
    receiver = started(source, after)
    after.wait_for(50)
    sender.stop(PATIENCE)
    assert receiver.wait(PATIENCE)

    resumed = after.numbers[0]
    assert 0 < resumed <= len(before.frames)
    assert after.numbers == list(range(resumed, stats_of(sender, "count").frames))
    assert [frame.index for frame in after.frames if frame.gap] == [0]
    assert source.counters == {"gaps": 1, "missed": resumed}


def test_a_killed_sender_may_restart(endpoint):
    source, sink = NetworkSource(endpoint), Keep()
    receiver = started(source, sink)
    endless = (
        "from tests.runtime.blocks import *; from bayesaoa import NetworkSink;"
        f"chain(Count(), NetworkSink({endpoint!r})).run()"
    )
    with subprocess.Popen([sys.executable, "-c", endless], cwd=ROOT) as sender:
        try:
            sink.wait_for(10)
        finally:
            sender.kill()
    chain(Count(frames=5), NetworkSink(endpoint)).run()
    assert receiver.wait(PATIENCE)
    first = len(sink.frames) - 5
    assert sink.numbers == [*range(first), *range(5)]
    assert [frame.index for frame in sink.frames if frame.gap] == [first]
    assert source.counters["gaps"] == 1


def test_a_persistent_receiver_outlasts_its_senders(endpoint):
    sink = Keep()
    receiver = started(NetworkSource(endpoint, persist=True), sink)
    for _ in range(2):
        chain(Count(frames=2), NetworkSink(endpoint)).run()
    receiver.stop(PATIENCE)
    assert (sink.numbers, [f.gap for f in sink.frames]) == ([0, 1, 0, 1], [0, 0, 1, 0])


def test_a_cut_connection_loses_nothing():
    def relay(source, target, budget):
        with suppress(OSError):
            while budget > 0 and (data := source.recv(4096)):
                target.sendall(data)
                budget -= len(data)
        for end in (source, target):
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)

    def flaky_network():
        for budget in (20_000, 10**9):
            with listener.accept()[0] as near, socket.create_connection(("127.0.0.1", port)) as far:
                back = threading.Thread(target=relay, args=(far, near, 10**9), daemon=True)
                back.start()
                relay(near, far, budget)
                back.join()

    sink, port = Keep(), free_port()
    receiver = started(NetworkSource(str(port)), sink)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=flaky_network, daemon=True).start()
        chain(Count(frames=600), NetworkSink(str(listener.getsockname()[1]))).run()
    assert receiver.wait(PATIENCE)
    assert sink.numbers == list(range(600))
    assert not any(frame.gap for frame in sink.frames)


def test_malformed_and_oversized_messages_do_no_harm(endpoint):
    source, sink = NetworkSource(endpoint), Keep()
    receiver = started(source, sink)
    with zmq.Context.instance().socket(zmq.DEALER) as stray:
        stray.linger = 0
        stray.connect(f"tcp://{endpoint}")
        for parts in ([b""], [b"BAOA\x09"], [b"a", b"b", b"c"]):
            stray.send_multipart(parts)
        eventually(lambda: source.counters["malformed"] == 3)
        with stray.get_monitor_socket(zmq.EVENT_DISCONNECTED) as events:
            stray.send(bytes(MAX_FRAME_BYTES + 1), copy=False)
            assert events.poll(1000 * PATIENCE)
            stray.disable_monitor()
    chain(Count(frames=3), NetworkSink(endpoint)).run()
    assert receiver.wait(PATIENCE)
    assert sink.numbers == [0, 1, 2]


@pytest.mark.parametrize("other_keys", [False, True])
def test_a_sender_without_the_keys_is_not_heard(endpoint, tmp_path, other_keys):
    sink = Keep()
    receiver = started(NetworkSource(endpoint, keys=new_keys(tmp_path / "right")), sink)
    keys = new_keys(tmp_path / "wrong") if other_keys else None
    with pytest.raises(GraphError, match=f"network-sink: {endpoint} has taken nothing"):
        chain(Count(frames=3), NetworkSink(endpoint, keys=keys, timeout=0.3)).run()
    receiver.stop()
    assert not sink.frames


def test_a_sender_with_no_receiver_can_be_stopped_and_says_what_was_lost(endpoint, caplog):
    sender = started(Count(frames=3), NetworkSink(endpoint))
    eventually(lambda: stats_of(sender, "network-sink").frames == 3)
    sender.stop(timeout=0)
    assert "has not confirmed the last 3 frames" in caplog.text


@pytest.mark.parametrize("exposed", ["0.0.0.0:1", "tcp://*:1", "[::]:1", "eth0:1", "192.0.2.1:1"])
def test_listening_beyond_loopback_must_be_provided_for(exposed):
    # Making a block opens nothing, so none of these is ever bound.
    with pytest.raises(InputError, match="keygen"):
        NetworkSource(exposed)
    assert NetworkSource(exposed, insecure=True).endpoint == exposed
    assert NetworkSource(exposed, keys="link.key").endpoint == exposed


@pytest.mark.parametrize("bad", ["", "host", "http://host:1", "host:70000", "host:-1"])
def test_a_bad_endpoint_says_what_one_looks_like(bad):
    with pytest.raises(InputError, match="HOST:PORT"):
        check_exposure(bad, protected=True)


def test_a_port_in_use_is_named(endpoint):
    receiver = started(NetworkSource(endpoint), Keep())
    with pytest.raises(GraphError, match=f"{endpoint}: Address already in use"):
        started(NetworkSource(endpoint), Keep())
    receiver.stop()


def test_the_two_scripts_make_a_link(endpoint, tmp_path):
    options = (endpoint, "--keys", new_keys(tmp_path / "keys"))
    send = [sys.executable, ROOT / "flowgraphs/link_send.py", *options, "--frames", "3"]
    receive = [sys.executable, ROOT / "flowgraphs/link_receive.py", *options]
    with subprocess.Popen(send) as sender:
        try:
            table = subprocess.run(receive, capture_output=True, text=True, timeout=240)
            assert table.returncode == 0, table.stderr
            assert sender.wait(PATIENCE) == 0
        finally:
            sender.kill()
    rows = [row.split() for row in table.stdout.splitlines()[1:]]
    assert [row[0] for row in rows if "ok" in row] == list("012")
