import numpy as np
import pytest

from bayesaoa import ULA, Estimate, Tracker
from bayesaoa.dsp.geometry import wrap_deg
from tests.helpers.crossings import Crossing, identities_kept, through, tracks_of
from tests.helpers.made_up_estimates import estimate_frame


def stream(bearings, std_deg=0.3):
    """A frame for each list of bearings, a second apart."""
    return [
        estimate_frame(angles, std_deg, time=float(n), geometry=ULA(8).geometry)
        for n, angles in enumerate(bearings)
    ]


def path(tracks, identity, key="angle_deg"):
    return np.array([now[identity][key] for now in tracks])


def identities(tracks):
    return set().union(*tracks)


@pytest.mark.parametrize(
    "scene",
    [
        Crossing(closing_deg=0.8),
        Crossing(closing_deg=0.8, sources=2),
        Crossing(closing_deg=0.8, coherent=True),
        Crossing(closing_deg=0.8, circle=True),
    ],
    ids=["counted", "count given", "coherent", "across the wrap"],
)
def test_emulated_sources_that_cross_keep_their_identities(scene):
    runs = [scene.run(seed) for seed in range(6)]
    assert [identities_kept(truth, tracks_of(frames)) for truth, frames in runs] == [True] * 6


def test_a_pair_heard_as_one_sharp_bearing_between_them_coasts_past():
    truth = np.outer(np.linspace(-20, 20, 200), [1, -0.5])
    heard = [[pair.mean()] if np.ptp(pair) < 8 else sorted(pair) for pair in truth]
    tracks = tracks_of(stream(heard, std_deg=0.01))
    assert identities(tracks) == {1, 2}
    assert path(tracks[10:], 1) == pytest.approx(truth[10:, 0], abs=0.2)
    assert path(tracks[10:], 2) == pytest.approx(truth[10:, 1], abs=0.2)


def test_a_source_that_dies_while_passing_leaves_the_other_followed():
    heard = [sorted([0, angle]) if angle < -5 else [0] for angle in np.arange(-30, 30, 0.5)]
    tracks = tracks_of(stream(heard, 0.1), patience=10)
    assert {now[2]["source"] for now in tracks[70:]} == {0}
    assert list(tracks[-1]) == [2]


def test_sources_that_draw_near_and_turn_back_keep_their_sides():
    apart = 2 + np.abs(np.linspace(-20, 20, 200))
    heard = np.random.default_rng(0).normal(np.outer(apart, [-1, 1]), 0.1)
    tracks = tracks_of(stream(heard, 0.1))
    assert identities(tracks) == {1, 2}
    assert path(tracks[10:], 2) == pytest.approx(apart[10:], abs=2)


def test_births_and_deaths_leave_other_tracks_alone_and_ids_are_never_reused():
    heard = [[10]] * 30 + [[-30, 10]] * 30 + [[10]] * 30 + [[-30, 10]] * 30
    tracks = tracks_of(stream(heard), patience=10)
    assert [list(tracks[n]) for n in (0, 29, 59, 68, 69, 119)] == [
        [],
        [1],
        [1, 2],
        [1, 2],
        [1],
        [1, 3],
    ]
    assert [tracks[n][1]["source"] for n in (29, 59)] == [0, 1]
    assert tracks[65][2]["source"] is None


@pytest.mark.parametrize("seed", range(5))
def test_a_source_that_dies_beside_another_leaves_no_ghost(seed):
    noisy = np.random.default_rng(seed).normal([10, 16], 0.3, (160, 2))
    tracks = tracks_of(stream([*noisy[:100], *noisy[100:, :1]]))
    assert list(tracks[99]) == [1, 2]
    assert list(tracks[-1]) == [1]


def test_when_two_still_sources_blur_into_one_for_good_one_track_carries_on():
    tracks = tracks_of(stream([[10, 14]] * 50 + [[12]] * 100))
    assert identities(tracks) == {1, 2}
    assert [track["angle_deg"] for track in tracks[-1].values()] == pytest.approx([12], abs=0.1)


