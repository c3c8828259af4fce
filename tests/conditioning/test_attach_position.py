import json
import socket
import time

import numpy as np
import pytest

from bayesaoa import Estimate, InputError
from bayesaoa.conditioning.attach_position import AttachPosition
from bayesaoa.formats.streams.gpsd import WATCH
from bayesaoa.sources.gpsd import Gpsd
from bayesaoa.sources.navigator import Compass
from tests.helpers.feed_support import estimate_frame, reserved_port, started
from tests.helpers.gps import NOON, drive, real_gpsd, tpv
from tests.helpers.results import made_up


def placed(block, angles_deg=(-60, 30), **origin):
    (frame,) = block.work(estimate_frame(angles_deg, **origin))
    return Estimate.from_frame(frame)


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
    [
        ({"latitude_deg": 1}, "both"),
        ({"gpsd": "localhost"}, "HOST:PORT"),
        ({"gpsd": "1", "route": "a.gpx"}, "either"),
        ({"magnetic": True}, "needs --heading"),
        ({"station": "a\nb"}, "one line"),
    ],
)
def test_what_cannot_work_is_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        AttachPosition(**values)


@pytest.mark.parametrize(
    ("journey", "given", "heading_deg"),
    [
        ((10, 250), None, 250),
        ((10, 250, "GPHDT,75.0,T"), None, 75),
        ((10, 250, "HCHDG,75.0,2.0,E,,"), None, 51),
        ((0, 250), 40, 40),
    ],
    ids=["course", "compass", "magnetic", "parked"],
)
def test_the_real_gpsd_gives_position_and_heading(tmp_path, journey, given, heading_deg):
    with (
        real_gpsd(tmp_path, drive(*journey)) as address,
        started(AttachPosition(gpsd=address, heading_deg=given, declination_deg=-26)) as block,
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


def test_a_fix_that_comes_after_a_restart_of_gpsd_is_taken():
    with socket.create_server(("127.0.0.1", 0)) as server:
        client = Gpsd(str(server.getsockname()[1]), Compass())
        for latitude in (10, 50):
            with server.accept()[0] as connection, client.timeline() as timeline:
                assert connection.recv(100) == WATCH
                report = json.dumps(tpv(latitude, latitude, 2, 0, 0))
                connection.sendall(b"not JSON \xff\n$HCHDM,\xff\n" + report.encode() + b"\n")
                assert client._changed.wait_for(lambda: client.latest.time == NOON + latitude, 60)  # noqa: B023
                assert timeline.at(time.time()).latitude_deg == latitude
        client.close()


@pytest.mark.parametrize(
    ("values", "heading_deg"),
    [
        ({"magnetic": True, "latitude_deg": 47.6205, "longitude_deg": -122.3493}, 115.1),
        ({"magnetic": True, "declination_deg": -3}, 97),
        ({"declination_deg": -3, "mount_deg": 270}, 10),
    ],
)
def test_a_typed_heading_takes_the_declination_and_the_mount(values, heading_deg):
    found = placed(AttachPosition(heading_deg=100, **values), time=NOON)
    assert found.heading_deg == pytest.approx(heading_deg, abs=0.2)


def test_a_magnetic_heading_needs_a_place():
    with pytest.raises(InputError, match="--position or --declination"):
        placed(AttachPosition(heading_deg=100, magnetic=True))


def test_a_bearings_bar_holds_the_headings_error_and_an_angles_does_not():
    record = placed(AttachPosition(heading_deg=1, heading_std_deg=1.2), [5]).to_dict()
    assert (record["std_deg"], record["bearing_std_deg"]) == ([0.5], [pytest.approx(1.3)])
    record = placed(AttachPosition(heading_deg=1), [5]).to_dict()
    assert (record["bearing_std_deg"], "heading_std_deg" in record) == ([0.5], False)


def test_what_is_not_given_stays_as_it_was_stored():
    stored = made_up([5], latitude_deg=1.0, longitude_deg=2.0, heading_deg=3.0, heading_std_deg=4.0)
    (frame,) = AttachPosition(heading_deg=50, station="Roof").work(stored)
    found = Estimate.from_frame(frame)
    assert (found.latitude_deg, found.heading_deg, found.heading_std_deg) == (1, 50, None)
    assert (found.station, Estimate.from_frame(stored).station) == ("Roof", None)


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
        block._gpsd = client = Gpsd(block.gpsd, Compass())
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
