"""Wide bands, against exact delays and pyroomacoustics' rooms."""

import numpy as np
import pytest
import soundfile

from bayesaoa import UCA, ULA, BayesAoAWarning, InputError, cramer_rao_deg
from tests.helpers import rooms
from tests.helpers.chance import seldom
from tests.helpers.field import apart
from tests.helpers.rooms import (
    SQUARE,
    TETRAHEDRON,
    TRIANGLE,
    listen,
    misses_deg,
    radio,
    receive,
    room,
)
from tests.helpers.support import complex_noise, shared_data

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::bayesaoa.BayesAoAWarning")

LINE, CIRCLE = ULA(8), UCA(5, 0.4)


def noise_like(array, angles_deg, snr_db=20, seed=0, mixing=None, **options):
    rng = np.random.default_rng(seed)
    mixing = np.eye(len(angles_deg)) if mixing is None else np.array(mixing)
    signals = mixing @ complex_noise(rng, (mixing.shape[1], 2048))
    return radio(rng, array, signals, angles_deg, 10 ** (-snr_db / 10), **options)


def free_field(positions_m, angles_deg, elevations_deg, seed=0):
    rng = np.random.default_rng(seed)
    voices = np.array([rooms.babble(rng, 2) for _ in angles_deg])
    voices /= voices.std(axis=1, keepdims=True)
    hertz = np.fft.fftfreq(voices.shape[1], 1 / rooms.RATE)
    heard = rooms.plane_waves(voices, hertz, positions_m, rooms.SPEED, angles_deg, elevations_deg)
    return heard.real + rng.normal(0, 0.02, heard.shape)


def test_a_signal_a_fifth_wide_gives_one_bearing_near_its_bound_with_true_bars():
    angles = np.random.default_rng(0).uniform(-60, 60, 120)
    found = [receive(noise_like(LINE, [a], 10, seed), LINE) for seed, a in enumerate(angles)]
    assert {(len(each.angles_deg), each.status) for each in found} == {(1, "ok")}
    errors = np.concatenate([each.angles_deg for each in found]) - angles
    bounds = [cramer_rao_deg(LINE, a, noise_variance=0.1, snapshots=2048)[0] for a in angles]
    assert np.sqrt(np.mean((errors / bounds) ** 2)) < 1.2
    assert 0.9 <= np.mean(abs(errors) < 1.96 * np.array([each.std_deg[0] for each in found])) < 1
    assert np.mean([each.snr_db for each in found]) == pytest.approx(10, abs=0.3)
    assert np.mean([each.amplitudes for each in found]) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("array", "angles", "mixing"),
    [
        (LINE, [10, 16], None),
        (LINE, [-30, 0, 25], [[1], [1j], [-0.8]]),
        (UCA(3, 0.3), [-60, 30], None),
    ],
    ids=["within a beam", "coherent", "all that three can resolve"],
)
def test_simultaneous_sources_are_counted_and_resolved(array, angles, mixing):
    found = receive(noise_like(array, angles, mixing=mixing), array)
    assert (found.status, found.confidence) == ("ok", pytest.approx(1, abs=0.1))
    assert found.angles_deg == pytest.approx(angles, abs=0.3)


def test_gain_errors_make_no_ghost_hide_no_weak_source_and_widen_the_bars():
    held = []
    for seed in range(10):
        gains = 1 + complex_noise(np.random.default_rng((seed, 1)), (8, 1), 0.01)
        x = gains * noise_like(LINE, [-20, 30], 30, seed, mixing=np.diag([1, 0.05]))
        found = receive(x, LINE)
        assert found.angles_deg == pytest.approx([-20, 30], abs=1.5)
        held.append(abs(found.angles_deg - [-20, 30]) < 1.96 * found.std_deg)
    assert np.mean(held) >= 0.8


def test_more_hoppers_than_antennas_are_found():
    rng, array, angles = np.random.default_rng(0), UCA(4, 0.27), [-150, -80, 0, 70, 130]
    hops = np.repeat(rng.uniform(-0.45, 0.45, (5, 16)), 512, axis=1)
    found = receive(radio(rng, array, np.exp(2j * np.pi * hops.cumsum(1)), angles, 0.01), array)
    assert found.status == "ok"
    assert found.angles_deg == pytest.approx(angles, abs=1)


