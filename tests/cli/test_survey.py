import json
import re
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from bayesaoa import UCA, ULA, AntennaArray, BayesAoAWarning, FileSource, InputError
from bayesaoa.cli.main import main
from bayesaoa.dsp.calibration.blind import fit_walk
from bayesaoa.dsp.calibration.survey import fit_survey
from bayesaoa.dsp.geometry import wrap_deg
from bayesaoa.formats.arrays.calibration import read_calibration
from bayesaoa.formats.arrays.survey import read_survey
from tests.helpers.support import complex_noise
from tests.helpers.surveys import CIRCLE, FLAGS, Faulty

NEW_ANGLES = np.arange(-173, 180, 23)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(command, exit_code=0):
    result = CliRunner().invoke(main, command.split(), catch_exceptions=False)
    assert result.exit_code == exit_code, result.stderr
    return result


def late(samples, delays):
    turns = np.outer(delays, np.fft.fftfreq(samples.shape[1]))
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-2j * np.pi * turns))


def error_of_estimates_deg(receiver, flags="", delays=(0,) * 5):
    np.save("air.npy", late(np.hstack(receiver.windows(NEW_ANGLES, 1024)), delays))
    flags = f"{FLAGS} {flags} --calibration calibration.json --snapshots 1024"
    invoke(f"estimate air.npy {flags} -o out.jsonl --overwrite")
    rows = [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()]
    # Undoing the delays moves a few samples of the next angle into each window, as a faint source.
    found = [np.compress(np.array(row["powers_db"]) > -15, row["angles_deg"]) for row in rows]
    assert np.shape(found) in ((len(NEW_ANGLES), 1), (len(NEW_ANGLES) - 1, 1))
    return np.sqrt(np.mean(wrap_deg(np.ravel(found) - NEW_ANGLES[: len(found)]) ** 2))


def write_survey(receiver, angles, elevations=None, listed=None):
    Path("site").mkdir()
    rows = ["file,angle,elevation"]
    for n, angle in enumerate(angles):
        up = elevations[n] if elevations else 0
        np.save(f"site/{n}.npy", receiver.windows([angle], 1024 + n, up)[0])
        rows.append(f"{n}.npy,{(listed or angles)[n]},{up}")
    Path("site/survey.csv").write_text("\n".join(rows))


def test_a_walk_finds_gains_phases_and_delays_through_pauses_and_a_dc_spike():
    receiver, delays = Faulty(0), (0, 3, -2.4, 0.5, 0)
    receiver.gains *= np.exp(2j * np.pi * receiver.rng.random(5))
    windows = receiver.windows(np.linspace(100, 220, 60))
    windows[10:20] = complex_noise(receiver.rng, (10, 5, 256), 0.01)
    np.save("walk.npy", late(np.hstack(windows), delays) + complex_noise(receiver.rng, (5, 1)))
    invoke(f"calibrate walk.npy --blind --snapshots 256 {FLAGS}")
    saved = read_calibration(Path("calibration.json"))
    np.testing.assert_allclose([c.delay_samples for c in saved.channels], delays, atol=0.02)
    np.testing.assert_allclose(saved.gains, receiver.gains / receiver.gains[0], rtol=0.03)
    assert error_of_estimates_deg(receiver, delays=delays) < 0.5


@pytest.mark.parametrize(("length", "flag"), [(16, "--snapshots 16"), (256, "")])
def test_a_walk_saved_as_bursts_takes_a_window_from_each(length, flag):
    receiver = Faulty(8)
    angles = receiver.rng.permutation(np.linspace(0, 120, 100))
    np.save("walk.npy", receiver.windows(angles, length))
    invoke(f"calibrate walk.npy --blind --antennas 5 {flag} {FLAGS}")
    saved = read_calibration(Path("calibration.json"))
    np.testing.assert_allclose(saved.gains, receiver.gains / receiver.gains[0], rtol=0.03)


def test_a_silent_channel_can_be_dropped_from_a_splitter():
    np.save("x.npy", np.outer([1, 0, 1j], complex_noise(np.random.default_rng(0), 512)))
    invoke("calibrate x.npy --splitter --drop 1")
    saved = read_calibration(Path("calibration.json"))
    assert saved.channel_map == [0, 2]
    np.testing.assert_allclose(saved.gains, [1, 1j], atol=1e-4)


def test_heights_pass_through_positions_a_calibration_and_a_recording():
    xyz = [(0, 0, 0), (0.4, 0, 0.1), (0, 0.4, 0.3), (-0.4, 0, 0), (0, -0.4, 0.35)]
    np.savetxt("xyz.csv", xyz, delimiter=",", header="x,y,z")
    receiver = Faulty(9, array=AntennaArray(xyz), coupling_db=-12)
    write_survey(receiver, range(0, 360, 30), elevations=[0, 20, 40] * 4)
    invoke("calibrate --survey site/survey.csv --array xyz.csv")
    assert read_calibration(Path("calibration.json")).coupling.positions == xyz
    invoke("estimate site/3.npy --array xyz.csv --record again")
    assert list(FileSource("again").peek().geometry) == xyz
    invoke("estimate again --calibration calibration.json --sources 1 -o out.jsonl")
    assert json.loads(Path("out.jsonl").read_text())["angles_deg"] == [pytest.approx(90, abs=0.5)]