def test_a_source_heard_half_of_the_time_has_one_track():
    rng = np.random.default_rng(0)
    heard = [[n / 10 + rng.normal(0, 0.3)] if rng.random() < 0.5 else [] for n in range(400)]
    assert identities(tracks_of(stream(heard))) == {1}


@pytest.mark.parametrize("drift_deg", [3, -3])
def test_a_source_that_goes_round_and_round_keeps_its_track(drift_deg):
    truth = wrap_deg(170 + drift_deg * np.arange(300.0))
    tracks = tracks_of(stream(truth[:, None]))
    assert identities(tracks) == {1}
    assert np.abs(path(tracks[10:], 1)).max() <= 180
    assert np.abs(wrap_deg(path(tracks[10:], 1) - truth[10:])).max() < 0.1
    assert tracks[-1][1]["drift_deg"] == pytest.approx(drift_deg, abs=0.01)


def test_bearings_count_by_their_error_bars_as_in_weighted_least_squares():
    rng = np.random.default_rng(0)
    stds = np.tile([0.2, 5.0], 200)
    heard = 20 + rng.normal(0, stds)
    tracks = tracks_of(
        [estimate_frame([angle], std) for angle, std in zip(heard, stds, strict=True)]
    )
    errors = path(tracks[100:], 1) - 20
    assert np.sqrt(np.mean(errors**2)) < 0.2 / 2  # Better than the good half, unsmoothed.
    assert np.mean(np.abs(errors) < 1.96 * path(tracks[100:], 1, "std_deg")) > 0.9


@pytest.mark.parametrize("std_deg", [0.0, 1e-9, 0.01])
def test_bearings_that_scatter_far_beyond_their_error_bars_make_one_track(std_deg):
    heard = np.random.default_rng(1).normal(20, 2, (300, 1))
    tracks = tracks_of(stream(heard, std_deg))
    assert identities(tracks) == {1}
    assert path(tracks[50:], 1).std() < 1


@pytest.mark.parametrize("std_deg", [1e12, np.inf, np.nan])
def test_a_bearing_with_no_useful_error_bar_neither_moves_nor_starts_a_track(std_deg):
    tracks = tracks_of(stream([[20]] * 30) + stream([[-60, 50]] * 15, std_deg))
    assert list(tracks[-1]) == [1]
    assert tracks[-1][1]["angle_deg"] == pytest.approx(20, abs=0.1)


def test_a_source_that_stops_and_turns_back_is_followed():
    truth = np.cumsum(np.repeat([0, 1.0, 0, -1.0], 60))
    heard = truth + np.random.default_rng(0).normal(0, 0.2, len(truth))
    tracks = tracks_of(stream(heard[:, None], 0.2))
    assert identities(tracks) == {1}
    assert np.abs(path(tracks[10:], 1) - truth[10:]).max() < 3


def test_bearings_that_fall_anywhere_make_no_track():
    clutter = np.random.default_rng(0).uniform(-90, 90, 500)
    assert identities(tracks_of(stream([sorted((10, c)) for c in clutter], 1.0))) == {1}


@pytest.mark.filterwarnings("error")
def test_any_bearings_give_finite_tracks_that_share_no_source():
    rng = np.random.default_rng(0)
    frames = []
    for _ in range(600):
        angles = rng.normal(rng.choice([0, 3, 179.5, 90], rng.integers(6)), rng.choice([0, 1, 5]))
        stds = rng.choice([0, 1e-12, 0.1, 2, 1e300, np.inf, np.nan], len(angles))
        frames.append(estimate_frame(wrap_deg(angles), stds))
    tracks = tracks_of(frames)
    assert identities(tracks)
    for now in tracks:
        assert np.isfinite([(t["angle_deg"], t["std_deg"]) for t in now.values()]).all()
        sources = [t["source"] for t in now.values() if t["source"] is not None]
        assert len(sources) == len(set(sources))


def test_tracks_move_on_through_a_short_gap_and_end_in_a_long_one():
    frames = stream(wrap_deg(2.0 * np.arange(200))[:, None])
    for resumed, expected in ((45, [1]), (190, [])):
        tracks = tracks_of([*frames[:30], frames[resumed].replace(gap=True)])
        assert [i for i, track in tracks[-1].items() if track["source"] == 0] == expected


