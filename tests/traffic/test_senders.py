"""The model of a sender, on made-up estimates."""

import numpy as np
import pytest

from bayesaoa import Estimate, Identifier, Tracker, locate
from bayesaoa.records.estimate import is_heartbeat
from bayesaoa.records.transmission import ended_in
from bayesaoa.traffic import senders
from tests.helpers.results import made_up
from tests.helpers.traffic import passed


def part(time, angles, kilohertz=0, duration=0.01, goes_on=False, shares=None, **fields):
    angles = np.atleast_1d(angles)
    about = {"duration": duration, "goes_on": goes_on, "shares": shares or [1.0] * len(angles)}
    about["channel"] = fields.pop("channel", None)
    band = {"frequency": 433e6 + 1e3 * kilohertz, "bandwidth": 20e3, "signal": 1 + kilohertz}
    meta = {"part": about, "talkers": fields.pop("talkers", ())}
    return made_up(angles, time=time, meta=meta, **band | fields)


def in_order(parts):
    return sorted(parts, key=lambda frame: frame.time)


def estimates_of(parts, *blocks):
    frames = passed(in_order(parts), Identifier(), *blocks)
    return [Estimate.from_frame(frame) for frame in frames if not is_heartbeat(frame)]


def log_of(parts):
    log = [each for frame in passed(in_order(parts), Identifier()) for each in ended_in(frame)]
    return sorted(log, key=lambda each: each.transmission)


def senders_of(parts):
    return [each.transmitter for each in log_of(parts)]


def steady(start, windows, angles, **fields):
    return [
        part(start + n / 10, angles, duration=0.1, goes_on=n < windows - 1, **fields)
        for n in range(windows)
    ]


def test_a_long_transmission_is_one_row_though_a_window_misses_it():
    parts = steady(2, 500, 30)
    del parts[200]
    (row,) = log_of(parts)
    assert (row.start, row.duration, row.angle_deg) == pytest.approx((2, 50, 30))
    assert (row.frequency, row.bandwidth) == (433e6, 20e3)


def test_a_row_follows_as_soon_as_a_heartbeat_shows_that_it_is_over():
    identifier, beat = Identifier(), made_up([], time=0.1, meta={"band": {}})
    assert not ended_in(*identifier.work(part(0.02, 30)))
    assert [row.start for row in ended_in(*identifier.work(beat))] == [0.02]


def test_two_radios_that_share_a_channel_are_two_and_so_is_a_late_newcomer():
    assert senders_of([part(n, (30, 75)[n % 2]) for n in range(6)]) == [1, 2] * 3
    # At first, the array might have turned.
    assert senders_of([part(n, (30, 50)[n % 2]) for n in range(6)]) == [1, 1, 1, 2, 1, 2]
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.uniform(1, 3, 1004))
    log = senders_of([part(t, 120 if n in (1000, 1002) else 30) for n, t in enumerate(times)])
    assert log[-4:] == [1, 1, 2, 1]  # Heard once, it could have been a wild bearing.


def test_a_hopper_is_one_sender_all_night_and_another_is_another():
    rng = np.random.default_rng(0)
    parts = [
        part(time, angle + rng.normal(), 50 * int(rng.integers(20)))
        for angle in (30, -100)
        for time in np.cumsum(rng.uniform(1, 9, 2000))
    ]
    assert {(row.transmitter, row.angle_deg > 0) for row in log_of(parts)} in (
        {(1, True), (2, False)},
        {(1, False), (2, True)},
    )


def test_carriers_from_one_mast_are_parted_once_they_are_on_together():
    assert senders_of([each for n in range(4) for each in steady(0, 3, 30, kilohertz=50 * n)]) == [
        *range(1, 5)
    ]
    turns = [part(0, 30), part(1, 30, 50), part(2.5, 30), part(2.502, 30, 50), part(4, 30, 50)]
    assert senders_of(turns) == [1, 1, 1, 2, 2]


def test_beacons_in_line_are_parted_by_their_clocks_or_their_names():
    beacons = [part(n * period, 30, k) for k, period in ((0, 1), (50, 1.37)) for n in range(1, 9)]
    assert len(set(senders_of(beacons)[-4:])) == 2
    assert senders_of([part(n, 30, 50 * n, channel=f"tag {n}") for n in range(3)]) == [1, 2, 3]


def test_an_echo_is_no_transmitter_but_a_second_waveform_is():
    assert estimates_of([part(0, [30, 100], shares=[1])])[0].transmitters == (1, 1)
    (faint,) = estimates_of([part(0, [30, 100], shares=[1, 0.002], talkers=[0, 0])])
    assert faint.transmitters == (1, 1)
    assert estimates_of([part(0, [30, 100], shares=[1, 0.5])])[0].transmitters == (1, 2)
    (found,) = estimates_of([part(0, [30, 100, 170], shares=[1, 0.5], talkers=[0, 1, 1])])
    assert found.transmitters == (1, 2, 2)