def test_a_walk_after_a_tuner_gives_what_serves_before_it():
    receiver, delays = Faulty(1, snr_db=30), (0, 3, -2, 1, 0)
    samples = np.hstack(receiver.windows(np.linspace(0, 120, 40), 2048))
    np.save("walk.npy", late(samples, delays))
    tuned = "--sample-rate 1MHz --offset 200kHz --bandwidth 200kHz"
    invoke(f"calibrate walk.npy --blind --snapshots 256 {FLAGS} {tuned}")
    saved = read_calibration(Path("calibration.json"))
    found = np.array([c.delay_samples for c in saved.channels])
    np.testing.assert_allclose(found, delays, atol=0.1)
    there = saved.gains * np.exp(-2j * np.pi * 0.2 * (found - delays))
    np.testing.assert_allclose(there, receiver.gains / receiver.gains[0], rtol=0.02)


@pytest.mark.parametrize(
    "angles",
    [np.full(200, 30), np.linspace(30, 38, 60), np.repeat([0, 100], 30), [0, 60]],
    ids=["standing", "8°", "two places", "two windows"],
)
def test_too_few_angles_are_refused(angles):
    np.save("walk.npy", np.hstack(Faulty(2).windows(angles)))
    refusal = invoke(f"calibrate walk.npy --blind --snapshots 256 {FLAGS}", 1)
    assert "angles are too few to tell" in refusal.stderr
    assert not Path("calibration.json").exists()


def test_a_walk_on_another_array_than_described_is_refused():
    responses = Faulty(3).responses(np.arange(0, 360, 6))[:, [0, 2, 1, 3, 4]]
    with pytest.raises(InputError):
        fit_walk(responses, CIRCLE)


def test_a_line_is_calibrated_but_for_a_slope_of_phase():
    receiver = Faulty(4, array=ULA(6))
    np.save("walk.npy", np.hstack(receiver.windows(np.linspace(-60, 60, 40))))
    with pytest.warns(BayesAoAWarning, match="offset in sin θ"):
        invoke("calibrate walk.npy --blind --snapshots 256 --spacing 0.5")
    left = read_calibration(Path("calibration.json")).gains / receiver.gains
    steps = left[1:] / left[:-1]
    np.testing.assert_allclose(steps, steps.mean(), atol=0.02)
    assert abs(np.angle(steps.mean())) < 0.2


def test_a_survey_fits_coupling_and_reports_the_error_that_it_leaves():
    receiver = Faulty(5, coupling_db=-12)
    write_survey(receiver, range(0, 360, 30), elevations=[0, 10, 25] * 4)
    report = invoke(f"calibrate --survey site/survey.csv {FLAGS}").stdout
    held_out, without = map(float, re.findall(r"([\d.]+)° (?:RMS|with no)", report))
    assert held_out < 0.2 < 2 < without
    saved = read_calibration(Path("calibration.json"))
    response = saved.gains[:, None] * saved.coupling.matrix
    true = receiver.gains[:, None] * receiver.coupling
    np.testing.assert_allclose(response / response[0, 0], true / true[0, 0], atol=0.02)
    assert error_of_estimates_deg(receiver) < 0.5
    with pytest.warns(BayesAoAWarning, match="still couples"):
        assert error_of_estimates_deg(receiver, "--drop 2 --sources 1") < without / 2

    other = invoke("estimate air.npy --array uca --radius 0.35 --calibration calibration.json", 1)
    assert "coupling of another array" in other.stderr
    clobber = invoke(f"calibrate --survey site/survey.csv {FLAGS} -o site/3.npy --overwrite", 1)
    assert "is an input" in clobber.stderr


def test_a_wrong_angle_in_a_survey_is_named():
    angles = list(range(0, 360, 20))
    write_survey(Faulty(6, coupling_db=-12), angles, listed=[*angles[:7], 165, *angles[8:]])
    with pytest.warns(BayesAoAWarning, match=r"7\.npy first"):
        invoke(f"calibrate --survey site/survey.csv {FLAGS}")


@pytest.mark.parametrize(
    ("array", "angles"), [(ULA(8), np.linspace(-50, 50, 21)), (UCA(12, 0.3), np.arange(0, 360, 12))]
)
def test_a_survey_that_cannot_show_all_the_coupling_still_serves(array, angles):
    receiver = Faulty(7, coupling_db=-12, array=array)
    responses = receiver.responses(angles)
    responses += complex_noise(receiver.rng, responses.shape, 1e-5)
    survey = fit_survey(responses, array, angles, 0 * angles)
    assert np.median(np.abs(survey.errors_deg)) < 0.2


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("file,angle\na b.npy,-22.5\n", "utf-8-sig"),
        ("Roof\r\n\r\nAngle (°);Note;File\r\n# first\r\n−22,5°;windy;a b.npy\r\n;;\r\n", "utf-16"),
        ('file\tangle_deg\televation\n"a b.npy"\t-22.5°\t\n', "cp1252"),
    ],
)
def test_a_survey_reads_the_same_however_it_was_saved(text, encoding, tmp_path):
    (tmp_path / "s.csv").write_bytes(text.encode(encoding))
    assert read_survey(tmp_path / "s.csv") == [(tmp_path / "a b.npy", -22.5, 0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x.npy,0", "names the columns file and angle"),
        ("file,angle", "0 recordings"),
        ("file,angle\nx.npy,north", "line 2: 'north'"),
        ("file,angle\nx.npy,22,5", "decimal commas"),
        ("file,angle\nmissing.npy,0", "missing.npy"),
        ("file,angle\nx.npy,0\nx.npy,360\nx.npy,90", "3 different angles"),
        ("file,angle\nx.npy,0\nidle.npy,40\nx.npy,90", "idle.npy: not every channel hears"),
    ],
)
def test_a_bad_survey_names_the_cause(text, cause):
    np.save("x.npy", Faulty(0).windows([0])[0])
    np.save("idle.npy", complex_noise(np.random.default_rng(0), (5, 256)))
    Path("s.csv").write_text(text)
    assert cause in invoke(f"calibrate --survey s.csv {FLAGS}", 1).stderr
