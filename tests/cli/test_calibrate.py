import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa.cli.main import main
from tests.helpers.recordings import write_sigmf
from tests.helpers.support import complex_noise

RATE, CENTRE, RADIUS_M, LENGTH = 2.4e6, 433.92e6, 0.25, 2**14
ARRAY = "--array kraken --radius 25cm"
TUNED = "--offset 300kHz --bandwidth 25kHz"


class Receiver:
    """Five antennas on a circle, numbered clockwise, each channel with errors of its own."""

    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.gains = self.rng.uniform(0.5, 2, 5) * np.exp(2j * np.pi * self.rng.random(5))
        self.delays = self.rng.integers(-20, 21, 5)

    def signal(self, offset, width, angle_deg=None):
        """Unit power in a band, from a direction or through a splitter."""
        offsets = np.fft.fftfreq(LENGTH, 1 / RATE)
        spectrum = complex_noise(self.rng, LENGTH) * (np.abs(offsets - offset) <= width / 2)
        path = np.zeros(5)
        if angle_deg is not None:
            path = RADIUS_M * np.cos(np.radians(angle_deg + 72 * np.arange(5)))
        samples = np.fft.ifft(
            spectrum * np.exp(2j * np.pi * np.outer(path, CENTRE + offsets) / 299792458)
        )
        return samples / samples.std()

    def crowded(self, angle_deg):
        interferer = 10 * self.signal(-450e3, 100e3, self.rng.uniform(0, 360))
        return self.signal(300e3, 20e3, angle_deg) + interferer

    def record(self, name, *scenes):
        samples = np.hstack(scenes)
        samples = samples + complex_noise(self.rng, samples.shape, 0.1)
        late = np.array([np.roll(x, d) for x, d in zip(samples, self.delays, strict=True)])
        captures = [
            {"core:sample_start": n * LENGTH, "core:global_index": 2 * n * LENGTH}
            for n in range(len(scenes))
        ]
        captures[0]["core:frequency"] = CENTRE
        about = {"core:sample_rate": RATE}
        write_sigmf(Path(name), self.gains[:, None] * late, captures=captures, about=about)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(command, exit_code=0):
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert result.exit_code == exit_code, result.stderr
    return result


@pytest.mark.parametrize(
    ("seed", "reference", "flags"),
    [
        (0, lambda r: r.signal(0, RATE), "--splitter"),
        (1, lambda r: r.signal(0, RATE, -110), f"--angle -110 {ARRAY}"),
        (2, lambda r: r.crowded(40), f"--angle 40 {ARRAY} {TUNED}"),
    ],
    ids=["splitter", "wideband source", "narrow beacon beside an interferer"],
)
def test_calibrating_then_tuning_finds_bearings_all_round_within_a_degree(seed, reference, flags):
    receiver, bearings = Receiver(seed), np.arange(-180, 180, 15)
    receiver.record("reference", reference(receiver))
    receiver.record("air", *(receiver.crowded(bearing) for bearing in bearings))
    invoke(f"calibrate reference {flags} -o cal.json")
    invoke(f"estimate air {ARRAY} {TUNED} --calibration cal.json --snapshots 128 -o out.jsonl")
    found = [json.loads(line)["angles_deg"] for line in Path("out.jsonl").read_text().splitlines()]
    assert np.shape(found) == (len(bearings), 1)
    worst = np.abs((np.ravel(found) - bearings + 180) % 360 - 180).max()
    print(f"worst error: {worst:.2f}°")
    assert worst < 1


def test_the_file_holds_the_errors_and_is_replaced_only_on_request():
    receiver = Receiver(0)
    receiver.record("noise", receiver.signal(0, RATE))
    table = invoke("calibrate noise --splitter --samples 8192").stdout
    saved = json.loads(text := Path("calibration.json").read_text())
    assert (saved["version"], saved["frequency"], saved["sample_rate"]) == (2, CENTRE, RATE)
    gains_db, phases, delays = np.array([list(c.values()) for c in saved["channels"]]).T
    gains = 10 ** (gains_db / 20) * np.exp(1j * np.radians(phases))
    np.testing.assert_allclose(gains, receiver.gains / receiver.gains[0], rtol=0.02)
    np.testing.assert_array_equal(delays, receiver.delays - receiver.delays[0])
    np.testing.assert_array_equal(np.loadtxt(table.splitlines()[1:])[:, 3], delays)

    assert "--angle DEG or --splitter" in invoke("calibrate noise", 1).stderr
    assert "--overwrite" in invoke("calibrate noise --splitter", 1).stderr
    assert "samples" in invoke("calibrate noise --splitter --samples 5 --overwrite", 1).stderr
    assert Path("calibration.json").read_text() == text
    refusal = invoke("estimate noise --channels 0,2,1 --calibration calibration.json", 1)
    assert "made with --channels 0,1,2,3,4" in refusal.stderr
