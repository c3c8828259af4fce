"""Compass bearings through a corner, against its closed form: live, by a route, and replayed."""

import json
import math
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import msgspec
import numpy as np
import pytest
import sigmf
from click.testing import CliRunner

from bayesaoa import (
    AttachPosition,
    Estimate,
    Flowgraph,
    Frame,
    InputError,
    JsonLinesSink,
    ResultsSource,
    SigMFSink,
    SnapshotBuffer,
    Source,
)
from bayesaoa.cli.main import main
from bayesaoa.conditioning.tag_position import TagPosition
from bayesaoa.records.estimate import is_heartbeat
from tests.helpers.feed_support import estimate_frame, started
from tests.helpers.gps import METRES, NOON, Corner, fake_gpsd, gpx, nmea, tpv
from tests.helpers.recordings import exact_samples, frames_of, joined, write_sigmf
from tests.helpers.results import made_up

BEARING_DEG = 10.0
WINDOWS = np.arange(3.5, 12.9, 0.1)
"""Each estimate's start. It lasts 0.1 s."""
ANY_START = pytest.mark.parametrize("start", [6.0, 6.25, 6.5, 6.75, 6.9])
LOGS = {"gpx": gpx, "gpx with courses": lambda fixes: gpx(fixes, course=True), "nmea": nmea}


def turn(degrees):
    return (np.asarray(degrees) + 180) % 360 - 180


def heard(corner, t, origin=NOON):
    angle_deg = turn(corner.heading_deg(t + 0.05) - BEARING_DEG)
    return estimate_frame([angle_deg], time=origin + t, sample_rate=1e4)


def assert_right(corner, records, starts=WINDOWS, metres=1.0):
    errors = abs(turn([record["bearings_deg"][0] - BEARING_DEG for record in records]))
    bars = 1.96 * np.array([record["bearing_std_deg"][0] for record in records])
    assert errors.max() < 5
    assert (errors < bars).all()
    assert bars.min() < 9  # On the straight, a bar must not have grown to hide anything.
    assert bars.max() < 16
    places = [(record["latitude_deg"], record["longitude_deg"]) for record in records]
    misses = (np.array(places) - [corner.place(t + 0.05) for t in starts]) * METRES
    assert np.hypot(*misses.T).max() < metres


def records(frames):
    return [Estimate.from_frame(frame).to_dict() for frame in frames]


def driven(rig, corner, frames_by_time, lag=0.3, clock_error=0.0):
    """What the block gives, as fixes and frames come in their turn."""
    events = [(fix[0] + lag, tpv(*fix)) for fix in corner.fixes()] + frames_by_time
    given = []
    for t, event in sorted(events, key=lambda pair: pair[0]):
        rig.now = NOON + clock_error + t
        if isinstance(event, Frame):
            given += rig.block.work(event)
        else:
            rig.send(event)
            given += rig.block.release() or ()
    return given + list(rig.block.finish() or ())


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def printed(*arguments):
    done = run(*arguments, "--format=jsonl")
    assert done.exit_code == 0, done.output
    return [json.loads(line) for line in done.stdout.splitlines()]


def samples_of(corner, origin=NOON):
    """Frames of 0.3 s from a circle of five antennas."""
    around = 2 * np.pi * np.arange(5) / 5
    geometry = tuple(zip(0.3 * np.cos(around), 0.3 * np.sin(around), strict=True))
    times = 3.5 + np.arange(4700) / 500
    angles = np.radians([corner.heading_deg(t) - BEARING_DEG for t in times])
    rng = np.random.default_rng(0)
    signal = np.exp(2j * np.pi * (0.3 * np.cos(angles - around[:, None]) + rng.random(len(times))))
    x = (signal + 0.02 * rng.standard_normal((5, len(times), 2)) @ [1, 1j]).astype(np.complex64)
    about = {"sample_rate": 500.0, "geometry": tuple(tuple(map(float, p)) for p in geometry)}
    return [
        Frame(x[:, n : n + 150], offset=n, time=origin + float(times[n]), **about)
        for n in range(0, len(times), 150)
    ]


def record(name, frames, **settings):
    with started(SigMFSink(name, **settings)) as sink:
        for frame in frames:
            sink.work(frame)
        sink.finish()


