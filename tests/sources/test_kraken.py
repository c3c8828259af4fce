import json
from contextlib import closing

import numpy as np
import pytest

from bayesaoa import UCA, InputError, KrakenSource
from tests.helpers.feed_support import (
    first_angle_of_script,
    first_frames,
    next_frames,
    reserved_port,
    run_until,
)
from tests.helpers.heimdall_server import (
    BAD_FIELDS,
    CAL,
    DUMMY,
    HANG_UP,
    HeimdallServer,
    heimdall_frame,
)
from tests.helpers.support import received, run_cli

CIRCLE = UCA(5, 0.2 * 433.92e6 / 299_792_458, clockwise=True)


def numbered(index, **fields):
    """A frame whose samples all equal its index."""
    return heimdall_frame(np.full((5, 100), index % 1000), index, **fields)


def numbers_and_gaps(frames):
    return [(frame.data[0, 0].real, frame.gap) for frame in frames]


def test_frames_are_asked_for_one_at_a_time_and_arrive_whole():
    samples = received(CIRCLE, [40], snapshots=300_000).astype(np.complex64)
    with HeimdallServer([heimdall_frame(samples, index) for index in (7, 8, 9)]) as server:
        source = KrakenSource(port=server.port)
        frames = first_frames(source, 3)
        server.left.acquire()
    assert server.requests == [b"streaming", *[b"IQDownload"] * 4, b"q"]
    for count, frame in enumerate(frames):
        np.testing.assert_array_equal(frame.data, samples)
        assert (frame.offset, frame.gap) == (300_000 * count, False)
        assert (frame.frequency, frame.sample_rate, frame.geometry) == (433.92e6, 1.2e6, None)
    assert frames[0].time == 1_700_000_003.5 - 0.25
    assert source.counters == {"stale_frames": 2}
    assert not source.lossy


def test_only_synchronised_data_gets_through():
    session = [
        numbered(0, iq_sync_flag=0),
        numbered(1),
        heimdall_frame(np.empty((5, 0)), 2, frame_type=DUMMY),
        heimdall_frame(np.ones((5, 65536)), 3, frame_type=CAL),
        numbered(4, noise_source_state=1),
        numbered(5, delay_sync_flag=0),
        numbered(6),
        numbered(7),
    ]
    with HeimdallServer(session) as server:
        source = KrakenSource(port=server.port)
        assert numbers_and_gaps(first_frames(source, 3)) == [(1, False), (6, True), (7, False)]
    left_out = {"dummy_frames": 1, "calibration_frames": 2, "unsynchronised_frames": 2}
    assert source.counters == left_out | {"stale_frames": 2}


def test_skips_overdrive_retunes_and_restarts_are_reported(caplog):
    retuned = {"rf_center_freq": 868_000_000}
    session = [
        numbered(2**32 - 1),
        numbered(0, adc_overdrive_flags=0b101),
        numbered(4),
        numbered(5, **retuned),
        numbered(1, **retuned),
    ]
    with HeimdallServer(session) as server:
        source = KrakenSource(port=server.port)
        frames = first_frames(source, 5)
    assert [frame.gap for frame in frames] == [False, False, True, True, True]
    assert [frame.offset for frame in frames] == [0, 100, 500, 600, 700]
    assert frames[1].meta == {"overdriven": [0, 2]}
    assert frames[3].frequency == 868e6
    events = {"skipped_frames": 3, "overdriven_frames": 1, "restarts": 1, "stale_frames": 2}
    assert source.counters == events
    assert f"{server.url}: overdrive on channel 0, 2" in caplog.text
    assert f"{server.url}: the receiver skipped frames" in caplog.text


@pytest.mark.parametrize(
    ("ending", "report"),
    [
        ([HANG_UP], "the connection"),
        ([numbered(1)[:500]], "in the middle of a frame"),
        ([numbered(1)[:-8]], "in the middle of a frame"),
        ([bytes(2000)], "not a Heimdall frame"),
        ([numbered(1, cpi_length=2**31)], "past the limit"),
    ],
)
def test_a_broken_session_is_reported_and_replaced(caplog, ending, report):
    with HeimdallServer([numbered(0), *ending], [numbered(2)]) as server:
        frames = first_frames(KrakenSource(port=server.port), 2)
    assert numbers_and_gaps(frames) == [(0, False), (2, True)]
    (message,) = [r.message for r in caplog.records if r.levelname == "WARNING"]
    assert message.startswith(server.url)
    assert report in message


