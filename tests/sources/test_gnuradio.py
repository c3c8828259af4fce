"""GnuRadioSource against a scripted sender. test_gnuradio_itself.py has the real one."""

import struct
from contextlib import closing

import numpy as np
import pytest
import zmq

from bayesaoa import BayesAoAWarning, GnuRadioSource, InputError
from bayesaoa.formats.streams import pmt
from tests.helpers.feed_support import next_frames, reserved_port, run_until
from tests.helpers.support import shared_data


def ramp(start, stop, channels=range(3)):
    return np.arange(start, stop) + 1j * np.array(channels)[:, None]


def plain(start, stop, channels=range(3)):
    return ramp(start, stop, channels).T.astype("<c8").tobytes()


def tagged(start, stop, *tags, channels=range(3)):
    header = struct.pack("<HBQQ", 0x5FF0, 1, start, len(tags))
    for offset, key, value in tags:
        header += struct.pack("<Q", offset) + b"".join(map(pmt.encode, (key, value, False)))
    return header + plain(start, stop, channels)


class Rig:
    """Sending sockets, and a source that is connected to them."""

    def __init__(self, context, sockets=1, socket="push", **parameters):
        self.context, self.kind = context, zmq.PUSH if socket == "push" else zmq.XPUB
        self.senders = [self.bind("tcp://127.0.0.1:*") for _ in range(sockets)]
        endpoints = [sender.last_endpoint.decode() for sender in self.senders]
        self.source = GnuRadioSource(endpoints, socket=socket, timeout=60, **parameters)
        self.stream = self.source.generate()

    def bind(self, endpoint):
        sender = self.context.socket(self.kind)
        sender.bind(endpoint)
        return sender

    def send(self, *messages, to=0):
        sender = self.senders[to]
        ready = zmq.POLLOUT if self.kind == zmq.PUSH else zmq.POLLIN
        while not sender.poll(10, ready):
            assert next(self.stream) is None
        for message in messages:
            sender.send_multipart(message if isinstance(message, list) else [message])

    def frames(self, count):
        return next_frames(self.stream, count)

    def spans(self, count):
        """The first and last sample numbers of each frame, and its gap mark."""
        frames = self.frames(count)
        spans = [(int(f.data[0, 0].real), int(f.data[0, -1].real) + 1, f.gap) for f in frames]
        for frame, (start, stop, _) in zip(frames, spans, strict=True):
            np.testing.assert_array_equal(frame.data, ramp(start, stop))
        return spans


@pytest.fixture
def rig():
    context, rigs = zmq.Context(), []
    yield lambda **options: rigs.append(Rig(context, **options)) or rigs[-1]
    for made in rigs:
        made.stream.close()
    context.destroy(linger=0)


def captured(name):
    return shared_data(f"gnuradio/{name}.bin").read_bytes()


def test_captured_tags_reach_the_frames_at_their_own_samples(rig):
    feed = rig(antennas=3, frequency=100e6)
    feed.send(captured("push_tags"))
    first, second = feed.frames(2)
    np.testing.assert_array_equal(np.hstack((first.data, second.data)), ramp(0, 4))
    assert (first.time, first.sample_rate, first.frequency) == (1700000000.25, 1e6, 100e6)
    assert (second.time, second.frequency) == (1700000000.25 + 2e-6, 433.92e6)
    assert (second.offset, second.gap) == (2, True)


def test_captured_messages_without_tags_and_with_a_key_are_read(rig):
    feed = rig(antennas=3)
    feed.send(captured("push_plain"))
    assert feed.spans(1) == [(0, 4, False)]
    feed = rig(antennas=3, socket="pub", key="iq")
    feed.send([b"other", plain(9, 11)], [captured("pub_key_part0"), captured("pub_key_part1")])
    assert feed.spans(1) == [(0, 4, False)]


def test_only_a_sender_that_cannot_wait_is_lossy():
    def is_lossy(**parameters):
        return GnuRadioSource("5555", antennas=2, **parameters).lossy

    assert (is_lossy(), is_lossy(socket="push"), is_lossy(lossy=False)) == (True, False, False)


def test_a_jump_in_offset_is_a_marked_gap_and_time_counts_across_it(rig):
    feed = rig(antennas=3, sample_rate=10)
    feed.send(tagged(50, 60, (50, "rx_time", (100, 0.0))), tagged(80, 90), tagged(90, 95))
    frames = feed.frames(3)
    assert [(f.offset, f.gap, f.time) for f in frames] == [(0, 0, 100), (30, 1, 103), (40, 0, 104)]
    assert feed.source.counters == {"lost_samples": 20}


