import json
import math
import socket
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from bayesaoa import Estimate, InputError
from bayesaoa.conditioning.attach_position import AttachPosition
from bayesaoa.formats.streams.gpsd import WATCH, Navigator, Report
from bayesaoa.sources.gpsd import Gpsd
from tests.helpers.feed_support import estimate_frame, reserved_port, started
from tests.helpers.gps import drive, real_gpsd


def placed(block, angles_deg=(-60, 30), **origin):
    (frame,) = block.work(estimate_frame(angles_deg, **origin))
    return Estimate.from_frame(frame)


def fix(speed, track, **fields):
    return Report("TPV", mode=3, lat=1.0, lon=2.0, speed=speed, track=track, **fields)


def test_a_source_to_the_left_has_a_smaller_compass_bearing():
    found = placed(AttachPosition(heading_deg=-340))
    assert found.bearings_deg.tolist() == found.to_dict()["bearings_deg"] == [80, 350]
    assert (found.heading_deg, found.latitude_deg) == (20, None)


def test_without_a_heading_there_is_no_compass_bearing():
    record = placed(AttachPosition(latitude_deg=1, longitude_deg=2)).to_dict()
    assert (record["latitude_deg"], record["longitude_deg"]) == (1, 2)
    assert not record.keys() & {"heading_deg", "bearings_deg"}


@pytest.mark.parametrize(
    ("values", "cause"),
    [({"latitude_deg": 1}, "both"), ({"gpsd": "localhost"}, "HOST:PORT")],
)
def test_what_cannot_work_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        AttachPosition(**values)


@pytest.mark.parametrize(
    ("journey", "given", "heading_deg"),
    [((10, 250), None, 250), ((10, 250, 75), None, 75), ((0, 250), 40, 40)],
    ids=["course", "compass", "parked"],
)
def test_the_real_gpsd_gives_position_and_heading(tmp_path, journey, given, heading_deg):
    with (
        real_gpsd(tmp_path, drive(*journey)) as address,
        started(AttachPosition(gpsd=address, heading_deg=given)) as block,
    ):
        block._gpsd.wait(60, for_heading=given is None)  # Longer than `start`, for a busy machine.
        found = placed(block, [30])
    assert (found.latitude_deg, found.longitude_deg) == pytest.approx((-33.9, 18.4))
    assert found.bearings_deg == pytest.approx([heading_deg - 30])


def test_without_gpsd_angles_go_on_and_the_lack_is_said_once(caplog):
    with reserved_port() as port, started(AttachPosition(gpsd=str(port))) as block:
        found = [placed(block) for _ in range(3)][-1]
    assert np.isnan([found.latitude_deg, *found.bearings_deg]).all()
    assert found.angles_deg.tolist() == [-60, 30]
    assert caplog.text.count("no position: Connection refused") == 1
    assert "refused" in block.trouble


def test_the_course_is_the_heading_only_after_steady_travel_and_is_held_at_a_stop():
    navigator, headings = Navigator(), []
    journey = [(0.3, 10), (5, 20), (0.1, 30), *[(5, 90)] * 4, (0.2, 200), (3, 270)]
    for second, (speed, track) in enumerate(journey):
        navigator.update(fix(speed, track, time=datetime.fromtimestamp(second + 1, UTC)), second)
        headings.append(navigator.pose(second).heading_deg)
    np.testing.assert_equal(headings, [math.nan] * 6 + [90] * 3)


def test_a_lost_fix_is_not_passed_off_as_fresh():
    navigator = Navigator()
    for second in range(5):
        navigator.update(fix(5, 90), second)
    navigator.update(Report("TPV", mode=1, lat=0.0, lon=0.0), 8)
    assert (navigator.pose(8).latitude_deg, navigator.pose(8).heading_deg) == (1, 90)
    assert np.isnan([navigator.pose(10).latitude_deg, navigator.pose(10).heading_deg]).all()


def test_a_late_estimate_gets_the_heading_of_its_own_moment_even_across_a_restart():
    with socket.create_server(("127.0.0.1", 0)) as server:
        client, moments = Gpsd(str(server.getsockname()[1])), []
        for heading_deg in (10, 50):
            with server.accept()[0] as connection:
                assert connection.recv(100) == WATCH
                report = json.dumps({"class": "ATT", "heading": heading_deg})
                connection.sendall(b"not JSON \xff\n" + report.encode() + b"\n")
                while client.pose(None).heading_deg != heading_deg:
                    client.wait(0.01, for_heading=True)
                moments.append(time.time())
        client.close()
    assert [client.pose(when).heading_deg for when in (*moments, 0.0)] == [10, 50, 50]


@pytest.mark.parametrize(
    "bad",
    [
        {"lat": 91, "lon": 5},
        {"lat": 5, "lon": -1e300},
        {"speed": -1},
        {"speed": 1e9},
        {"track": 1e300},
        {"class": "ATT", "heading": 720},
        *({"time": time} for time in ("0001-01-01T00:00:00", "9999-12-31T23:59:59-23:00", "x", 7)),
    ],
    ids=str,
)
def test_an_impossible_value_is_counted_and_changes_nothing(bad, caplog):
    def moving(second):
        place = {"class": "TPV", "mode": 3, "lat": 1, "lon": 2, "speed": 5, "track": 90}
        return place | {"time": f"2025-06-01T12:00:0{second}Z"}

    with socket.create_server(("127.0.0.1", 0)) as server:
        block = AttachPosition(gpsd=str(server.getsockname()[1]))
        block._gpsd = client = Gpsd(block.gpsd)
        with server.accept()[0] as connection:
            for report in (moving(0), moving(4), moving(5) | bad):
                connection.sendall(json.dumps(report).encode() + b"\n")
            with client._changed:
                assert client._changed.wait_for(lambda: client.bad_reports, 60)
            (frame,) = block.work(estimate_frame([30]))
        block.stop()
    found = Estimate.from_frame(frame)
    assert (found.latitude_deg, found.longitude_deg, found.heading_deg) == (1, 2, 90)
    assert frame.meta["gps"]["speed"] == 5
    assert frame.meta["gps"]["time"] in (0, 1_748_779_204, 1_748_779_205)
    assert block.counters == {"bad_gps_reports": 1}
    assert "an impossible value" in caplog.text