def replayed(path, snapshots=50, **values):
    """As from an estimator that finds a source along +x."""
    buffer, block = SnapshotBuffer(snapshots), AttachPosition(**values)
    estimate = msgspec.structs.replace(Estimate.from_frame(made_up([0])), snapshots=snapshots)
    windows = [window for frame in frames_of(path) for window in buffer.work(frame)]
    return records(given for window in windows for given in block.work(estimate.to_frame(window)))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@ANY_START
@pytest.mark.parametrize("origin", [NOON, 0], ids=["dated", "from zero"])
def test_live_bearings_stay_right_through_a_corner(monkeypatch, start, origin):
    corner = Corner(start)
    with fake_gpsd(monkeypatch, AttachPosition) as rig:
        given = driven(rig, corner, [(t + 0.1, heard(corner, t, origin)) for t in WINDOWS])
    assert [frame.time for frame in given] == list(origin + WINDOWS)
    assert_right(corner, records(given))


def test_a_backlog_keeps_its_own_headings(monkeypatch):
    corner = Corner()
    with fake_gpsd(monkeypatch, AttachPosition) as rig:
        given = driven(rig, corner, [(13.5, heard(corner, t)) for t in WINDOWS])
    assert_right(corner, records(given))


def test_a_machine_whose_clock_is_hours_wrong_has_bars_that_hold(monkeypatch):
    corner = Corner()
    with fake_gpsd(monkeypatch, AttachPosition) as rig:
        frames = [(t + 0.1, heard(corner, t, NOON - 9000)) for t in WINDOWS]
        found = records(driven(rig, corner, frames, clock_error=-9000))
    errors = abs(turn([each["bearings_deg"][0] - BEARING_DEG for each in found]))
    assert errors.max() < 12
    assert np.mean(errors < [1.96 * each["bearing_std_deg"][0] for each in found]) > 0.95


@pytest.mark.parametrize(
    ("origin", "speed_up", "cause"),
    [(NOON - 3600, 1, "no fix near their own time"), (0, 300, "faster than the clock")],
)
def test_a_replay_gets_no_bearing_and_is_told_why_once(
    monkeypatch, caplog, origin, speed_up, cause
):
    corner = Corner()
    with fake_gpsd(monkeypatch, AttachPosition) as rig:
        frames = [(5 + t / speed_up, heard(corner, t, origin)) for t in WINDOWS]
        found = records(driven(rig, corner, frames))
    assert len(found) == len(WINDOWS) == rig.block.counters["unplaced_estimates"]
    assert np.isnan([(each["latitude_deg"], *each["bearings_deg"]) for each in found]).all()
    assert [cause in message for message in caplog.messages] == [True]


def test_the_wait_for_a_fix_is_bounded_and_keeps_heartbeats_in_their_place(monkeypatch):
    corner = Corner()
    with fake_gpsd(monkeypatch, AttachPosition) as rig:
        for fix in corner.fixes()[:6]:
            rig.now = NOON + fix[0]
            rig.send(tpv(*fix))
        frames = [
            heard(corner, 5.5),
            made_up([], time=NOON + 4, meta={"band": {}}),
            heard(corner, 7.5),
        ]
        assert not [given for frame in frames for given in rig.block.work(frame)]
        rig.now += 2.1
        near, heartbeat, far = rig.block.release()
    assert is_heartbeat(heartbeat)
    assert not rig.block.is_holding
    near, far = Estimate.from_frame(near), Estimate.from_frame(far)
    assert (near.heading_deg, near.heading_std_deg > 6, math.isnan(far.heading_deg)) == (
        315,
        True,
        True,
    )


def test_in_a_graph_the_next_fix_frees_an_estimate_though_no_other_follows():
    class Burst(Source):
        gives = "estimates"

        def generate(self):
            yield estimate_frame([0], time=time.time())
            while True:
                yield None

    class Waiting(AttachPosition):
        def release(self):
            if self.is_holding:
                send()
            return super().release()

    def send():
        connection.sendall(json.dumps(tpv(time.time() - NOON, 1, 2, 5, 90)).encode() + b"\n")

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as pool:
        graph, block = Flowgraph(), Waiting(gpsd=str(server.getsockname()[1]), heading_deg=0)
        graph.connect(Burst(), block)
        with closing(graph.stream(block)) as stream:
            first = pool.submit(next, stream)
            with server.accept()[0] as connection:
                send()
                assert first.result(60).latitude_deg == 1


