import itertools
import json
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest

from bayesaoa import UCA, InputError, KrakenSource
from bayesaoa.formats.streams.heimdall import parse_header
from tests.helpers.feed_support import first_frames, next_frames, reserved_port, run_until
from tests.helpers.heimdall_server import HANG_UP, ControlServer, HeimdallServer, heimdall_frame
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


def are_calibrated(frames, frequency):
    return all(frame.frequency == frequency and np.all(frame.data == 1) for frame in frames)


def test_the_stand_in_misses_a_retune_that_lands_as_a_calibration_ends(control):
    control.calibrate()
    frames = control.frames()
    next(frames)
    control.frequency = 868_000_000
    with HeimdallServer(frames, stale=[]) as server:
        (*_, last) = first_frames(KrakenSource(port=server.port), 20)
    assert last.frequency == 868e6
    assert not are_calibrated([last], 868e6)


@pytest.mark.parametrize("begins", range(8))
def test_a_retune_is_calibrated_whenever_it_meets_another_calibration(control, begins):
    def frames():
        for index, frame in enumerate(control.frames()):
            yield frame
            if index == begins:
                control.calibrate()

    with HeimdallServer(frames()) as server:
        source = KrakenSource(port=server.port, control_port=control.port, frequency=868e6)
        assert are_calibrated(first_frames(source, 10), 868e6)
    assert source.counters["forced_calibrations"] == (begins < 2)  # Those that it lands in.


@pytest.mark.parametrize("wait", range(0, 16, 3))
def test_a_second_retune_waits_for_the_first_to_be_calibrated(control, wait):
    def frames():
        for index, frame in enumerate(control.frames()):
            if index == wait + 1:
                source.frequency = 145e6
            yield frame

    with HeimdallServer(frames()) as server:
        source = KrakenSource(port=server.port, control_port=control.port, frequency=868e6)
        assert are_calibrated(first_frames(source, 10)[-5:], 145e6)
    assert control.commands.count("FREQ") == 2


@pytest.mark.parametrize("frequency", [868_000_000, 1_766_000_000])
def test_a_receiver_found_stuck_is_made_to_calibrate_once(control, frequency):
    control.frequency = control.noted = frequency
    first = itertools.chain(itertools.islice(control.frames(), 40), [HANG_UP])
    with HeimdallServer(first, control.frames()) as server:
        source = KrakenSource(port=server.port, control_port=control.port, frequency=frequency)
        assert are_calibrated(first_frames(source, 40), frequency)
    assert (source.counters["forced_calibrations"], source.counters["reconnections"]) == (1, 1)
    assert control.frequency == frequency


def test_a_receiver_found_calibrating_where_it_should_be_is_left_alone(control, ports):
    control.calibrate()
    assert are_calibrated(first_frames(KrakenSource(**ports, frequency=433.92e6), 3), 433.92e6)
    assert not control.requests


def test_a_receiver_that_cannot_calibrate_is_still_tuned_away(control, monkeypatch):
    monkeypatch.setattr("bayesaoa.sources.kraken_tuning._LONGEST_CALIBRATION_FRAMES", 20)

    def frames():
        while not control.requests:
            yield heimdall_frame(np.ones((5, 1)), iq_sync_flag=0, sync_state=2)
        yield from control.frames()

    with HeimdallServer(frames()) as server:
        source = KrakenSource(port=server.port, control_port=control.port, frequency=868e6)
        assert are_calibrated(first_frames(source, 1), 868e6)


@pytest.mark.parametrize("cause", ["through port", "ignores a retune", "followed 3 retunes"])
def test_frames_go_on_with_a_warning_if_no_calibration_can_be_seen(cause, caplog):
    with ControlServer(obeys="ignores" not in cause) as control, reserved_port() as closed:
        frames = (frame for frame in control.frames() if not parse_header(frame).unusable)
        with HeimdallServer(frames) as server:
            port = closed if "port" in cause else control.port
            source = KrakenSource(port=server.port, control_port=port, frequency=433.92e6)
            assert are_calibrated(first_frames(source, 3), 433.92e6)
    assert source.counters["unconfirmed_calibrations"] == 1
    assert cause in caplog.text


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
