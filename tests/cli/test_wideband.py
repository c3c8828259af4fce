import json

import numpy as np
import pytest
import soundfile
from click.testing import CliRunner

from bayesaoa import ULASource
from bayesaoa.cli.main import main
from tests.helpers.rooms import RATE, TRIANGLE, room


def run(path, flags):
    return CliRunner().invoke(main, ["estimate", str(path), "--format", "jsonl", *flags.split()])


def rows(path, flags):
    result = run(path, flags)
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def talk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("talk")
    x, angles, _ = room(3, TRIANGLE, 2, seconds=4)
    soundfile.write(folder / "talk.flac", x.T / abs(x).max(), RATE)
    np.savetxt(folder / "mics.csv", TRIANGLE[:, :2], delimiter=",", header="x (m),y (m)")
    return folder / "talk.flac", f"--array {folder / 'mics.csv'}", angles


@pytest.mark.parametrize(
    ("flags", "windows"),
    [
        ("--antennas 3", 2),
        ("--snapshots 32000 --overlap 24000 --track --elevation --hedge", 5),
        ("--method srp-phat --sources 2 --snapshots 64000", 1),
    ],
)
def test_talkers_in_a_sound_file(talk, flags, windows):
    path, array, angles = talk
    found = rows(path, f"{array} --speed 343 --wideband 300Hz 7kHz {flags}")
    assert len(found) == windows
    for row in found:
        assert row["angles_deg"] == pytest.approx(angles, abs=4)
        assert ("elevations_deg" in row) == ("--elevation" in flags)
    if "--track" in flags:
        assert len(found[-1]["tracks"]) == 2


def test_an_emulated_radio_signal_gives_one_bearing(tmp_path):
    source = ULASource(angles_deg=[50], frequency=1e9, sample_rate=2e8, frame_size=4096, frames=1)
    np.save(tmp_path / "x.npy", next(source.generate()).data)
    flags = "--frequency 1GHz --sample-rate 200MHz --spacing 0.5 --wideband 910MHz 1GHz"
    (row,) = rows(tmp_path / "x.npy", flags)
    assert (row["status"], row["snapshots"]) == ("ok", 4096)
    assert row["angles_deg"] == pytest.approx([50], abs=0.01)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--speed 343", "--speed needs --wideband"),
        ("--antennas 3 --wideband 300Hz 7kHz", "--speed for sound"),
        ("--speed -1 --wideband 300Hz 7kHz", "speed"),
        ("--speed 343 --wideband 300Hz 9kHz", "0 Hz to 8000 Hz"),
        ("--speed 343 --wideband 300Hz 7kHz --bandwidth 1kHz", "no --offset or --bandwidth"),
        ("--speed 343 --wideband 300Hz 7kHz --method esprit", "esprit cannot serve"),
    ],
)
def test_mistakes_get_one_line(talk, flags, cause):
    result = run(talk[0], f"{talk[1]} {flags}")
    assert result.exit_code == 1
    assert cause in result.stderr.splitlines()[-1]
