"""Which bearings belong together, and which are not used."""

import numpy as np
import pytest
from msgspec.structs import replace

from bayesaoa import BayesAoAWarning, InputError, locate
from bayesaoa.formats.bearings.results import look_of
from bayesaoa.location.pool import MOST_KEPT, Pool
from tests.helpers import hunts
from tests.helpers.hunts import MASTS, START, bearing_deg, heard, miss_m, renamed, watch

ONE, OTHER = (-600, 300), (700, -200)
LOOP = [(-1500, -900), (400, -1200), (1500, 600)]


@pytest.fixture
def rng():
    return np.random.default_rng(6)


def misses(fixes, *truths):
    assert [fix.status for fix in fixes] == ["ok"] * len(truths)
    return [min(miss_m(fix, truth) for fix in fixes) for truth in truths]


def test_two_talkers_in_turn_give_two_fixes_and_no_ghost(rng):
    looks = watch(rng, lambda second: OTHER if second // 10 % 2 else ONE)
    assert max(misses(locate(looks), ONE, OTHER)) < 60


def test_two_stations_tell_talkers_apart_by_time_alone(rng):
    masts = {name: MASTS[name] for name in ("north", "east")}
    looks = watch(rng, lambda second: OTHER if second // 10 % 2 else ONE, masts=masts)
    assert max(misses(locate(looks), ONE, OTHER)) < 150


def test_two_talkers_at_once_on_a_drive(rng):
    looks = [
        heard(place, rng.normal([bearing_deg(place, t) for t in (ONE, OTHER)], 1), way, time=n)
        for n, (place, way) in enumerate(hunts.route(LOOP))
    ]
    assert max(misses(locate(looks), ONE, OTHER)) < 60


def test_stations_match_signals_by_frequency_though_their_oscillators_differ(rng):
    looks = []
    for fox, hertz in ((ONE, 446.00625e6), (OTHER, 446.01875e6)):
        for n, (name, place) in enumerate(MASTS.items()):
            tuning = {"frequency": hertz * (1 + 2e-6 * (n - 1)), "bandwidth": 8e3 + 1e3 * n}
            looks += watch(rng, lambda _, fox=fox: fox, 5, {name: place}, **tuning)
    fixes = sorted(locate(looks), key=lambda fix: fix.frequency)
    assert [fix.frequency for fix in fixes] == [446.00625e6, 446.01875e6]
    assert max(map(miss_m, fixes, (ONE, OTHER))) < 80
    assert fixes[0].stations == tuple(sorted(MASTS))


def test_a_notebook_joins_the_only_signal_that_it_can_mean(tmp_path, rng):
    mast = watch(rng, lambda _: ONE, 5, {"north": MASTS["north"]})
    spot = heard(MASTS["west"], 0)
    row = {"lat": spot.latitude_deg, "lon": spot.longitude_deg, "transmitter": "fox 3"}
    row["azi"] = bearing_deg(MASTS["west"], ONE)
    (fix,) = locate(
        hunts.stored(tmp_path / "a.jsonl", mast), hunts.table(tmp_path / "b.csv", [row])
    )
    assert (fix.transmitter, fix.stations) == ("fox 3", ("b", "north"))
    assert miss_m(fix, ONE) < 150


def test_the_best_supported_fix_comes_first(rng):
    lone = [heard((0, 0), 10, frequency=433e6)]
    assert [fix.status for fix in locate(lone + watch(rng, lambda _: ONE))] == ["ok", "no-fix"]


def test_a_station_or_a_span_can_be_left_out(rng):
    looks = watch(rng, lambda second: ONE if second < 20 else OTHER)
    (fix,) = locate(looks, skip_stations=["west"], skip_times=[(START + 19.5, START + 99)])
    assert (fix.stations, fix.looks, fix.time) == (("east", "north"), 40, START + 19)
    with pytest.warns(BayesAoAWarning, match="no station 'West' to skip"):
        locate(looks[:3], skip_stations="West")
    with pytest.warns(BayesAoAWarning, match="no bearing from 14:25 to 14:35 to skip"):
        locate(renamed(looks[:3], time=5.0), skip_times=[("14:25", "14:35")])
    for spans in ([("noonish", "later")], ("12", "25")):
        with pytest.raises(InputError, match="not a span of time"):
            locate(looks, skip_times=spans)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"latitude_deg": 0.0, "longitude_deg": 0.0}, "is at 0, 0"),
        ({"latitude_deg": 11.01, "longitude_deg": 48.01}, "has its latitude and longitude swapped"),
        ({"latitude_deg": 122.3, "longitude_deg": 37.8}, "has its latitude and longitude swapped"),
        ({"latitude_deg": None, "longitude_deg": None}, "has no position"),
        ({"heading_deg": None}, "has no heading"),
    ],
)
def test_a_faulty_station_is_named_once_and_not_used(rng, fields, cause):
    good = watch(rng, lambda _: ONE, 5)
    with pytest.warns(BayesAoAWarning, match=f"station 'shed' {cause}") as said:
        fixes = locate(good + renamed(good[:4], station="shed", **fields))
    assert (fixes, len(said)) == (locate(good), 1)