@ANY_START
@pytest.mark.parametrize("log", LOGS)
def test_a_route_keeps_bearings_right_through_a_corner(tmp_path, start, log):
    corner = Corner(start)
    (tmp_path / "log").write_text(LOGS[log](corner.fixes()))
    with started(AttachPosition(route=tmp_path / "log")) as block:
        assert_right(corner, records(f for t in WINDOWS for f in block.work(heard(corner, t))))


@ANY_START
@pytest.mark.parametrize("origin", [NOON, 0], ids=["dated", "from zero"])
def test_a_live_recording_replays_its_poses_with_no_gap(monkeypatch, start, origin):
    corner = Corner(start)
    frames = samples_of(corner, origin)
    with fake_gpsd(monkeypatch, TagPosition) as rig:
        # The last frame comes late, after the fix that its samples need.
        times = [f.time - origin + 0.3 for f in frames[:-1]] + [13.5]
        record("drive", driven(rig, corner, list(zip(times, frames, strict=True))))
    found = replayed("drive.sigmf-meta")
    for each, t in zip(found, WINDOWS, strict=True):
        each["bearings_deg"][0] -= corner.heading_deg(t + 0.05) - BEARING_DEG
    assert_right(corner, found)
    again = frames_of("drive.sigmf-meta")
    assert not any(frame.gap for frame in again)
    np.testing.assert_array_equal(joined(again), joined(frames))


def test_the_commands_attach_a_route_record_it_and_replay_it_with_no_flag(tmp_path):
    corner, flags = Corner(), ("--method=music", "--sources=1")
    record("bare", samples_of(corner))
    (tmp_path / "log.nmea").write_text(nmea(corner.fixes()))
    first = printed(
        "estimate", "bare", *flags, "--route=log.nmea", "--record=drive", "--rotate=80kB"
    )
    again = printed("estimate", "drive", *flags, "--station=Car")
    assert run("estimate", "bare", *flags, "-o", "bare.csv").exit_code == 0
    shown = printed("show", "bare.csv", "--route=log.nmea")
    for found in (first, again, shown):
        assert_right(corner, found)
    assert [each["angles_deg"] for each in again] == [each["angles_deg"] for each in first]
    assert {each["station"] for each in again} == {"Car"}

    stored = sigmf.fromfile("drive.sigmf-meta")
    stored.validate()
    capture = stored.get_captures()[1]
    assert (capture["core:sample_start"], capture["spatial:aperture_azimuth"]) == (250, 315)
    assert capture["core:geolocation"]["coordinates"] == pytest.approx(corner.place(4)[::-1])


@pytest.mark.parametrize(
    ("values", "heading_deg"),
    [({}, 110), ({"mount_deg": 10}, 110), ({"mount_deg": 0}, 100), ({"heading_deg": 7}, 7)],
)
@pytest.mark.parametrize("rate", [500.0, None])
def test_a_typed_pose_is_one_capture_and_flags_win_over_it(values, heading_deg, rate):
    tag = TagPosition(latitude_deg=1, longitude_deg=2, heading_deg=100, mount_deg=10)
    frames = [f.replace(sample_rate=rate, time=rate and f.time) for f in samples_of(Corner())]
    record("roof", [tagged for frame in frames for tagged in tag.work(frame)])
    assert len(sigmf.fromfile("roof.sigmf-meta").get_captures()) == 1
    found = replayed("roof.sigmf-meta", 1000, **values)
    assert {(each["latitude_deg"], each["heading_deg"]) for each in found} == {(1, heading_deg)}


def test_poses_that_would_make_the_metadata_unreadable_go_on_in_a_new_part(tmp_path, monkeypatch):
    monkeypatch.setattr("bayesaoa.formats.recordings.sigmf.writer.MAX_TEXT_BYTES", 12_000)
    (tmp_path / "log").write_text(gpx(Corner().fixes()))
    with started(TagPosition(route="log")) as tag:
        record("drive", [tagged for frame in samples_of(Corner()) for tagged in tag.work(frame)])
    assert (tmp_path / "drive-part2.sigmf-meta").exists()
    headings = np.array([each["heading_deg"] for each in replayed("drive.sigmf-meta")])
    assert abs(turn(headings - [Corner().heading_deg(t + 0.05) for t in WINDOWS])).max() < 5