def test_a_tracker_that_is_swapped_in_carries_on_and_keeps_other_details():
    old, new = Tracker(), Tracker(patience=5)
    list(through(old, stream([[10]] * 10)))
    new.take_over(old)
    (frame,) = new.work(estimate_frame([10], details={"iterations": 3}))
    details = Estimate.from_frame(frame).details
    assert (details["iterations"], details["tracks"][0]["id"]) == (3, 1)


def pulses(bearings, std_deg=1.0, signal=1, period=1.0):
    """What a scan gives: nothing between one pulse and the next."""
    return [
        estimate_frame([angle], std_deg, time=n * period).replace(signal=signal)
        for n, angle in enumerate(bearings)
    ]


def test_a_tag_has_one_track_from_its_first_pulse_which_sharpens_as_a_mean_does():
    runs = [tracks_of(pulses(np.random.default_rng(n).normal(40, 1, 16))) for n in range(30)]
    errors = np.array([path(tracks, 1) - 40 for tracks in runs])
    bars = np.array([path(tracks, 1, "std_deg") for tracks in runs])
    assert all(identities(tracks) == {1} for tracks in runs)
    assert (np.diff(bars.mean(axis=0)[::3]) < 0).all()
    assert np.sqrt(np.mean(errors[:, -1] ** 2)) < 1.5 / np.sqrt(16)
    assert np.mean(np.abs(errors) < 1.96 * bars) > 0.93


def test_a_tag_in_a_plain_stream_is_followed_through_the_silent_estimates():
    tracks = tracks_of(stream([[40] if n % 10 == 0 else [] for n in range(100)] + [[]] * 11))
    assert identities(tracks) == {1}
    assert [list(tracks[n]) for n in (55, 109, 110)] == [[1], [1], []]


def test_signals_have_tracks_of_their_own_that_move_in_seconds():
    seconds = np.arange(12.0)
    slow, quick = pulses(3 * seconds, 0.2), pulses(3 * seconds / 4, 0.2, signal=2, period=0.25)
    tracks = tracks_of([frame for pair in zip(slow, quick, strict=True) for frame in pair])
    assert (identities(tracks[::2]), identities(tracks[1::2])) == ({1}, {2})
    assert [tracks[-2][1]["rate_deg"], tracks[-1][2]["rate_deg"]] == pytest.approx([3, 3], abs=0.1)


def test_a_signals_track_ends_after_its_silence():
    assert identities(tracks_of(pulses([40] * 3, period=5), silence=6)) == {1}
    assert identities(tracks_of(pulses([40] * 3, period=7), silence=6)) == {1, 2, 3}


def test_an_error_that_is_the_same_in_every_bearing_stays_in_the_tracks_bar():
    rng, inside = np.random.default_rng(0), []
    for bias in rng.normal(0, 1, 40):
        heard = 20 + bias + rng.normal(0, 0.5, (60, 1))
        track = tracks_of(stream(heard, np.hypot(1, 0.5)))[-1][1]
        inside.append(abs(track["angle_deg"] - 20 - bias) < 0.5 and 0.9 < track["std_deg"] < 1.12)
    assert all(inside)


def test_sources_on_one_azimuth_are_told_apart_by_elevation():
    rng, frames = np.random.default_rng(0), []
    for n in range(60):
        angles = rng.normal(30, 0.3, 2)
        order = angles.argsort()
        elevations = rng.normal((10 + n / 4, 70), 0.3)[order]
        frame = estimate_frame(angles[order], 0.3)
        frames.append(frame.replace(data=np.vstack((frame.data, elevations, frame.data[1]))))
    tracks = tracks_of(frames)
    assert identities(tracks) == {1, 2}
    low, high = sorted((path(tracks[10:], n, "elevation_deg") for n in (1, 2)), key=np.mean)
    assert low == pytest.approx(10 + np.arange(10, 60) / 4, abs=0.6)
    assert high == pytest.approx(70, abs=0.6)
