import json
from contextlib import ExitStack, closing, suppress

import pytest

from bayesaoa import UCA, InputError, KrakenSource
from tests.helpers.feed_support import first_frames, next_frames, reserved_port, run_until
from tests.helpers.heimdall_server import HANG_UP, ControlServer, HeimdallServer
from tests.helpers.support import received, run_cli


@pytest.fixture
def control():
    with ControlServer() as control:
        yield control


@pytest.fixture
def ports(control):
    with HeimdallServer(control.frames(), control.frames()) as server:
        yield {"port": server.port, "control_port": control.port}


def test_a_receiver_is_left_alone_unless_asked_and_a_gain_of_zero_is_pointed_out(
    control, ports, caplog
):
    first_frames(KrakenSource(**ports), 3)
    assert caplog.text.count("the gain is 0 dB") == 1
    first_frames(KrakenSource(**ports, frequency=433.92e6), 3)  # Where it is already.
    assert not control.requests


def test_no_frame_from_before_the_tuning_gets_through(control, ports):
    source = KrakenSource(**ports, frequency=868.1e6, gain_db=30)
    frames = first_frames(source, 2)
    assert control.commands == ["INIT", "FREQ", "GAIN", "EXIT"]
    assert (control.frequency, control.gains) == (868_100_000, (297,) * 5)
    assert [(frame.frequency, frame.gap) for frame in frames] == [(868.1e6, False)] * 2
    assert "skipped_frames" not in source.counters


def test_a_running_receiver_is_told_only_what_has_changed(control, ports):
    source = KrakenSource(**ports)
    with closing(source.generate()) as stream:
        frames = next_frames(stream, 1)
        source.gain_db = 49.6
        frames += next_frames(stream, 2)
        source.frequency = 145.5e6
        frames += next_frames(stream, 1)
    assert control.commands == ["INIT", "GAIN", "EXIT", "INIT", "FREQ", "EXIT"]
    assert [frame.gap for frame in frames] == [False, True, False, True]
    assert [frame.frequency for frame in frames] == [433.92e6] * 3 + [145.5e6]
    assert not source.counters["reconnections"]


def test_a_receiver_that_restarts_is_tuned_again(control):
    def until_it_restarts():
        for frame in control.frames():
            if frames:
                control.frequency, control.gains = 700_000_000, (0,) * 5
                yield HANG_UP
            yield frame

    frames = []
    with HeimdallServer(until_it_restarts(), control.frames()) as server:
        source = KrakenSource(port=server.port, control_port=control.port, frequency=1e8, gain_db=9)
        with closing(source.generate()) as stream:
            for _ in range(2):
                frames += next_frames(stream, 1)
    assert [frame.frequency for frame in frames] == [1e8, 1e8]
    assert control.gains == (87,) * 5


def test_a_request_that_is_answered_and_ignored_is_reported(caplog):
    with (
        ControlServer(obeys=False) as control,
        HeimdallServer(control.frames(), control.frames()) as server,
    ):
        ports = {"port": server.port, "control_port": control.port}
        with pytest.raises(InputError, match=r"stays at 433\.92 MHz"):
            first_frames(KrakenSource(**ports, frequency=1e8), 1)
        assert first_frames(KrakenSource(**ports, gain_db=20), 1)
    assert "the gain stays at 0.0 dB" in caplog.text


def test_a_control_port_that_is_closed_or_busy_is_named(control, ports, caplog):
    with reserved_port() as closed, pytest.raises(InputError, match=f"through port {closed}"):
        first_frames(KrakenSource(port=ports["port"], control_port=closed, gain_db=20), 1)
    control.may_answer.clear()
    with closing(KrakenSource(**ports, gain_db=20, timeout=0.5).generate()) as stream:
        assert not run_until(stream, lambda: "another program may hold it" in caplog.text)
    control.may_answer.set()


@pytest.mark.parametrize("setting", [{"frequency": 433.92}, {"frequency": 5e9}, {"gain_db": 496}])
def test_what_the_tuner_cannot_do_is_never_sent(setting):
    with pytest.raises(InputError, match="must be at least"):
        KrakenSource(**setting)


def test_the_command_tunes_through_the_next_port_and_sizes_the_array_for_it():
    def samples(frequency):
        return received(UCA(5, 0.12 * frequency / 299_792_458, clockwise=True), [75], 256, 30)

    flags = ("--array", "kraken", "--radius", "12cm", "--sources", 1, "--format", "jsonl")
    with ExitStack() as servers:
        server = None
        while not server:
            control = servers.enter_context(ControlServer())
            with suppress(OSError):  # That port is taken.
                server = HeimdallServer(control.frames(samples), port=control.port - 1)
        url = f"{servers.enter_context(server).url}?gain_db=40"
        done = run_cli(
            "estimate", url, "--frequency", "868MHz", "--snapshots", 256, "--limit", 1, *flags
        )
    result = json.loads(done.stdout)
    assert (result["frequency"], control.gains) == (868e6, (402,) * 5)
    assert result["angles_deg"] == pytest.approx([75], abs=0.5)