def test_a_silent_session_is_reported_and_replaced(caplog):
    with HeimdallServer([numbered(0)], [numbered(1)]) as server:
        source = KrakenSource(port=server.port)
        with closing(source.generate()) as stream:
            frames = next_frames(stream, 1)
            source.timeout = 0.01
            run_until(stream, lambda: source.counters["reconnections"])
            source.timeout = 60
            frames += next_frames(stream, 1)
    assert numbers_and_gaps(frames) == [(0, False), (1, True)]
    assert f"{server.url}: silent for 0.01 s" in caplog.text
    assert "another, such as KrakenSDR's own, may hold the port" in caplog.text


@pytest.mark.parametrize("fields", BAD_FIELDS, ids=str)
@pytest.mark.parametrize("place", [0, 2, 4])
def test_one_bad_header_costs_one_counted_frame(fields, place):
    session = [numbered(n, **(fields if n == place else {})) for n in range(7)]
    kept = [n for n in range(2, 7) if n != place]  # The first two are stale.
    with HeimdallServer(session, stale=[]) as server:
        source = KrakenSource(port=server.port)
        frames = first_frames(source, len(kept))
    assert numbers_and_gaps(frames) == [(n, (n, place) == (5, 4)) for n in kept]
    assert {(frame.frequency, frame.sample_rate) for frame in frames} == {(433.92e6, 1.2e6)}
    times = [frame.time - 1.7e9 for frame in frames]
    assert times == pytest.approx([n / 2 for n in kept], abs=1e-3)
    assert source.counters["bad_frames"] == (place > 0)


def test_a_clock_that_is_years_out_and_then_set_costs_no_frame():
    seconds = [30, 31, 32, 1_700_000_000, 1_700_000_001]
    session = [numbered(n, time_stamp=1000 * second) for n, second in enumerate(seconds)]
    with HeimdallServer(session) as server:
        frames = first_frames(KrakenSource(port=server.port), 5)
    assert [frame.time for frame in frames] == pytest.approx(seconds, abs=1e-3)


def test_a_server_that_starts_late_is_waited_for(caplog):
    with reserved_port() as port, closing(KrakenSource(port=port).generate()) as stream:
        run_until(stream, lambda: "out_data_iface_type = eth" in caplog.text)
        with HeimdallServer([numbered(3)], port=port):
            assert numbers_and_gaps(next_frames(stream, 1)) == [(3, False)]


@pytest.mark.parametrize(
    ("first", "cause"),
    [
        (b"HTTP/1.1 400 Bad Request".ljust(2000), "not a Heimdall frame"),
        (numbered(0, cpi_length=2**32 - 1), "past the limit"),
        (heimdall_frame(np.ones((4, 10))), "has 4 channels, not 5"),
    ],
    ids=["another server", "too large", "a Kerberos"],
)
def test_a_feed_that_is_wrong_from_the_start_is_refused(first, cause):
    server = HeimdallServer([first], stale=[])
    with server, pytest.raises(InputError, match=cause) as refusal:
        first_frames(KrakenSource(port=server.port, antennas=5), 1)
    assert server.url in str(refusal.value)


def test_one_command_gives_bearings_all_round_and_none_from_calibration():
    angles = [-170, -60, 15, 135]
    session = []
    for turn, angle in enumerate(angles):
        noise_source = received(CIRCLE, [90], snapshots=256)
        session.append(heimdall_frame(noise_source, 2 * turn, frame_type=CAL))
        session.append(heimdall_frame(received(CIRCLE, [angle], 256, snr_db=20), 2 * turn + 1))
    flags = ("--array", "kraken", "--radius", "20cm", "--sources", 1, "--snapshots", 256)
    with HeimdallServer(session) as server:
        done = run_cli("estimate", server.url, *flags, "--limit", 4, "--format", "jsonl")
    assert done.returncode == 0, done.stderr
    found = [json.loads(line)["angles_deg"][0] for line in done.stdout.splitlines()]
    assert found == pytest.approx(angles, abs=0.5)


def test_the_script_prints_the_bearing():
    samples = received(CIRCLE, [-110], snapshots=2**18, snr_db=10)
    with HeimdallServer([heimdall_frame(samples)]) as server:
        flags = ("--port", server.port, "--serve", 0)
        angle = first_angle_of_script("live_kraken.py", "127.0.0.1", *flags)
    assert angle == pytest.approx(-110, abs=0.1)
