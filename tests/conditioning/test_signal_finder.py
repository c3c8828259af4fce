"""The finder alone, on a band that our emulator did not make. Bearings come from a beam scan."""

import numpy as np
import pytest

from bayesaoa import UCA, BayesAoAWarning, Frame, InputError, SignalFinder
from tests.helpers.airwaves import CENTRE, Receiver, Station, steering
from tests.helpers.support import complex_noise

RATE = 600e3
GRID_DEG = np.arange(-180, 180, 0.25)
BEAMS = np.array([steering(angle) for angle in GRID_DEG]).conj()

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def hears(*stations, seconds=0.5, seed=0):
    return Receiver(seed, RATE).hears(stations, seconds)


def frames_of(samples, size=25_000, **fields):
    fields = {"sample_rate": RATE, "frequency": CENTRE, "geometry": UCA(5, 0.35).geometry} | fields
    return [
        Frame(samples[:, n : n + size], offset=n, time=n / RATE, **fields)
        for n in range(0, samples.shape[1], size)
    ]


def through(finder, frames):
    return [found for frame in frames for found in finder.work(frame)] + list(finder.finish())


def signals_in(samples, **parameters):
    """Each identity's frames, in order of frequency."""
    signals = {}
    for frame in through(SignalFinder(**parameters), frames_of(samples)):
        signals.setdefault(frame.signal, []).append(frame)
    return sorted(signals.values(), key=offset_of)


def offset_of(frames):
    return np.median([frame.frequency for frame in frames]) - CENTRE


def bearing_of(frame):
    return GRID_DEG[np.linalg.norm(BEAMS @ frame.data, axis=1).argmax()]


def eigenvalues_db(frame):
    """From the greatest down, over the least."""
    sizes = np.linalg.svd(frame.data, compute_uv=False)
    return 20 * np.log10(sizes / sizes[-1])


def assert_found(signals, stations):
    assert len(signals) == len(stations)
    for frames, station in zip(signals, sorted(stations, key=lambda s: s.offset), strict=True):
        assert offset_of(frames) == pytest.approx(station.offset, abs=600 + station.bandwidth / 20)
        assert np.median([*map(bearing_of, frames)]) == pytest.approx(station.angle_deg, abs=3)


@pytest.mark.parametrize("snr_db", [10, 40])
@pytest.mark.parametrize(
    "kind", ["carrier", "voice", "tone", "am", "fsk", "bpsk", "qpsk", "lora", "ofdm", "broadcast"]
)
def test_each_kind_is_one_signal_with_one_identity(kind, snr_db):
    station = Station(kind, -101e3, 70, snr_db)
    signals = signals_in(hears(station, seconds=0.3))
    assert_found(signals, [station])
    assert len(signals[0]) == 3


def test_a_frame_has_the_signals_own_width_power_noise_and_wavelength():
    rng, size = np.random.default_rng(0), 60_000
    in_band = np.abs(np.fft.fftfreq(size, 1 / RATE) - 200e3) < 20e3
    wave = np.fft.ifft(in_band * complex_noise(rng, size, 9 * size**2 / in_band.sum()))
    samples = steering(30)[:, None] * wave + complex_noise(rng, (5, size), RATE / 40e3 * 0.09)
    (frame,) = through(SignalFinder(), frames_of(samples, frequency=10e6))
    assert (frame.frequency, frame.bandwidth) == pytest.approx((10.2e6, 40e3), abs=1500)
    powers = np.linalg.eigvalsh(frame.data @ frame.data.conj().T / frame.data.shape[1])
    assert powers[-1] / 5 == pytest.approx(9, rel=0.15)
    assert powers[-1] / 5 / powers[:-1].mean() == pytest.approx(100, rel=0.1)
    assert frame.geometry == pytest.approx(UCA(5, 0.35 * 1.02).positions, abs=1e-4)


def test_the_snapshots_that_a_frame_stands_for_match_how_its_signature_scatters():
    rng, size, scatters = np.random.default_rng(0), 600_000, []
    in_band = np.abs(np.fft.fftfreq(size, 1 / RATE) - 200e3) < 10e3
    wave = np.fft.ifft(in_band * complex_noise(rng, size, 10 * size))
    samples = steering(30)[:, None] * wave + complex_noise(rng, (5, size))
    for frame in through(SignalFinder(snapshots=12_000), frames_of(samples)):
        direction = np.linalg.svd(frame.data)[0][:, 0]
        aside = 1 - abs(np.vdot(direction, steering(30))) ** 2 / 5
        scatters.append(aside * frame.meta["snapshots"])
    # (N - 1)·λ/(λ - 1)², with λ = 1 + 5·10.
    assert np.mean(scatters) == pytest.approx(4 * 51 / 50**2, rel=0.25)