def test_one_who_talks_over_another_has_a_row_of_its_own():
    both = [part(t, [30, 100], duration=0.1, goes_on=t < 0.25) for t in (0.2, 0.3)]
    parts = [*steady(0, 2, 30), *both, *steady(0.4, 2, 30)]
    rows = [(row.start, round(row.end, 6), row.angle_deg) for row in log_of(parts)]
    assert rows == [(0, 0.6, 30), (0.2, 0.4, 100)]


def test_a_tag_keeps_its_number_while_the_array_turns_seen_or_unseen():
    turns = [0, 0, 0, 0, 25, 60, 90, 90, 90]
    assert set(senders_of([part(n * 1.1, 30 + turn) for n, turn in enumerate(turns)])) == {1}
    assert set(senders_of([part(n + n % 3 / 9, 15 * n) for n in range(12)])) == {1}
    bursts = [part(n * n, 30 + turn, heading_deg=turn) for n, turn in enumerate(turns)]
    assert set(senders_of(bursts)) == {1}


def test_a_clock_that_starts_again_ends_what_was_on_the_air():
    frames = passed([*steady(50, 31, 30)[:30], *steady(51, 2, 30)], Identifier())
    rows = [(r.transmission, r.start, r.transmitter) for frame in frames for r in ended_in(frame)]
    assert rows == [(1, 50, 1), (2, 51, 1)]


def test_past_the_limit_the_longest_silent_is_forgotten(monkeypatch):
    monkeypatch.setattr(senders, "MOST_APPEARANCES", 3)
    parts = [part(n, 40 * k, 50 * k) for n, k in enumerate((0, 1, 2, 1, 3, 1, 0))]
    assert senders_of(parts) == [1, 2, 3, 2, 4, 2, 5]
    assert estimates_of([*parts[:3], part(9, [170, 0])])[-1].transmitters == (4, 1)


def test_a_hopper_has_one_track_and_each_talker_its_own():
    hops = estimates_of([part(n / 7, 30, 50 * (n % 5)) for n in range(12)], Tracker())
    assert {track.id for found in hops for track in found.tracks} == {1}
    *_, last = estimates_of(steady(0, 4, [30, 100]), Tracker())
    assert [(t.source, round(t.angle_deg)) for t in last.tracks] == [(0, 30), (1, 100)]


def test_a_hopper_has_one_fix():
    rng, parts = np.random.default_rng(0), []
    for n in range(60):  # Due east along the equator, with the meter 1 km north of the middle.
        east_m = 40.0 * (n - 30)
        pose = {"latitude_deg": 0.0, "longitude_deg": east_m / 111_319, "heading_deg": 90.0}
        angle = np.degrees(np.arctan2(1000, -east_m)) + rng.normal()
        parts.append(part(3 * n + rng.random(), angle, 50 * int(rng.integers(12)), **pose))
    (fix,) = locate(estimates_of(parts))
    assert (fix.latitude_deg * 110_574, fix.longitude_deg * 111_319) == pytest.approx(
        (1000, 0), abs=60
    )


def test_two_hoppers_that_were_taken_for_one_are_parted():
    rng = np.random.default_rng(0)
    parts = [part(0, 30), part(1, 45)]  # As if the array had turned.
    parts += [part(2 + n + rng.random(), (30, 45)[n % 2], 50 * (n % 5)) for n in range(40)]
    assert len({(row.transmitter, row.angle_deg) for row in log_of(parts)[-20:]}) == 2
    assert len(set(senders_of(parts)[-20:])) == 2


def test_two_talkers_who_blend_into_one_path_keep_their_own_numbers():
    before = [part(n * n + turn, angle) for n in range(6) for turn, angle in ((0, 30), (0.4, 52))]
    on = {"duration": 0.1, "goes_on": True}
    blend = [part(50 + n / 10, 35 + n, shares=[1, 0.05], **on) for n in range(8)]
    rest = [part(50.8 + n / 10, 52, **on) for n in range(5)]
    found = estimates_of([*before, *blend, *rest, part(70, 30), part(83, 52)])
    assert [each.transmitters for each in found[-3:]] == [(2,), (1,), (2,)]
    assert {each.transmitters for each in found} == {(1,), (2,)}


def known_talkers(*angles):
    """Each is heard alone six times, at no regular interval, before 50 s."""
    return [
        part(n * n + turn / 5, angle, duration=0.1)
        for n in range(6)
        for turn, angle in enumerate(angles)
    ]


