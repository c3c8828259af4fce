"""From samples to the log, on bands that our emulator did not make."""

import numpy as np
import pytest

from bayesaoa import UCA, Frame, SignalFinder
from tests.helpers.airwaves import CENTRE
from tests.helpers.support import complex_noise
from tests.helpers.traffic import (
    RATE,
    Air,
    Drive,
    Sender,
    chirps,
    fsk,
    noise_like,
    on_off,
    passed,
    scanned,
    speech,
    street,
    tone,
)

DIGITAL, KEYED = fsk(4800, 648, (-3, -1, 1, 3)), fsk(4000, 9e3)
KINDS = {"digital": DIGITAL, "tone": tone, "chirps": chirps, "on-off": on_off, "keyed": KEYED}
STRONG = [Sender(DIGITAL, 20e3, 30, 55), Sender(DIGITAL, 47e3, -80, 52)]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def assert_logged(senders, seconds=0.5, fault=lambda x: x, within=0.003):
    """That each transmission has its row, with its sender's bearing and a number to itself."""
    air = Air(senders)
    estimates, log = scanned(fault(air.samples(seconds)).astype("c8"))
    numbers = set()
    for n, start, length in air.sent:
        offsets = np.atleast_1d(senders[n].offset)
        (row,) = (
            row
            for row in log
            if abs(row.start - start) < within and abs(row.frequency - CENTRE - offsets).min() < 6e3
        )
        assert row.end == pytest.approx(min(start + length, seconds), abs=within)
        assert row.angle_deg == pytest.approx(senders[n].angle_deg, abs=4)
        numbers.add((n, row.transmitter))
    assert len(log) == len(air.sent)
    assert len(numbers) == len({number for _, number in numbers}) == len(senders)
    return estimates


@pytest.mark.parametrize("snr_db", [15, 45])
@pytest.mark.parametrize("kind", KINDS)
def test_a_burst_is_one_row_wherever_the_windows_cut_it(kind, snr_db):
    assert_logged([Sender(KINDS[kind], 20e3, 30, snr_db, 0.013, 0.037, 0.089)], 0.53)


def test_a_short_burst_across_two_windows_gives_one_estimate_and_a_long_one_many():
    short, long = Sender(DIGITAL, 20e3, 30, 25, 0.094, 0.012), Sender(speech, -60e3, 99, 25, 0.05)
    estimates = assert_logged([short, long], 0.45)
    assert [found.transmitters for found in estimates] == [(1,), (2,), (1,), (1,), (1,), (1,)]


def test_radios_in_alternate_slots_are_cut_apart():
    first = Sender(DIGITAL, 20e3, 30, 25, 0, 0.029, 0.06)
    estimates = assert_logged([first, first._replace(angle_deg=50, snr_db=18, start=0.03)], 0.48)
    assert {len(found.angles_deg) for found in estimates} == {1}


def test_one_who_talks_over_another_is_timed_by_its_signature():
    assert_logged([Sender(DIGITAL, 20e3, 30, 25), Sender(DIGITAL, 20e3, 120, 25, 0.13, 0.21)])


def test_a_talker_who_is_weaker_than_anothers_echo_is_told_from_it():
    wave = noise_like(10e3)
    senders = [Sender(wave, 20e3, 15, 35, echo=(-100, 0.45, 0)), Sender(wave, 20e3, 125, 22)]
    estimates, log = scanned(Air(senders, channel_error=0.01).samples(0.3))
    assert sorted(row.angle_deg for row in log) == pytest.approx([15, 125], abs=5)
    echo, direct, other = np.take(estimates[-1].transmitters, estimates[-1].angles_deg.argsort())
    assert echo == direct != other


def test_two_hoppers_are_two():
    meter = Sender(fsk(2400, 1200), tuple(15e3 * np.arange(1, 8)), 30, 25, 0.005, 0.01, 0.04)
    assert_logged([meter, meter._replace(angle_deg=-100, start=0.025)])


