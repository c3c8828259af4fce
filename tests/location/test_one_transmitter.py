import math
import re

import numpy as np
import pytest

from bayesaoa import locate
from tests.helpers import hunts
from tests.helpers.chance import mostly
from tests.helpers.hunts import MASTS, bearing_deg, drive, heard, holds, miss_m, watch

CORNER = [(-800, -900), (400, -900), (700, 300)]
FOX = (-100, 150)


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def apart_deg(one, other, period=360):
    return abs((one - other + period / 2) % period - period / 2)


def test_exact_bearings_meet_in_their_point(tmp_path):
    rows = [{"east": x, "north": y, "bearing": bearing_deg((x, y), FOX)} for x, y in CORNER]
    (fix,) = locate(hunts.table(tmp_path / "rows.csv", rows))
    assert (fix.status, fix.latitude_deg, fix.looks) == ("ok", None, 3)
    assert miss_m(fix, FOX) < 2


def test_far_stations_each_keep_their_own_north(tmp_path):
    """Great circles, by the sphere's formula. A flat map would be kilometres out."""
    fox, rows = np.radians([65.0, 179.5]), []
    for place in [(63.5, 176.0), (66.8, 177.0), (64.0, -177.0), (66.0, -176.5)]:
        latitude, east = np.radians(place[0]), fox[1] - np.radians(place[1])
        across = np.cos(latitude) * np.tan(fox[0]) - np.sin(latitude) * np.cos(east)
        bearing = np.degrees(np.arctan2(np.sin(east), across))
        rows.append({"lat": place[0], "lon": place[1], "bearing": bearing, "std": 0.1})
    (fix,) = locate(hunts.table(tmp_path / "far.csv", rows))
    assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx((65.0, 179.5), abs=0.005)


def test_a_drive_with_wild_bearings_and_a_crooked_mount(rng):
    fixes = [locate(drive(rng, CORNER, FOX, mount_deg=6, wild=0.2))[0] for _ in range(8)]
    assert mostly([holds(fix, FOX) for fix in fixes], 0.95)
    assert np.median([miss_m(fix, FOX) for fix in fixes]) < 40  # 6° is 100 m from the road.
    assert np.median([fix.major_m for fix in fixes]) < 150


def test_the_region_holds_among_masts_and_beyond_them(rng):
    for fox in (FOX, (5000, 3000)):
        held = []
        for _ in range(15):
            looks = [heard(at, bearing_deg(at, fox) + rng.normal(0, 2), station=name)
                     for name, at in MASTS.items()]  # fmt: skip
            held.append(holds(locate(looks)[0], fox))
        assert mostly(held, 0.9)


def test_ten_minutes_parked_in_an_echo_are_one_look(rng):
    moving = drive(rng, CORNER, FOX, start=hunts.START + 600)
    echo = bearing_deg(CORNER[0], FOX) + 12
    parked = [
        heard(rng.normal(CORNER[0], 2), echo, 90, curve=True, time=hunts.START + second / 2)
        for second in range(1200)
    ]
    (alone,), (fix,) = locate(moving), locate(parked + moving)
    assert fix.looks == len(parked + moving)
    assert miss_m(fix, hunts.place_of(alone)) < alone.major_m / 2
    assert fix.major_m == pytest.approx(alone.major_m, rel=0.5)


@pytest.mark.parametrize("error_deg", [2, 15])
def test_it_learns_how_good_bare_bearings_are(tmp_path, rng, error_deg):
    places = rng.uniform(-1000, 1000, (60, 2))
    rows = [
        {"east": x, "north": y, "bearing": bearing_deg((x, y), FOX) + rng.normal(0, error_deg)}
        for x, y in places
    ]
    (fix,) = locate(hunts.table(tmp_path / "rows.csv", rows))
    assert 0.5 < fix.std_deg / error_deg < 1.4


def test_one_place_gives_no_fix_and_a_way_to_go(rng):
    (fix,) = locate([heard(rng.normal(0, 2, 2), rng.normal(40, 1), time=n) for n in range(50)])
    assert (fix.status, fix.latitude_deg, fix.major_m) == ("no-fix", None, None)
    assert apart_deg(fix.move_deg, 130, 180) < 2
    assert "one place" in fix.hint