@pytest.mark.parametrize("elevation", [0, 50, 89])
def test_bars_hold_from_the_horizon_to_the_zenith(elevation):
    for seed in range(3):
        x = noise_like(CIRCLE, [20], 10, seed, elevations_deg=elevation)
        found = receive(x, CIRCLE, elevation=True)
        assert abs(found.elevations_deg - elevation) < 3 * found.elevation_std_deg < 12
        assert misses_deg(found.angles_deg, [20]) < 3 * found.std_deg


@pytest.mark.parametrize(
    "x",
    [
        noise_like(LINE, [30])[[0, 2, 1, 3, 4, 6, 5, 7]],
        noise_like(UCA(4, 0.27), [-150, -80, 0, 70, 130]),
    ],
    ids=["swapped cables", "too many"],
)
def test_what_cannot_be_fitted_is_never_ok(x):
    assert receive(x, LINE if len(x) == 8 else UCA(4, 0.27)).status != "ok"


@pytest.mark.parametrize(
    ("array", "angles", "sources"), [(UCA(3, 0.21), [19, -56], 3), (ULA(2), [-27, -63], "auto")]
)
def test_signals_that_share_their_cells_are_not_dealt_out_to_ghosts(array, angles, sources):
    assert receive(noise_like(array, angles, 30), array, sources=sources).status == "poor-fit"


def test_a_clipped_radio_signal_is_named():
    x = noise_like(LINE, [30], 30)
    found = receive(x.real.clip(-0.4, 0.4) + 1j * x.imag.clip(-0.4, 0.4), LINE)
    assert (found.status, found.confidence) == ("poor-fit", 0) and "clipping" in found.hint


@pytest.mark.parametrize("sources", [1, 2, "auto"])
def test_a_stereo_file_with_a_silent_side_is_never_ok(sources):
    pair = rooms.ring(2, 0.05)
    assert listen(free_field(pair, [40], 0) * [[1], [0]], pair, sources=sources).status != "ok"


def test_a_dead_channel_is_left_out_and_named_unless_only_a_line_remains():
    x = noise_like(CIRCLE, [70])
    x[3] = complex_noise(np.random.default_rng(1), x[3].shape, 0.01)
    with pytest.warns(BayesAoAWarning, match="channel 3"):
        found = receive(x, CIRCLE)
    assert (found.status, found.excluded_channels) == ("ok", (3,))
    assert found.angles_deg == pytest.approx([70], abs=0.2)
    found = listen(free_field(TRIANGLE, [40], 0) * [[1], [0], [1]], TRIANGLE)
    assert found.status == "poor-fit" and "channel 1" in found.hint


@pytest.mark.parametrize(("width", "alternatives"), [(0.002, [-34.3]), (0.2, [])])
def test_bandwidth_tells_a_source_from_its_alias(width, alternatives):
    array = ULA(4, 0.94)
    found = receive(noise_like(array, [30], width=width), array, width=width)
    both = sorted([*found.angles_deg, *found.alternatives_deg])
    assert both == pytest.approx([*alternatives, 30], abs=0.5)


@pytest.mark.parametrize("truth", [0, 65, -150])
def test_a_short_tone_has_a_bearing(truth):
    rng, ring, times = np.random.default_rng(0), rooms.ring(4, 0.04), np.arange(32_000)
    beep = np.sin(2 * np.pi * 1200 * times / rooms.RATE) * (abs(times - 12_000) < 3000)
    hertz = np.fft.fftfreq(len(times), 1 / rooms.RATE)
    x = rooms.plane_waves(beep[None], hertz, ring, rooms.SPEED, [truth], 20).real
    found = listen(x + rng.normal(0, 0.03, x.shape), ring)
    assert (found.status, found.angles_deg) == ("ok", pytest.approx([truth], abs=3))


def test_a_short_tone_keeps_its_bearing_on_microphones_of_unequal_gain():
    ring, times, missed = rooms.ring(4, 0.032), np.arange(32_000), []
    beep = np.sin(2 * np.pi * 1000 * times / rooms.RATE)
    beep *= np.clip((4000 - abs(times - 13_000)) / 160, 0, 1)
    hertz = np.fft.fftfreq(len(times), 1 / rooms.RATE)
    for seed, truth in enumerate(range(-175, 180, 10)):
        rng = np.random.default_rng(seed)
        x = rooms.plane_waves(beep[None], hertz, ring, rooms.SPEED, [truth], 25).real
        found = listen(x * rng.normal(1, 0.05, (4, 1)) + rng.normal(0, 0.03, x.shape), ring)
        missed.append(len(found.angles_deg) != 1 or apart(found.angles_deg, truth).max() > 3)
    assert seldom(missed, 0.02)