@pytest.mark.parametrize("snr_db", [10, 50])
def test_short_pulses_are_timed_and_keep_their_identity_wherever_they_fall(snr_db):
    tag = Station("pulse", 100e3, 30, snr_db, on=(0.1237, 0.02, 0.003))
    signals = signals_in(hears(tag, seconds=1))
    assert_found(signals, [tag])
    starts = 0.02 + 0.1237 * np.arange(8)
    assert [frame.time for frame in signals[0]] == pytest.approx(starts, abs=0.002)
    assert all(frame.meta["snapshots"] < 20 for frame in signals[0])  # Only its own cells.


def test_a_sweep_that_takes_several_windows_keeps_its_identity():
    t = np.arange(600_000) / RATE
    wave = np.exp(2j * np.pi * np.cumsum(100e3 + 50e3 * (t / 0.37 % 1)) / RATE)
    (frames,) = signals_in(hears(seconds=1) + steering(30)[:, None] * wave)
    assert len(frames) == 10


@pytest.mark.parametrize("kinds", ["voice voice", "carrier fsk", "ofdm ofdm"])
def test_two_transmitters_on_one_frequency_share_a_frame_that_holds_both(kinds):
    first, second = kinds.split()
    (frames,) = signals_in(hears(Station(first, 1e5, 30, 30), Station(second, 1e5, 130, 22)))
    gains = Receiver(0).gains
    for frame in frames:
        plane = np.linalg.svd(frame.data)[0][:, :2]
        for angle in (30, 130):
            vector = gains * steering(angle)
            assert np.linalg.norm(plane.conj().T @ vector) > 0.99 * np.linalg.norm(vector)


@pytest.mark.parametrize(
    "stations",
    [
        [Station("voice", 100e3, 30, 40), Station("voice", 112.5e3, 130, 10)],
        [Station("bpsk", 100e3, 30, 40), Station("voice", 170e3, 130, 20)],
        [Station("carrier", 100e3, 30, 80), Station("carrier", 110e3, 130, 15)],
        [Station("ofdm", 100e3, 30, 15), Station("voice", 130e3, 130, 30)],
        [Station("voice", n * 25e3, 30, 30 - 5 * n) for n in (1, 2, 3)],
        [Station("qpsk", -56e3, 39, 27), Station("bpsk", 56e3, 39, 30)],
    ],
    ids=[
        "next channel",
        "in sidelobes",
        "65 dB apart",
        "on a wide signal",
        "one mast",
        "skirts meet",
    ],
)
def test_neighbours_are_told_apart_and_kept_out_of_each_others_frames(stations):
    signals = signals_in(hears(*stations))
    assert_found(signals, stations)
    assert max(eigenvalues_db(frame)[1] for frames in signals for frame in frames) < 6


def test_a_signal_over_most_of_the_band_is_not_taken_for_the_floor():
    station = Station("ofdm", 0, 30, 12, 420e3)
    assert_found(signals := signals_in(hears(station)), [station])
    assert signals[0][0].bandwidth == pytest.approx(420e3, rel=0.05)


def test_a_signal_on_the_dc_spike_is_found_and_the_spike_is_not_in_it():
    station = Station("voice", 0, 30, 15)
    assert_found(signals := signals_in(hears(station)), [station])
    assert max(eigenvalues_db(frame)[1] for frame in signals[0]) < 6


def faults(rng, size):
    t = np.arange(size) / RATE
    leaks = np.eye(5) + 0.1 * np.exp(2j * np.pi * rng.random((5, 5)))
    return {
        "none": lambda x: x,
        "a spur in one channel": lambda x: x + np.eye(5)[:, [2]] * np.exp(2j * np.pi * 77e3 * t),
        "a wandering offset": lambda x: x + complex_noise(rng, x.shape, 1e-4).cumsum(axis=1),
        "a breathing spike": lambda x: x + 3 * np.sin(2 * np.pi * 3 * t),
        "crosstalk": lambda x: leaks @ x,
        "a dead channel": lambda x: x * np.array([[1], [1], [0], [1], [1]]),
        "no noise at all": lambda x: np.ones_like(x),
        "silence": np.zeros_like,
    }


@pytest.mark.parametrize("fault", faults(np.random.default_rng(), 1))
def test_an_idle_band_gives_nothing(fault):
    samples = hears(seconds=1)
    assert signals_in(faults(np.random.default_rng(0), samples.shape[1])[fault](samples)) == []


