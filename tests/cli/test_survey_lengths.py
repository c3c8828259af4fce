"""One short recording, or burst, costs a calibration only its own samples."""

from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import BayesAoAWarning
from bayesaoa.cli.main import main
from bayesaoa.formats.arrays.calibration import read_calibration
from tests.helpers.recordings import write_sigmf
from tests.helpers.support import complex_noise
from tests.helpers.surveys import FLAGS, Faulty


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calibrate(arguments, exit_code=0):
    words = f"calibrate {arguments} {FLAGS}".split()
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == exit_code, result.stderr
    return result


def assert_gains(receiver, rtol):
    saved = read_calibration(Path("calibration.json"))
    np.testing.assert_allclose(saved.gains, receiver.gains / receiver.gains[0], rtol=rtol)
    return saved


def write_survey(recordings):
    for angle, samples in recordings.items():
        np.save(f"at{angle}.npy", samples)
    Path("s.csv").write_text("file,angle\n" + "".join(f"at{a}.npy,{a}\n" for a in recordings))


@pytest.mark.filterwarnings("ignore:one source explains only")
def test_a_short_recording_does_not_cut_the_others_and_is_named():
    # The short one is clean. Cut to its length, the others would leave errors of about 10%.
    receiver, delays = Faulty(0, snr_db=0), (0, 2, 0, 0, 0)
    recordings = {angle: receiver.windows([angle], 16384)[0] for angle in range(0, 360, 30)}
    receiver.snr_db = 40
    recordings[90] = receiver.windows([90], 16384)[0]
    dc = complex_noise(receiver.rng, (5, 1))
    for angle, samples in recordings.items():
        late = np.array([np.roll(*each) for each in zip(samples, delays, strict=True)])
        recordings[angle] = (late + dc)[:, : 64 if angle == 90 else None]
    write_survey(recordings)
    with pytest.warns(BayesAoAWarning, match="at90.npy: as few as 64 samples, where 16384"):
        calibrate("--survey s.csv")
    saved = assert_gains(receiver, rtol=0.025)
    np.testing.assert_allclose([c.delay_samples for c in saved.channels], delays, atol=0.02)


def test_a_recording_that_is_too_short_to_use_is_the_one_blamed():
    receiver = Faulty(1)
    write_survey({a: receiver.windows([a], 3 if a == 90 else 512)[0] for a in range(0, 360, 90)})
    with pytest.warns(BayesAoAWarning, match="at90.npy"):
        refusal = calibrate("--survey s.csv --antennas 5", 1)
    assert "at90.npy: not every channel hears the signal in its 3 samples" in refusal.stderr


def test_a_short_first_burst_does_not_set_a_walks_window_and_a_retune_is_named():
    receiver = Faulty(2)
    samples = np.hstack(receiver.windows(np.linspace(0, 180, 42)))[:, 250:]
    captures = [
        {"core:sample_start": start, "core:global_index": 2 * start, "core:frequency": 1e8}
        for start in (0, *range(6, samples.shape[1], 256))
    ]
    captures[-1]["core:frequency"] = 2e8
    with pytest.warns(BayesAoAWarning, match="only what comes before is used"):
        result = calibrate(f"{write_sigmf(Path('walk'), samples, captures=captures)} --blind")
    assert "40 windows" in result.stdout
    assert_gains(receiver, rtol=0.03)