def test_a_time_tag_is_a_gap_only_if_the_time_jumped(rig):
    times = [(0, "rx_time", (5, 0.0))] * 3 + [(10, "rx_time", (5, 0.1)), (20, "rx_time", (7, 0.0))]
    others = [(0, "rx_rate", 100.0), (5, "burst", {"a": [1]}), (6, "rx_freq", float("nan"))]
    feed = rig(antennas=3)
    feed.send(tagged(0, 30, *times, *others))
    assert feed.spans(3) == [(0, 10, False), (10, 20, False), (20, 30, True)]
    assert feed.source.counters == {"time_jumps": 1}


def test_sockets_without_tags_are_joined_sample_by_sample(rig):
    feed = rig(sockets=3)
    for channel, cut in enumerate((3, 7, 5)):
        feed.send(plain(0, cut, [channel]), plain(cut, 9, [channel]), to=channel)
    assert feed.spans(4) == [(0, 3, False), (3, 5, False), (5, 7, False), (7, 9, False)]


def test_tagged_sockets_line_up_after_a_late_join_and_a_loss(rig):
    feed = rig(sockets=3, socket="pub")
    sent = [[(0, 4), (4, 30)], [(6, 10), (21, 30)], [(2, 30)]]
    for channel, spans in enumerate(sent):
        feed.send(*(tagged(*span, channels=[channel]) for span in spans), to=channel)
    assert feed.spans(2) == [(6, 10, False), (21, 30, True)]
    assert feed.source.counters == {"lost_samples": 11}


def test_pub_sockets_without_tags_come_with_a_warning(rig):
    feed = rig(sockets=3, socket="pub")
    for channel in range(3):
        feed.send(plain(0, 4, [channel]), to=channel)
    with pytest.warns(BayesAoAWarning, match="slip"):
        assert feed.spans(1) == [(0, 4, False)]


@pytest.mark.parametrize("message", [plain, tagged])
def test_a_sender_that_restarts_is_reported_and_rejoined(rig, caplog, message):
    feed = rig(antennas=3)
    feed.send(message(0, 5), message(5, 9))
    feed.senders[0].close()
    assert feed.spans(2) == [(0, 5, False), (5, 9, False)]
    run_until(feed.stream, lambda: feed.source.counters["refusals"])
    feed.senders = [feed.bind(feed.source.origin)]
    feed.send(message(0, 4))
    assert feed.spans(1) == [(0, 4, True)]
    assert f"{feed.source.origin}: the connection ended" in caplog.text
    assert f"{feed.source.origin}: nothing is listening" in caplog.text


def test_silence_is_reported_by_endpoint(rig, caplog):
    feed = rig(antennas=3)
    feed.source.timeout = 0.01
    assert run_until(feed.stream, lambda: feed.source.counters["reconnections"]) == []
    assert f"{feed.source.origin}: silent for 0.01 s" in caplog.text


def test_a_sink_of_the_other_kind_is_named(caplog):
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender, reserved_port() as port:
        sender.bind(f"tcp://127.0.0.1:{port}")
        source = GnuRadioSource(str(port), antennas=3)
        with closing(source.generate()) as stream:
            run_until(stream, lambda: source.counters["reconnections"])
    assert "socket=push" in caplog.text


@pytest.mark.parametrize(
    ("parameters", "messages", "cause"),
    [
        ({"tags": False}, [tagged(0, 4)], "Pass Tags is on"),
        ({"tags": True}, [plain(0, 4)], "Pass Tags is off"),
        ({"antennas": 5}, [plain(0, 4)], "wrong channel count"),
        ({"antennas": 2}, [tagged(0, 4), tagged(4, 8)], "vectors of 3 samples, not 2"),
        ({"antennas": 6}, [tagged(n, n + 4) for n in range(0, 20, 4)], "vectors of 3 samples"),
        ({}, [tagged(0, 4, (0, "rx_rate", 1e6))[:30]], "tags cannot be read"),
    ],
)
def test_a_mismatch_is_named_with_its_endpoint(rig, parameters, messages, cause):
    feed = rig(**{"antennas": 3} | parameters)
    feed.send(*messages)
    with pytest.raises(InputError, match=f"{feed.source.origin}: .*{cause}"):
        feed.frames(len(messages))