@pytest.mark.parametrize("gain", [1e-25, 1e25])
def test_neither_the_gain_nor_the_framing_changes_what_is_found(gain):
    samples = hears(Station("voice", 100e3, 30), seconds=0.2)
    expected = through(SignalFinder(), frames_of(samples))
    found = through(SignalFinder(), frames_of(np.asfortranarray(samples) * np.float32(gain), 777))
    assert [(f.time, f.signal) for f in found] == [(0, 1), (pytest.approx(expected[1].time), 1)]
    for one, other in zip(found, expected, strict=True):
        assert np.abs(one.data[:, -1]) / gain == pytest.approx(abs(other.data[:, -1]), rel=1e-3)


def test_a_signal_keeps_its_frequency_and_identity_through_a_retune_and_a_gap():
    before = frames_of(hears(Station("voice", 100e3, 30), seconds=0.25))
    after = 30 * hears(Station("voice", -50e3, 30), seconds=0.25, seed=0)
    first, *rest = frames_of(after, frequency=CENTRE + 150e3)
    clipped = first.replace(gap=True, meta={"overdriven": [2]})
    found = through(SignalFinder(), [*before, clipped, *rest])
    assert {frame.signal for frame in found} == {1}
    assert [frame.frequency - CENTRE for frame in found] == pytest.approx([100e3] * 6, abs=500)
    assert [n for n, frame in enumerate(found) if frame.gap] == [3]
    assert [n for n, frame in enumerate(found) if frame.meta.get("overdriven") == [2]] == [3]


def test_bad_samples_are_counted_and_the_rest_of_their_window_is_used():
    samples, finder = hears(Station("voice", 100e3, 30), seconds=0.2), SignalFinder()
    samples[1, 70_000] = np.nan
    with pytest.warns(BayesAoAWarning, match="NaN"):
        assert len(through(finder, frames_of(samples))) == 2
    assert finder.counters["bad_samples"] == 1024


def test_past_the_limit_the_weakest_are_skipped_and_counted():
    stations = [Station("carrier", 40e3 * n, 50 * n, 10 * n) for n in (1, 2, 3)]
    finder = SignalFinder(max_signals=2)
    with pytest.warns(BayesAoAWarning, match="over 2 signals"):
        found = through(finder, frames_of(hears(*stations, seconds=0.2)))
    assert {round((frame.frequency - CENTRE) / 40e3) for frame in found} == {2, 3}
    assert finder.counters["skipped_signals"] == 2


def test_tuned_channels_have_a_squelch_and_change_while_running():
    talker = Station("voice", 100e3, 30, on=(9, 0.21, 0.18))
    frames = frames_of(hears(talker, Station("qpsk", -80e3, 130), seconds=0.8), 60_000)
    finder = SignalFinder(tune=["434.021MHz:25kHz", (CENTRE + 200e3, 25e3)])
    found = [each for frame in frames[:6] for each in finder.work(frame)]
    assert [frame.time for frame in found] == pytest.approx([0.21, 0.3], abs=0.003)
    assert_found([found], [talker])
    finder.configure(tune="none", offsets=[(-80e3, 10e3)])
    later = through(finder, frames[6:])
    assert {(frame.signal, frame.frequency, frame.bandwidth) for frame in later} == {
        (2, CENTRE - 80e3, 10e3)
    }


def test_a_scan_goes_on_around_a_channel_that_is_added():
    frames = frames_of(hears(Station("voice", 100e3, 30), Station("qpsk", -80e3, 130)), 70_000)
    finder = SignalFinder()
    assert len(list(finder.work(frames[0]))) == 2
    finder.tune = [(CENTRE + 100e3, 25e3)]
    assert len(list(finder.work(frames[1]))) == 2


def test_only_when_asked_does_an_idle_window_carry_the_spectrum():
    found = through(SignalFinder(spectrum=True), frames_of(hears(seconds=0.2)))
    assert [(f.signal, "band" in f.meta, f.data.any()) for f in found] == [(None, True, False)] * 2


@pytest.mark.parametrize(
    ("parameters", "fields", "cause"),
    [
        ({}, {"sample_rate": None}, "the sample rate"),
        ({"tune": ["435MHz:25kHz"]}, {}, "outside the band"),
        ({"tune": ["434MHz:25kHz"]}, {"frequency": None}, "frequency"),
        ({"tune": ["434MHz"]}, {}, "FREQ:WIDTH"),
        ({"tune": [(434e6, 0)]}, {}, "width"),
        ({"snapshots": 100}, {}, "from 4096"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(parameters, fields, cause):
    with pytest.raises(InputError, match=cause):
        through(SignalFinder(**parameters), frames_of(np.ones((5, 9000), complex), **fields))