def test_a_bearing_that_another_talker_pulls_aside_is_still_its_senders():
    parts = [*known_talkers(-60, 30, 120), part(40, -60), *steady(50, 5, [41, 120])]
    assert estimates_of(parts)[-1].transmitters == (2, 3)


def test_the_blend_of_two_talkers_bare_carriers_is_no_sender():
    scrap = part(50.3, 75, duration=0.02, bandwidth=1e3)
    parts = [*known_talkers(30, 120), *steady(50, 3, [30, 120]), scrap]
    assert set(senders_of(parts)) == {1, 2}


def test_the_faint_remainder_of_cancelled_carriers_is_no_sender():
    scrap = part(50.3, 75, duration=0.02, amplitudes=0.1)
    parts = [*known_talkers(30, 120), *steady(50, 3, [30, 120]), scrap]
    assert set(senders_of(parts)) == {1, 2}


def test_a_weak_newcomer_in_the_slot_after_a_collision_is_a_sender_of_its_own():
    parts = [*known_talkers(30, 120), part(50, [30, 120]), part(50.011, -100, amplitudes=0.1)]
    assert senders_of(parts)[-3:] == [1, 2, 3]


def test_a_scrap_founds_no_sender_among_many_that_were_heard_once():
    once = [part(n * n, angle) for n, angle in enumerate((100, -100, 160, -40, -160, -70))]
    edge = part(70.01, 45, duration=0.003, bandwidth=2e3)
    assert senders_of([*once, part(70, 30), edge]) == [1, 2, 3, 4, 5, 6, 7]


def test_a_packet_whose_tones_are_found_apart_is_still_its_senders():
    tones = [part(50 + n / 1e3, 30, side, bandwidth=2e3) for n, side in enumerate((9, 9, -9))]
    assert set(senders_of([*known_talkers(30), *tones])) == {1}


def test_a_tag_whose_echo_is_resolved_only_at_times_is_one():
    resolved = {"angles": [28, 104], "amplitudes": [1, 0.3], "shares": [1.0]}
    resolved |= {"std_deg": [1.6, 4], "noise_std_deg": np.array([1.3, 3.5])}
    blend = {"std_deg": 8, "noise_std_deg": np.array([1.3])}
    rng = np.random.default_rng(0)
    pulses = [
        part(1.5 * n, rng.uniform(35, 41), **blend) if is_blend else part(1.5 * n, **resolved)
        for n, is_blend in enumerate(rng.random(2000) < 0.3)
    ]
    assert set(senders_of(pulses)[10:]) == {1}


def test_a_few_cells_at_a_transmissions_edge_are_no_sender():
    edges = [part(n * n + 0.1, 120, duration=0.003, bandwidth=2e3) for n in (4, 5)]
    assert set(senders_of([*known_talkers(30), *edges])) == {1}


def test_a_narrow_reply_is_a_sender_of_its_own():
    calls = [part(n * n, 30) for n in range(8, 12)]
    replies = [part(n * n + 0.015, 120, bandwidth=2e3) for n in range(8, 12)]
    assert senders_of([*known_talkers(30), *calls, *replies])[-6:] == [1, 2] * 3


def test_two_who_collide_in_the_next_slot_do_not_take_over_the_last():
    parts = [*known_talkers(30, 120, -100), part(50, 30), part(50.011, [120, -100])]
    assert senders_of(parts)[-3:] == [1, 2, 3]


def test_an_old_beacon_soon_parts_with_a_newcomer_on_its_beat():
    turns = [part(n, 120 if n > 500 and n % 2 else 30) for n in range(520)]
    assert senders_of(turns)[-8:] == [1, 2] * 4


def test_a_tag_under_a_wide_signal_is_a_sender_of_its_own():
    tag = [part(n + 0.03, 42, bandwidth=1e3, signal=2) for n in (1, 2, 3)]
    assert senders_of([*steady(0, 40, 30), *tag]) == [1, 2, 2, 2]


def test_a_tags_wild_bearings_make_no_sender_all_night():
    rng = np.random.default_rng(0)
    wild = np.where(np.arange(3000) % 40 == 39, rng.uniform(-150, 150, 3000), 0)
    assert set(senders_of([part(1.1 * n, 30 + turn) for n, turn in enumerate(wild)])) == {1}


def test_a_sender_keeps_its_number_after_a_long_transmission_is_taken_for_its_own():
    due = [each for n in range(8) for each in steady(10 * n, 6, 120 if n == 7 else 30)]
    assert senders_of([*due, *steady(83.7, 6, 30), *steady(91.2, 6, 30)]) == [1] * 10