def test_a_hopper_is_one_though_its_packets_vary_or_follow_closely():
    meter = Sender(
        fsk(2400, 1200), tuple(15e3 * np.arange(1, 8)), 30, 25, 0.005, (0.004, 0.05), 0.065
    )
    assert_logged([meter], 0.97)
    hops = [
        meter._replace(offset=30e3 * n, start=0.025 * n, length=0.022, interval=9)
        for n in (1, 2, 3)
    ]
    _, log = scanned(Air(hops).samples(0.2))
    assert [(round(row.frequency - CENTRE, -4), row.transmitter) for row in log] == [
        (3e4, 1),
        (6e4, 1),
        (9e4, 1),
    ]


@pytest.mark.parametrize("wave", [fsk(50, 4e3), fsk(300, 20e3), fsk(2000, 30e3)])
def test_the_tones_of_a_keyed_sender_are_one(wave):
    _, log = scanned(Air([Sender(wave, 50e3, 30, 25, 0.03, 0.4)]).samples(0.5))
    assert {row.transmitter for row in log} == {1}


@pytest.mark.parametrize("start", [0, 0.13])
def test_carriers_from_one_mast_are_not_each_others_skirts(start):
    levels = enumerate((35, 18, 33, 22))
    assert_logged([Sender(DIGITAL, 20e3 + 12.5e3 * n, 30, snr, start) for n, snr in levels])


@pytest.mark.parametrize(
    ("wave", "delay", "doppler"),
    [(DIGITAL, 0, 0), (DIGITAL, 0, 25), (tone, 0, 25), (noise_like(1e5), 3, 0), (chirps, 2, 0)],
)
def test_an_echo_is_no_transmitter_though_it_is_late_or_shifted(wave, delay, doppler):
    estimates = assert_logged(
        [Sender(wave, 20e3, 30, 30, echo=(70, 0.6j, delay, doppler))], within=0.02
    )
    assert {found.transmitters for found in estimates} == {(1, 1)}


def test_senders_keep_their_numbers_on_a_drive_among_echoes():
    car = Drive()
    air = Air(
        [
            Sender(tone, -90e3, car.towards(300, 500), 10, 0.3, 0.015, 1.1, street(1)),
            Sender(KEYED, 70e3, car.towards(100, -700), 25, 0.6, 0.03, (1, 2), street(2)),
            Sender(KEYED, 70e3, car.towards(-1500, 1700), 20, 0.2, 0.03, (1, 2), street(3)),
        ]
    )
    _, log = scanned(np.hstack([air.samples(0.05, False) for _ in range(260)]), Drive())
    assert len(log) == pytest.approx(len(air.sent), abs=2)
    assert len({row.transmitter for row in log}) == 3


def uneven():
    return 1 + complex_noise(np.random.default_rng(1), (5, 1), 0.04)


def with_image(x):
    return x + (0.015 + 0.009j) * uneven() * x.conj()


def compressed(x):
    return x - 0.02 * uneven() * x * abs(x) ** 2 / np.mean(abs(x) ** 2)


@pytest.mark.parametrize("fault", [with_image, compressed])
def test_the_receivers_products_are_left_out_and_true_signals_beside_them_are_not(fault):
    assert_logged([*STRONG, Sender(DIGITAL, -70e3, 160, 15)], 0.3, fault)


def test_a_true_signal_keeps_its_place_on_an_image():
    assert_logged([STRONG[0], Sender(DIGITAL, -20e3, 160, 20)], 0.3, with_image)


def test_products_are_counted():
    finder = SignalFinder()
    list(finder.work(Frame(with_image(Air(STRONG).samples(0.12)), sample_rate=RATE)))
    assert finder.counters["receiver_products"] == 2