def test_metres_and_degrees_cannot_share_a_map(tmp_path):
    metres = hunts.table(tmp_path / "room.csv", [{"east": 1, "north": 2, "bearing": 3}])
    with pytest.raises(InputError, match="cannot go on one map"):
        locate(metres, [heard((0, 0), 0)])


def test_a_pool_stays_small_and_keeps_the_share_of_wild_bearings(rng):
    pool, look = Pool(), look_of(heard((0, 0), 0).to_dict(), "car")
    for n in range(20_000):
        angle = rng.uniform(90, 270) if rng.random() < 0.3 else rng.normal(0, 3)
        pool.add(replace(look, x=n / 1e5, angles_deg=[angle], time=n / 10))
        assert len(pool) <= MOST_KEPT
    is_wild = [each.angles_deg[0] >= 90 for each in pool.looks]
    assert sum(pool.counts) == pytest.approx(20_000, rel=0.05)
    assert np.average(is_wild, weights=pool.counts) == pytest.approx(0.3, abs=0.04)


def test_a_brief_talker_outlasts_a_long_watch(rng):
    looks = watch(rng, lambda second: OTHER if 300 <= second < 320 else ONE, 2000, curve=False)
    assert max(misses(locate(looks), ONE, OTHER)) < 150


def test_stations_whose_latitudes_are_like_their_longitudes_are_not_called_swapped(tmp_path):
    egypt = [(30.04, 31.24, 0), (31.20, 29.92, 110), (29.97, 32.55, 305)]
    rows = [{"lat": lat, "lon": lon, "azi": azi} for lat, lon, azi in egypt]
    assert locate(hunts.table(tmp_path / "rows.csv", rows))[0].looks == 3


def test_a_swapped_car_cannot_outvote_the_masts(rng):
    masts = watch(rng, lambda _: ONE, 2)
    car = [
        renamed([each], latitude_deg=each.longitude_deg, longitude_deg=each.latitude_deg)[0]
        for each in hunts.drive(rng, [(-4000, 0), (4000, 3000)], ONE, station="car")
    ]
    with pytest.warns(BayesAoAWarning, match="station 'car' has its latitude and longitude"):
        assert locate(masts + car) == locate(masts)


ROUND = [(-2000, -1500), (2000, -1500), (2000, 1500), (-2000, 1500)]


def test_two_close_talkers_in_long_turns_on_a_drive_give_no_ghost_between_them(rng):
    foxes = [(-300, -200), (300, 200)]
    looks = [
        heard(place, bearing_deg(place, foxes[n // 15 % 2]) + rng.normal(0, 2), way, time=n)
        for n, (place, way) in enumerate(hunts.route(ROUND, 40))
    ]
    assert max(misses(locate(looks), *foxes)) < 80


def test_an_arrays_large_smooth_error_is_no_second_talker(rng):
    looks = []
    for n, (place, way) in enumerate(hunts.route(ROUND, 40)):
        bearing = bearing_deg(place, ONE)
        error = 10 * np.sin(np.radians(4 * (bearing - way))) + rng.normal(0, 1)
        looks.append(heard(place, bearing + error, way, time=n))
    assert len(locate(looks)) == 1


def test_hunts_a_week_apart_keep_their_own_foxes(rng):
    first, second = hunts.drive(rng, LOOP, ONE), hunts.drive(rng, LOOP, (0, 0), start=START + 6e5)
    assert max(misses(locate(first, second), ONE, (0, 0))) < 100
    assert len(locate(first, hunts.drive(rng, LOOP, ONE, start=START + 6e5))) == 1


def test_a_position_far_from_the_rest_is_named_and_not_used(rng):
    looks = hunts.drive(rng, LOOP, ONE, station="car")
    slip = renamed(looks[:1], latitude_deg=49.0)
    with pytest.warns(BayesAoAWarning, match="station 'car' is placed 110 km from the rest"):
        assert locate(looks + slip) == locate(looks)
    assert locate(looks + renamed(slip, station="hill"))[0].stations == ("car", "hill")


def test_a_label_is_one_label_however_its_accents_are_encoded(tmp_path):
    rows = (f"{x},{y},{bearing_deg((x, y), ONE)}" for x, y in LOOP)
    labelled = map(",".join, zip(rows, ("Zo\u00e9", "Zoe\u0301", "Zo\u00e9"), strict=True))
    (path := tmp_path / "rows.csv").write_text("\n".join(["x,y,azi,tag", *labelled]), "utf-8")
    assert [(fix.transmitter, fix.looks) for fix in locate(path)] == [("Zo\u00e9", 3)]