def point(latitude, longitude):
    return {"core:geolocation": {"type": "Point", "coordinates": [longitude, latitude, 30]}}


def test_anothers_rotator_holds_each_heading_for_its_capture(tmp_path):
    captures = [
        {"core:sample_start": 0, "spatial:aperture_azimuth": -90},
        {"core:sample_start": 100, "spatial:aperture_bearing": {"azimuth": 20}} | point(3, 4),
        {"core:sample_start": 200},
    ]
    about = {"core:sample_rate": 1} | point(1, 2)
    found = replayed(write_sigmf(tmp_path / "x", exact_samples(), captures=captures, about=about))
    poses = [(each["latitude_deg"], each["longitude_deg"], each["heading_deg"]) for each in found]
    assert poses[::2] == poses[1::2] == [(1, 2, 270), (3, 4, 20), (1, 2, 20)]


def test_anothers_drive_is_interpolated_even_within_a_long_window(tmp_path):
    corner = Corner()
    captures = [
        {"core:sample_start": 10 * t, "spatial:aperture_azimuth": heading} | point(lat, lon)
        for t, lat, lon, _, heading in corner.fixes()
    ]
    about = {"core:sample_rate": 10}
    path = write_sigmf(tmp_path / "x", exact_samples(4, 140), captures=captures, about=about)
    truth = [corner.heading_deg(n / 10 + 0.05) for n in range(140)]
    assert (
        abs(turn(np.array([each["heading_deg"] for each in replayed(path, 1)]) - truth)).max() < 5
    )
    (long,) = replayed(path, 140)
    assert long["heading_deg"] == pytest.approx(corner.heading_deg(7), abs=0.1)
    assert long["heading_std_deg"] > 20


@pytest.mark.parametrize(
    "bad",
    [point(91, 0), point(0, 0), {"core:geolocation": "roof"}, {"spatial:aperture_azimuth": "N"}],
    ids=str,
)
def test_a_bad_pose_costs_only_itself(tmp_path, caplog, bad):
    path = write_sigmf(tmp_path / "x", exact_samples(), captures=[{"core:sample_start": 0} | bad])
    assert not replayed(path)[0].keys() & {"latitude_deg", "heading_deg"}
    assert caplog.text.count("is not used") == 1


@pytest.mark.parametrize(
    ("origin", "arguments", "cause"),
    [
        (
            NOON + 7200,
            ("-o", "out.csv"),
            "12:00:13 UTC, and misses the input, from 2025-06-01 14:00:03",
        ),
        (0, ("-o", "out.csv"), "times have no date"),
        (NOON, ("-o", "log", "--overwrite"), "log is an input"),
    ],
)
@pytest.mark.parametrize("command", [("estimate", "bare"), ("show", "bare.jsonl")], ids=str)
def test_a_route_that_cannot_serve_is_refused_before_any_output(
    tmp_path, origin, arguments, cause, command
):
    record("bare", samples_of(Corner(), origin))
    with started(JsonLinesSink("bare.jsonl")) as sink:
        sink.work(heard(Corner(), 3.5, origin))
    (tmp_path / "log").write_text(text := gpx(Corner().fixes()))
    done = run(*command, "--route=log", *arguments)
    assert (done.exit_code, cause in done.stderr) == (1, True), done.output
    assert (tmp_path / "log").read_text() == text
    assert not (tmp_path / "out.csv").exists()


def test_in_python_too_a_route_is_not_overwritten_or_missed_in_silence(tmp_path):
    (tmp_path / "log").write_text(gpx(Corner().fixes()))
    graph = Flowgraph()
    graph.connect(
        ResultsSource("x"), AttachPosition(route="log"), JsonLinesSink("log", overwrite=True)
    )
    with pytest.raises(InputError, match="log is an input"):
        graph.run()
    with started(AttachPosition(route="log")) as block:
        assert math.isnan(records(block.work(heard(Corner(), 99)))[0]["heading_deg"])
        with pytest.raises(InputError, match="misses the input"):
            list(block.finish())