def gain_steps(x):
    rng, gains = np.random.default_rng(1), np.ones(x.shape)
    for n, start in enumerate(range(9000, x.shape[1], 17_000)):
        gains[:, start:] = 10 ** ((n % 2 * 8 + rng.uniform(-1, 1, (5, 1))) / 20)
    return x * gains


def with_dropouts(filler):
    return lambda x: np.where(np.arange(x.shape[1]) % 30_000 // 6000 == 2, filler, x)


@pytest.mark.filterwarnings("ignore:some samples are NaN")
@pytest.mark.parametrize("fault", [gain_steps, with_dropouts(0), with_dropouts(np.nan)])
def test_gain_steps_and_dropouts_neither_make_a_transmission_nor_end_one(fault):
    senders = [Sender(DIGITAL, 20e3, 30, 35), Sender(tone, 47e3, -80, 15)]
    assert_logged(senders, 0.45, lambda x: fault(x + 3))  # With a DC spike.
    assert scanned(fault(Air([]).samples(0.45) + 3).astype("c8")) == ([], [])


@pytest.mark.parametrize(("snr_db", "is_tuned"), [(1, False), (-2, True)])
def test_weak_tags_are_heard(snr_db, is_tuned):
    """The SNR is in 1 kHz."""
    offsets = 15_130 * np.arange(-3.5, 4)
    tags = [
        Sender(tone, offset, 45 * n, snr_db - 10, 0.04 * n, 0.0145, 0.3 + 0.017 * n)
        for n, offset in enumerate(offsets.tolist())
    ]
    air, tune = Air(tags), [(CENTRE + offset, 4e3) for offset in offsets] * is_tuned
    _, log = scanned(air.samples(2), tune=tune)
    right = [
        any(
            abs(row.start - start) < 0.01 and abs(row.frequency - CENTRE - offsets[n]) < 200
            for row in log
        )
        for n, start, _ in air.sent
    ]
    assert np.mean(right) > 0.8
    assert len(log) - sum(right) <= 2


def test_pulses_too_faint_alone_add_up_on_a_tuned_channel():
    samples = Air([Sender(tone, 20e3, 30, -15, 0.05, 0.0145, 0.25)]).samples(5)
    _, log = scanned(samples, tune=[(CENTRE + 20e3, 4e3)])
    assert sum(row.start > 2.5 for row in log) >= 5  # Of ten. Alone, one in ten is heard.
    assert np.median([row.angle_deg for row in log]) == pytest.approx(30, abs=8)


def test_a_signal_keeps_its_identity_when_its_channel_is_tuned_and_removed():
    air, finder = Air([Sender(speech, -60e3, 99), Sender(tone, 20e3, 30)]), SignalFinder()
    fields = {"sample_rate": RATE, "frequency": CENTRE, "geometry": UCA(5, 0.35).geometry}
    for tune in ([], [(CENTRE + 21e3, 12.5e3)], []):
        finder.configure(tune=tune)
        found = finder.work(Frame(air.samples(0.15), **fields))
        assert {(each.signal, each.frequency > CENTRE) for each in found} == {(1, False), (2, True)}


def test_a_tuned_channel_outlasts_a_change_of_antennas():
    air = Air([Sender(tone, 20e3, 30, -9, 0.05, 0.0145, 0.1)])
    frames = [Frame(air.samples(0.5)[:antennas], sample_rate=RATE) for antennas in (5, 4)]
    found = passed(frames, SignalFinder(tune=[(20e3, 4e3)]))
    assert {len(frame.data) for frame in found} == {4, 5}


@pytest.mark.parametrize("sample", [28_000, 41_000, 50_000])
def test_a_channel_that_dies_makes_no_transmitter(sample):
    samples = Air([Sender(tone, 20e3, 30, 30), Sender(KEYED, 70e3, -71, 25, 0.15, 0.03)]).samples(
        0.3
    )
    samples[2, sample:] = 0
    assert [round(row.angle_deg, -1) for row in scanned(samples)[1]] == [30, -70]
