"""Logs as loggers write them, and headings at stops, in reverse and from compasses."""

import math

import numpy as np
import pytest

from bayesaoa import BayesAoAWarning, InputError
from bayesaoa.formats.declination import declination_deg
from bayesaoa.sources.navigator import Compass
from bayesaoa.sources.route import Route
from tests.helpers.gps import METRES, NOON, Corner, gpx, nmea, sentence

FIXES = Corner().fixes()
EITHER = pytest.mark.parametrize("log", [gpx, nmea])


@pytest.fixture
def pose_in(tmp_path):
    def read(text, encoding="utf-8", **compass):
        (tmp_path / "log").write_bytes(text.encode(encoding))
        timeline = Route(str(tmp_path / "log"), Compass(**compass)).timeline
        return lambda t: timeline.at(NOON + t)

    return read


def journey(*legs):
    """Each leg has seconds, a speed and a course. A parked receiver wanders."""
    rng, place, fixes = np.random.default_rng(0), np.array([48.0, 11.0]), []
    for seconds, speed, course in legs:
        for _ in range(seconds):
            north_east = np.array([math.cos(math.radians(course)), math.sin(math.radians(course))])
            place = place + (speed * north_east + rng.normal(0, 0.05, 2)) / METRES
            fixes.append((len(fixes), *place, speed, course if speed else rng.uniform(0, 360)))
    return fixes


@EITHER
def test_a_parked_vehicle_holds_its_heading_even_while_its_logger_pauses(pose_in, log):
    fixes = journey((8, 10, 90), (300, 0, 0), (8, 10, 90))
    for logged in (fixes, fixes[:12] + fixes[305:], fixes[:12] + fixes[307:]):
        pose = pose_in(log(logged))
        for t in (0.7, 10, 150, 306, 310):
            assert pose(t).heading_deg == pytest.approx(90, abs=1.5)
            assert pose(t).heading_std_deg < 4
        assert pose(150).longitude_deg == pytest.approx(fixes[10][2], abs=1e-4)


@EITHER
def test_a_brief_reverse_or_a_crawl_keeps_the_heading_and_a_crawl_widens_its_bar(pose_in, log):
    pose = pose_in(log(journey((8, 10, 90), (3, 0, 0), (2, 2.5, 270), (3, 0, 0), (9, 1, 130))))
    assert (pose(12).heading_deg, pose(23).heading_deg) == pytest.approx((90, 90), abs=1.5)
    assert pose(12).heading_std_deg < 5
    assert 30 < pose(23).heading_std_deg < 50


@EITHER
def test_a_slow_course_has_a_wider_bar_and_a_standstill_has_none(pose_in, log):
    fast, slow, still = (pose_in(log(journey((9, speed, 40))))(4) for speed in (20, 2.5, 0))
    assert slow.heading_std_deg > 3 * fast.heading_std_deg
    assert (math.isnan(still.heading_deg), round(still.latitude_deg)) == (True, 48)


@EITHER
def test_nothing_is_known_in_a_tunnel_or_beyond_the_ends(pose_in, log):
    fixes = journey((90, 10, 0))
    pose = pose_in(log(fixes[:10] + fixes[80:]))
    assert np.isnan([pose(t)[1:4] for t in (-3, 12, 45, 77, 92)]).all()


def test_a_route_crosses_the_date_line(pose_in):
    pose = pose_in(gpx([(t, 0, (179.99955 + t / 1e4 + 180) % 360 - 180, 0, 0) for t in range(9)]))
    assert pose(4.75)[1:4] == pytest.approx((0, -179.999975, 90))


@pytest.mark.parametrize(
    ("extras", "compass", "heading_deg", "std_deg"),
    [
        (["HCHDM,100.0,M"], {}, 100 + 4.1, 3),
        (["HCHDG,100.0,2.0,W,9.9,E"], {"declination_deg": -7, "std_deg": 5}, 91, 5),
        (["HCHDM,100.0,M", "GPHDT,50.0,T"], {}, 50, 1),
        (["GPHDT,50.0,T"], {"magnetic": True}, 50 + 4.1, 3),
    ],
)
def test_a_compass_wins_over_the_course(pose_in, extras, compass, heading_deg, std_deg):
    pose = pose_in(nmea(FIXES, *extras), **compass)(4.5)
    assert pose[3:5] == pytest.approx((heading_deg, std_deg), abs=0.3)


def test_the_declination_is_that_of_the_dates_model():
    # NOAA's test values for WMM2020 and WMM2025, at 80° N, 0° E in their first moments.
    assert declination_deg(80, 0, 1_577_900_000) == pytest.approx(-1.28, abs=0.02)
    assert declination_deg(80, 0, 1_735_750_000) == pytest.approx(1.28, abs=0.02)
    with pytest.warns(BayesAoAWarning, match="2071 is extrapolated.*--declination"):
        assert math.isfinite(declination_deg(48, 11, 3.2e9))


def test_a_log_reads_the_same_however_it_was_saved(pose_in):
    text, expected = nmea(FIXES), pose_in(nmea(FIXES))(8.3)
    stamped = "".join(f"NMEA,{line},1748779200000\n" for line in text.split())
    unchecked = "\r".join(line[:-3] for line in text.split())
    assert (
        pose_in(text, "utf-16")(8.3) == pose_in(stamped)(8.3) == pose_in(unchecked)(8.3) == expected
    )
    with pytest.warns(BayesAoAWarning, match="leaving out 2 sentences"):
        assert pose_in(text.replace("120001.00", "120008.00", 1)[:-20])(8.3) == expected


def test_gga_takes_its_date_from_zda_across_midnight_and_its_course_from_vtg(pose_in):
    lines = [
        line for line in nmea([(t + 43195, *fix) for t, *fix in FIXES]).split() if "GGA" in line
    ]
    vtg, zda = sentence("GPVTG,77.0,T,,M,20.0,N,37.0,K,A"), sentence("GPZDA,000009.00,02,06,2025,,")
    assert pose_in("".join(line + vtg for line in lines) + zda)(43197).heading_deg == 77


def test_a_course_is_found_in_an_extension(pose_in):
    course = '</time><extensions><t:x xmlns:t="urn:t"><t:course>77</t:course></t:x></extensions>'
    assert pose_in(gpx(FIXES).replace("</time>", course))(4).heading_deg == 77


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (gpx(FIXES).replace("time>", "name>"), "points have no times"),
        (gpx(FIXES)[:-30], "not valid GPX"),
        (gpx([(0, 111, 48, 0, 0)]), "no place on Earth"),
        ("<kml></kml>", "no GPX points"),
        ("lat,lon\n1,2\n", "neither GPX nor an NMEA log"),
        ("\n".join(nmea(FIXES).split()[::2]), "no date"),
        (sentence("GPRMC,120000.00,V,,,,,,,010625,,,N"), "none of its sentences has a fix"),
    ],
    ids=range(7),
)
def test_a_log_that_cannot_serve_says_why(pose_in, text, cause):
    with pytest.raises(InputError, match=f"log: .*{cause}"):
        pose_in(text)
