import numpy as np
import pytest

from bayesaoa import ULA, AttachArray, Frame, InputError
from bayesaoa.conditioning.wideband import Wideband
from bayesaoa.evaluation.recordings import through

GEOMETRY = ULA(2).geometry


def tone(hertz, rate, samples):
    return np.exp(2j * np.pi * hertz * np.arange(samples) / rate) * np.ones((2, 1))


def cells(block, *frames):
    return list(through(block, frames))


def loudest_ratio(frame):
    ratios = frame.meta["wideband"]["ratios"]
    return ratios[(abs(frame.data[0]) ** 2).reshape(len(ratios), -1).sum(axis=1).argmax()]


@pytest.mark.parametrize("band", [(90e6, 104e6), (-10e6, 4e6)], ids=["on the air", "offsets"])
def test_a_tone_keeps_its_power_and_gets_its_own_wavelength(band):
    x = 3 * tone(-7e6, 20e6, 8192) + 10 * tone(8e6, 20e6, 8192)
    frame = Frame(x, sample_rate=20e6, frequency=100e6, geometry=GEOMETRY)
    (made,) = cells(Wideband(*band), frame)
    assert loudest_ratio(made) == pytest.approx(0.93, abs=3e-4)
    assert np.mean(abs(made.data) ** 2) == pytest.approx(9, rel=1e-3)


def test_sound_comes_in_windows_of_two_seconds_however_it_is_framed():
    x = tone(3430, 16_000, 70_000).real
    pieces = [
        Frame(x[:, n : n + 7000], offset=n, time=n / 16e3, sample_rate=16e3)
        for n in range(0, 70_000, 7000)
    ]
    attach = AttachArray(spacing="5cm", speed=343)
    made = cells(Wideband(300, 7000), *through(attach, pieces))
    assert [(frame.time, frame.meta["wideband"]["samples"]) for frame in made] == [
        (0, 32_000),
        (2, 32_000),
    ]
    assert made[0].geometry[1][1] * loudest_ratio(made[0]) == pytest.approx(0.5, abs=3e-3)
    assert np.mean(abs(made[0].data) ** 2) == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(
    ("band", "fields", "cause"),
    [
        ((7000, 300), {}, "from low to high"),
        ((300, 7000), {"sample_rate": None}, "sample rate"),
        ((300, 7000), {"frequency": None}, "each frequency's wavelength"),
        ((300, 9000), {}, "outside what these real samples hold: 0 Hz to 8000 Hz"),
        ((1001, 1002), {}, "no bin lies between"),
        ((300, 7000), {"meta": {"snapshots": 9}}, "not a covariance"),
    ],
)
def test_mistakes_are_named(band, fields, cause):
    frame = Frame(tone(900, 16e3, 4000).real, sample_rate=16e3, frequency=1e3, geometry=GEOMETRY)
    with pytest.raises(InputError, match=cause):
        cells(Wideband(*band), frame.replace(**fields))
