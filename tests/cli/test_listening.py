"""--clips and --demodulate, from a file of samples to files of sound."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import wavfile

from bayesaoa.cli.main import main
from tests.helpers.airwaves import Receiver, steering

RATE = 96e3
TIMES = np.arange(57_600) / RATE
FLAGS = "--sample-rate 96kHz --frequency 433.92MHz --array uca --radius 0.35 --format jsonl"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def record(**waves_by_angle):
    """Each is 20 kHz above the centre."""
    receiver = Receiver(0, RATE)
    x = sum(np.outer(steering(int(name[2:])), wave) for name, wave in waves_by_angle.items())
    x = 6 * receiver.gains[:, None] * x * np.exp(2j * np.pi * 20e3 * TIMES)
    np.save("band.npy", (x + receiver.noise(len(TIMES))).astype("c8"))


def run(flags):
    return CliRunner().invoke(main, f"estimate band.npy {FLAGS} {flags}", catch_exceptions=False)


def pitches(folder):
    """Of each file, in the order of their bearings."""
    paths = sorted(Path(folder).iterdir(), key=lambda path: path.name[-11:])
    return [np.argmax(abs(np.fft.rfft(sound, rate))) for rate, sound in map(wavfile.read, paths)]


def fm(pitch):
    return np.exp(2500j / pitch * np.sin(2 * np.pi * pitch * TIMES))


@pytest.mark.parametrize("flags", ["", "--snapshots 48000", "--replicas 2 --hedge"])
def test_two_voices_on_a_channel_are_two_files_and_change_no_bearing(flags):
    record(at20=fm(700), at90=fm(1900))
    flags += " --tune 433.94MHz:12.5kHz"
    assert run(f"{flags} --clips out --demodulate fm").stdout == run(flags).stdout
    assert pitches("out") == [700, 1900]
    for path in Path("out").iterdir():
        assert len(wavfile.read(path)[1]) == pytest.approx(9600, rel=0.03)


@pytest.mark.parametrize(("mode", "pitch"), [("usb", 2600), ("lsb", -2600)])
def test_a_sidebands_channel_is_given_by_its_dial(mode, pitch):
    record(at20=np.exp(2j * np.pi * pitch * TIMES))
    run(f"--tune 433.94MHz:3kHz --clips out --demodulate {mode}")
    assert pitches("out") == [2600]


def test_a_sidebands_channel_does_not_take_its_neighbours_name():
    record(at20=np.exp(2j * np.pi * 500 * TIMES))
    channels = "--tune 433.94MHz:3kHz --tune 433.9415MHz:3kHz:other"
    printed = run(f"{channels} --clips out --demodulate usb").stdout
    assert pitches("out") == [500]
    assert "other" not in printed


def test_a_limit_on_estimates_ends_the_clips_there():
    record(at20=fm(700))
    run("--scan --clips out --demodulate fm --limit 2")
    (path,) = Path("out").iterdir()
    assert len(wavfile.read(path)[1]) == pytest.approx(3200, rel=0.1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--clips out", "--clips needs --scan or --tune"),
        ("--scan --demodulate fm", "--demodulate needs --clips"),
        ("--scan --clips out --clips-limit lots", "--clips-limit: expected a size"),
        ("--scan --clips band.npy", "it is not a folder"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(flags, message):
    record(at20=fm(700))
    result = run(flags)
    assert (result.exit_code != 0, message in result.stderr) == (True, True)
    assert not Path("out").exists()