def test_a_road_straight_at_the_source_gives_no_fix(rng):
    (fix,) = locate(drive(rng, [(0, -3000), (0, -2000)], (0, 0), error_deg=1))
    assert fix.status == "no-fix"
    assert apart_deg(fix.move_deg, 90, 180) < 10
    assert "move across" in fix.hint


def test_bearings_that_point_anywhere_give_no_fix(rng):
    assert [fix.status for fix in locate(drive(rng, CORNER, FOX, wild=1))] == ["no-fix"]


@pytest.mark.parametrize("curve", [True, False])
def test_a_line_needs_a_turn_to_tell_its_front_from_its_back(rng, curve):
    """This line lies along the road. Results without a likelihood have only the front's angle."""

    def by_a_line(corners):
        for n, (place, course) in enumerate(hunts.route(corners)):
            heading = course + 90
            angle = math.radians(heading - bearing_deg(place, FOX) + rng.normal(0, 1))
            front = math.degrees(math.asin(math.sin(angle)))
            both = heard(place, [heading - front, heading - 180 + front], heading, curve=curve)
            yield heard(place, heading - front, heading, likelihood_db=both.likelihood_db, time=n)

    (straight,), (turned,) = locate(by_a_line(CORNER[:2])), locate(by_a_line(CORNER))
    assert (straight.status, turned.status) == ("ambiguous", "ok")
    assert "fits about as well" in straight.hint
    assert miss_m(turned, FOX) < 100


def test_elevations_give_a_height(tmp_path):
    tag, rows = np.array([2.0, 1.0, 0.8]), []
    for anchor in [(0, 0, 3), (5, 0, 3), (0, 4, 2.5), (5, 4, 3)]:
        east, north, up = tag - anchor
        angles = np.degrees([math.atan2(east, north), math.atan2(up, math.hypot(east, north))])
        names = ("east", "north", "up", "bearing", "elevation", "std")
        rows.append(dict(zip(names, (*anchor, *angles, 1), strict=True)))
    (fix,) = locate(hunts.table(tmp_path / "room.csv", rows))
    assert (fix.east_m, fix.north_m, fix.up_m) == pytest.approx(tag, abs=0.02)
    assert 0.005 < fix.up_std_m < 0.1


def test_a_moving_transmitter_is_followed(rng):
    def car_at(second):
        return (-900 + 10 * second, 0)

    (fix,) = locate(watch(rng, car_at, seconds=180))
    assert fix.moving
    assert miss_m(fix, car_at(179)) < 200  # Its mean place is 900 m back.
    assert not locate(watch(rng, lambda second: FOX))[0].moving


def test_with_a_memory_old_looks_fade(rng):
    earlier = drive(rng, CORNER * 2, (900, -200))
    later = drive(rng, CORNER, FOX, start=hunts.START + 3600)
    (fix,) = locate(earlier + later, memory=300)
    assert miss_m(fix, FOX) < 100


@pytest.mark.parametrize("std", [{}, {"std": 3}])
def test_bearings_off_the_back_of_the_antenna_do_not_meet(tmp_path, std):
    rows = [{"east": x, "north": y, "bearing": bearing_deg(FOX, (x, y))} | std for x, y in CORNER]
    (fix,) = locate(hunts.table(tmp_path / "rows.csv", rows))
    assert fix.status == "no-fix"
    assert "180° out" in fix.hint


def test_a_tag_that_has_moved_overnight_is_at_its_latest_place(tmp_path):
    rows = [
        {"east": x, "north": y, "bearing": bearing_deg((x, y), deer), "std": 2, "tag": "deer"}
        | {"time": f"2024-06-0{day} 12:{x % 60:02}"}
        for day, deer in enumerate([FOX, FOX, FOX, (300, -450)], 1)
        for x, y in CORNER
    ]
    (rested,), (moved,) = (locate(hunts.table(tmp_path / "a.csv", r)) for r in (rows[:9], rows))
    assert (rested.moving, rested.looks, moved.moving, moved.looks) == (False, 9, True, 3)
    assert miss_m(moved, (300, -450)) < 10


def test_a_station_that_disagrees_is_named(rng):
    shed = [heard((900, 900), bearing_deg((900, 900), FOX) + 90, station="shed", time=hunts.START)]
    (fix,) = locate(watch(rng, lambda _: FOX, 3) + shed)
    assert re.fullmatch(r"station 'shed' points (8\d|9\d)° away from it", fix.hint)
