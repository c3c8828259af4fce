import json
import select
import threading

import pytest
import zmq

from bayesaoa import GnuRadioSink, InputError, ZmqJsonSink
from tests.helpers.feed_support import (
    GNU_RADIO_PEER,
    at_home,
    estimate_frame,
    gnu_radio_python,
    running,
    started,
)
from tests.helpers.results import made_up


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.mark.parametrize("socket", ["pub", "push"])
def test_real_gnu_radio_receives_pdus(tmp_path, socket):
    peer = (gnu_radio_python(), GNU_RADIO_PEER, "receive", socket)
    with (
        started(GnuRadioSink("0", socket=socket)) as sink,
        running(*peer, sink.url, env=at_home(tmp_path)) as receiver,
    ):
        receiver.stdout.readline()
        # A subscriber hears nothing that was sent before it joined.
        while not select.select([receiver.stdout], [], [], 0.05)[0]:
            sink.work(estimate_frame([], status="no-signal"))
        sink.work(estimate_frame([-20.5, 42.25], index=7, frequency=5.8e9))
        first = last = json.loads(receiver.stdout.readline())
        while last == first:
            last = json.loads(receiver.stdout.readline())
    assert (first[0], first[1]["status"], first[2]) == (True, "no-signal", [])
    is_pdu, fields, vector = last
    assert is_pdu
    assert vector == fields["angles_deg"] == [-20.5, 42.25]
    assert (fields["index"], fields["status"], fields["frequency"]) == (7, "ok", 5.8e9)
    assert (fields["time"], fields["version"]) == (None, 1)
    assert fields["tracks"] == [{"id": 3, "angle_deg": 1.5}]


def test_a_subscriber_gets_one_strict_json_object_in_a_message(context):
    with started(ZmqJsonSink("localhost:0")) as sink:
        assert sink.url.startswith("tcp://127.0.0.1:")
        reader = context.socket(zmq.SUB)
        reader.subscribe("")
        reader.connect(sink.url)
        while not reader.poll(10):
            sink.work(made_up([30], float("inf"), station="Roof"))
        (message,) = reader.recv_multipart()
    record = json.loads(message, parse_constant=pytest.fail)
    assert (record["angles_deg"], record["std_deg"], record["status"]) == ([30], [None], "ok")
    assert record["station"] == "Roof"


def test_a_subscriber_that_never_reads_holds_nothing_up(context, caplog):
    with started(ZmqJsonSink("0")) as sink:
        reader = context.socket(zmq.SUB)
        reader.rcvhwm, reader.rcvbuf = 1, 1024
        reader.subscribe("")
        reader.connect(sink.url)
        frame = estimate_frame(range(500))
        while not reader.poll(10):
            sink.work(frame)
        for _ in range(2000):  # Well past what ZeroMQ and the kernel will hold.
            sink.work(frame)
    assert "waiting" not in caplog.text


def test_push_waits_for_a_late_reader_and_loses_nothing(context):
    sink = ZmqJsonSink("0", socket="push")
    sink.start()

    def send():
        for index in range(300):
            sink.work(estimate_frame([0], index=index))
        sink.stop()

    sender = threading.Thread(target=send, daemon=True)
    sender.start()
    reader = context.socket(zmq.PULL)
    reader.connect(sink.url)
    assert [reader.recv_json()["index"] for _ in range(300)] == list(range(300))
    sender.join()


def test_push_with_no_reader_says_so_and_can_be_halted(caplog):
    with started(ZmqJsonSink("0", socket="push")) as sink:
        sender = threading.Thread(target=sink.work, args=[estimate_frame([0])], daemon=True)
        sender.start()
        while "waiting for a reader" not in caplog.text:
            sender.join(0.02)
            assert sender.is_alive()
        sink.halted = True
        sender.join()


def test_an_address_that_cannot_be_used_is_named():
    with pytest.raises(InputError, match="PORT or HOST:PORT"):
        ZmqJsonSink("ipc:///tmp/bearings")
    with (
        started(ZmqJsonSink("0", socket="push")) as sink,
        pytest.raises(InputError, match="in use"),
    ):
        GnuRadioSink(sink.url).start()