def test_swapped_microphones_are_a_poor_fit_or_do_no_harm():
    ring, misled = rooms.ring(4, 0.05), []
    for seed, truth in enumerate(range(-170, 180, 20)):
        found = listen(free_field(ring, [truth], [0], seed)[[1, 0, 2, 3]], ring)
        misled.append(found.status == "ok" and apart(found.angles_deg, truth).max() > 15)
    assert seldom(misled, 0.08)


def test_noise_a_dc_offset_silence_and_nan_give_no_bearing():
    rng = np.random.default_rng(0)
    bursts = rng.normal(size=(4, 32000)) * np.repeat(rng.random(32) ** 4, 1000)
    uneven = complex_noise(rng, (5, 4096)) * [[1.4], [1], [1], [1], [1]] + 3
    for found in (listen(bursts, SQUARE), receive(uneven, CIRCLE), listen(0 * bursts, SQUARE)):
        assert (found.status, found.angles_deg.size) == ("no-signal", 0)
    bursts[2, 9000] = np.nan
    assert listen(bursts, SQUARE).status == "bad-input"


@pytest.mark.parametrize("distance", [50, 150])
@pytest.mark.parametrize("talkers", [1, 2, 3])
def test_recorded_talkers_are_counted_and_placed_within_their_bars(talkers, distance):
    x = soundfile.read(shared_data(f"microphones/talkers{talkers}_{distance}cm.wav"))[0].T
    found = listen(x, SQUARE, elevation=True, sector_deg=(0, 360))
    assert found.status == "ok"
    assert found.angles_deg == pytest.approx([180, 225, 270][:talkers], abs=5)
    assert (abs(found.angles_deg - [180, 225, 270][:talkers]) < 1.96 * found.std_deg).all()
    assert found.elevations_deg == pytest.approx([20, 35, 50][:talkers], abs=5)


def test_on_a_triangle_that_aliases_talkers_are_found_as_often_as_by_srp_phat():
    ours, theirs, held = [], [], []
    for seed in range(6):
        x, angles, _ = room((7, seed), TRIANGLE, talkers := 2 + seed % 3)
        found = listen(x, TRIANGLE, sources=talkers)
        misses = misses_deg(found.angles_deg, angles)
        ours += list(misses < 5)
        held += list(misses_deg(angles, found.angles_deg) < 1.96 * found.std_deg)
        theirs += list(misses_deg(rooms.peer("SRP", x, TRIANGLE, talkers, (300, 7000)), angles) < 5)
    assert np.mean(ours) >= max(np.mean(theirs), 0.9)
    assert np.mean(held) >= 0.8


def test_more_talkers_than_microphones_are_found_above_and_below():
    angles, elevations = [-140, -70, 0, 60, 130], [-40, 10, 45, -15, 25]
    found = listen(free_field(TETRAHEDRON, angles, elevations), TETRAHEDRON, elevation=True)
    assert found.angles_deg == pytest.approx(angles, abs=3)
    assert found.elevations_deg == pytest.approx(elevations, abs=3)


def test_a_raised_talker_has_the_right_azimuth_without_asking_for_elevation():
    found = listen(free_field(TRIANGLE, [-100, 35], [60, 0]), TRIANGLE)
    assert found.angles_deg == pytest.approx([-100, 35], abs=1)
    assert not found.elevations_deg.size


def test_a_count_that_the_frame_does_not_bear_out_is_questioned():
    found = listen(free_field(SQUARE, [35], 20), SQUARE, sources=3)
    assert found.status == "poor-fit" and "fewer than the 3" in found.hint
    assert np.diff(found.angles_deg).min(initial=1) > 0.1


def test_srp_phat_agrees_with_pyroomacoustics():
    x = free_field(TRIANGLE, [-100.4, 35.3], 0)
    found = listen(x, TRIANGLE, "srp-phat")
    theirs = rooms.peer("SRP", x, TRIANGLE, 2, (300, 7000))
    assert found.method == "srp-phat" and len(found.angles_deg) == 2
    assert misses_deg(found.angles_deg, theirs).max() < 1


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"method": "music"}, "music cannot serve a wide band; bayesaoa-es and srp-phat can"),
        ({"algorithm": "paper"}, "algorithm='paper'"),
        ({"elevation": True}, "line"),
    ],
)
def test_what_cannot_serve_says_why(settings, cause):
    with pytest.raises(InputError, match=cause):
        receive(noise_like(LINE, [0]), LINE, **settings)
